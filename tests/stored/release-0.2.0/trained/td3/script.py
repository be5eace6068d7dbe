"""TD3 (Fujimoto et al., 2018) with a penalty, projection, random replacement or continuous masking.

The networks read the padded intervals beside the state. They learn from the agent's own choice, not from
the executed action, so to them the handling of restrictions is a part of the environment.
"""

import copy
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import torch
from torch import Tensor, nn

from interval_envs.training import (
    Adam,
    Encoder,
    Replay,
    Run,
    Settings,
    Task,
    Transitions,
    TwinMLP,
    View,
    launch,
    mlp,
    waves,
)


@dataclass
class Args(Settings):
    """TD3 (Fujimoto et al., 2018) with a penalty, projection, random replacement or continuous masking."""

    restriction: Literal["penalty", "projection", "random", "masking"] = "projection"
    """a forbidden choice is punished, moved to the nearest allowed action, or replaced by a random one;
    masking scales every choice onto the intervals laid end to end"""
    projection_penalty: bool = False
    """charge for the distance that projection moves a choice (after DPre+, Kasaura et al., 2023)"""
    projection_cost: float = 0.2
    """that charge, in scaled reward for each unit of distance; actions span [-1, 1]"""
    actor_hidden: tuple[int, ...] = (64, 64)
    """the actor's layer widths"""
    critic_hidden: tuple[int, ...] = (64, 64)
    """each critic's layer widths"""
    action_frequencies: int = 0
    """sinusoids of the action given to the critics, for payoffs with narrow peaks"""
    actor_lr: float = 6e-4
    """the actor's first learning rate"""
    critic_lr: float = 2e-3
    """the critics' first learning rate"""
    last_lr_share: float = 0.1
    """the share of both that is left at the end of the run"""
    weight_decay: float = 0.0
    """the L2 penalty on all weights"""
    gamma: float = 0.99
    """the discount"""
    tau: float = 0.04
    """how far a target network moves in one of its updates"""
    batch_size: int = 128
    """transitions in one update"""
    updates_per_step: float = 1.0
    """updates for each step of all the environments"""
    learning_starts: int = 1_000
    """transitions of random play before the first update"""
    buffer_size: int = 200_000
    """transitions kept for replay"""
    priority_alpha: float = 0.0
    """how much replay favours large errors; 0 is uniform"""
    priority_beta: float = 0.4
    """how much of that bias importance weights undo"""
    policy_delay: int = 2
    """critic updates for each actor update"""
    target_every: int = 1
    """actor updates for each update of the target networks"""
    target_noise: float = 0.1
    """the deviation of the noise that smooths the target action"""
    target_noise_clip: float = 0.25
    """the bound on that noise"""
    noise_start: float = 0.6
    """the first deviation of the exploration noise; actions span [-1, 1]"""
    noise_end: float = 0.15
    """its last deviation"""
    noise_steps: int | None = None
    """transitions between the two (default: 30% of the budget)"""

    methods: ClassVar = {
        "td3-penalty": {"restriction": "penalty"},
        "td3-projection": {"restriction": "projection"},
        "td3-random": {"restriction": "random"},
        "td3-masking": {"restriction": "masking"},
        "td3-projection-penalty": {"projection_penalty": True},
    }
    search_space: ClassVar = {
        "buffer_size": (1_500, 70_000),
        "priority_alpha": (0.3, 0.7),
        "priority_beta": (0.2, 0.5),
        "actor_hidden": "layers",
        "critic_hidden": "layers",
        "actor_lr": (5e-8, 1e-3, "log"),
        "critic_lr": (5e-8, 1e-3, "log"),
        "policy_delay": (1, 4),
        "target_every": (1, 4),
        "tau": (5e-4, 5e-3),
        "weight_decay": (1e-8, 1e-3, "log"),
        "target_noise": (0.0, 0.5),
        "target_noise_clip": (0.0, 0.5),
        "noise_start": (0.2 / 110, 30 / 110),
        "noise_end": (0.01 / 110, 3 / 110),
        "noise_steps": (1_000, 50_000),
    }

    @property
    def point_width(self) -> float:
        """Only projection lands on a single allowed point. For the others it is widened."""
        return 0.0 if self.restriction == "projection" else 0.2

    def method_defaults(self) -> dict[str, Any]:
        """Under a penalty every violation ends an episode, so it explores less and replays errors more."""
        careful = {"noise_start": 0.3, "noise_end": 0.05, "actor_lr": 2e-4, "priority_alpha": 0.6}
        return {**careful, "updates_per_step": 2.0} if self.restriction == "penalty" else {}

    def check(self) -> None:
        super().check()
        if self.projection_penalty and self.restriction != "projection":
            raise ValueError(f"--projection-penalty needs --restriction projection, not {self.restriction}")


def restrict(restriction: str, view: View, choice: Tensor) -> Tensor:
    """The action that is executed for the agent's own choice on [-1, 1]."""
    if restriction == "penalty":
        return choice
    if restriction == "projection":
        return view.project(choice)
    if restriction == "masking":
        return view.scale(0.5 * choice + 0.5)
    return torch.where(view.contains(choice), choice, view.sample())


class Critic(nn.Module):
    """Twin values of an observation, intervals included, and the agent's choice."""

    def __init__(self, args: Args, encoder: Encoder) -> None:
        super().__init__()
        self.frequencies = args.action_frequencies
        size = 1 + 2 * self.frequencies + encoder.flat_size
        self.twins = TwinMLP(size, args.critic_hidden, muted=3 * encoder.max_intervals)

    def inputs(self, view: View, choice: Tensor) -> Tensor:
        return torch.cat([waves(choice, self.frequencies), view.flat], 1)


class Agent(nn.Module):
    def __init__(self, args: Args, encoder: Encoder) -> None:
        super().__init__()
        self.restriction = args.restriction
        self.actor = mlp(encoder.flat_size, args.actor_hidden, 1, gain=0.1, muted=3 * encoder.max_intervals)
        self.critic = Critic(args, encoder)

    def choose(self, view: View) -> Tensor:
        return self.actor(view.flat).squeeze(1).tanh()

    def act(self, view: View) -> Tensor:
        return restrict(self.restriction, view, self.choose(view))

    @torch.no_grad()
    def explore(self, view: View, warming_up: bool, noise: float) -> Tensor:
        choice = self.choose(view)
        if warming_up:
            return choice.uniform_(-1, 1)
        return (choice + noise * torch.randn_like(choice)).clamp_(-1, 1)


def play(args: Args, task: Task, choice: Tensor) -> Transitions:
    """Execute the restricted action, but remember the choice."""
    action = restrict(args.restriction, task.view, choice)
    step = task.step(action)._replace(action=choice)
    if args.projection_penalty:
        return step._replace(reward=step.reward - args.projection_cost * (action - choice).abs())
    return step


class Learner:
    def __init__(self, args: Args, agent: Agent, replay: Replay) -> None:
        self.args, self.agent, self.replay = args, agent, replay
        self.target = copy.deepcopy(agent).requires_grad_(False)
        self.weights: list[Tensor] = list(agent.parameters())
        self.target_weights: list[Tensor] = list(self.target.parameters())
        self.actor_optimizer = Adam(agent.actor.parameters(), args.actor_lr, args.weight_decay)
        self.critic_optimizer = Adam(agent.critic.parameters(), args.critic_lr, args.weight_decay)
        self.updates = 0

    def smoothing(self, like: Tensor) -> Tensor:
        bound = self.args.target_noise_clip
        return (self.args.target_noise * torch.randn_like(like)).clamp_(-bound, bound)

    @torch.no_grad()
    def value_target(self, batch: Transitions) -> Tensor:
        choice = self.target.choose(batch.next_view)
        choice = (choice + self.smoothing(choice)).clamp_(-1, 1)
        values = self.target.critic.twins(self.target.critic.inputs(batch.next_view, choice))
        return batch.reward + self.args.gamma * batch.continues * values.amin(0)

    def update_critic(self, batch: Transitions) -> dict[str, Tensor]:
        critic = self.agent.critic
        values = critic.twins(critic.inputs(batch.view, batch.action))
        loss = self.replay.loss(values - self.value_target(batch))
        self.critic_optimizer.minimise(loss)
        return {"critic_loss": loss.detach(), "action_value": values.detach()}

    def update_actor(self, batch: Transitions) -> None:
        critic = self.agent.critic
        loss = -critic.twins.first(critic.inputs(batch.view, self.agent.choose(batch.view))).mean()
        self.actor_optimizer.minimise(loss)

    def update(self) -> dict[str, Tensor]:
        batch = self.replay.sample(self.args.batch_size)
        scalars = self.update_critic(batch)
        self.updates += 1
        if self.updates % self.args.policy_delay == 0:
            self.update_actor(batch)
        if self.updates % (self.args.policy_delay * self.args.target_every) == 0:
            with torch.no_grad():
                torch._foreach_lerp_(self.target_weights, self.weights, self.args.tau)
        return scalars


def train(args: Args) -> None:
    with Run(args, train) as run:
        task = run.task
        agent = Agent(args, task.encoder).to(task.device)
        replay = Replay(task, args.buffer_size, args.priority_alpha, args.priority_beta)
        learner = Learner(args, agent, replay)
        scalars: dict[str, Tensor] = {}
        while task.running:
            warming_up = task.steps < args.learning_starts
            noise = task.anneal(args.noise_start, args.noise_end, args.noise_steps)
            replay.add(play(args, task, agent.explore(task.view, warming_up, noise)))
            share = task.anneal(1.0, args.last_lr_share, task.budget)
            learner.actor_optimizer.learning_rate = share * args.actor_lr
            learner.critic_optimizer.learning_rate = share * args.critic_lr
            while learner.updates < (task.steps - args.learning_starts) / task.slots * args.updates_per_step:
                scalars = learner.update()
            run.log(**scalars)
        run.save(agent)


if __name__ == "__main__":
    launch(Args, train)
