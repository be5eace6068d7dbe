"""TD3 (Fujimoto et al., 2018) with a penalty, projection, random replacement or continuous masking.

The networks read the padded intervals beside the state. They learn from the agent's own choice, not from
the executed action, so to them the handling of restrictions is a part of the environment.
"""

import copy
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal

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
from interval_envs.training.diagnostics import critic_scalars
from interval_envs.training.ranges import Count, Fraction, NonNegative, Range, Widths


@dataclass
class Args(Settings):
    """TD3 (Fujimoto et al., 2018) with a penalty, projection, random replacement or continuous masking."""

    restriction: Literal["penalty", "projection", "random", "masking"] = "projection"
    """a forbidden choice is punished, moved to the nearest allowed action, or replaced by a random one;
    masking scales every choice onto the intervals laid end to end"""
    projection_penalty: bool = False
    """charge for the distance that projection moves a choice (after DPre+, Kasaura et al., 2023)"""
    projection_cost: NonNegative = 0.2
    """that charge, in scaled reward for each unit of distance; actions span [-1, 1]"""
    actor_hidden: Widths = (64, 64)
    """the actor's layer widths"""
    critic_hidden: Widths = (64, 64)
    """each critic's layer widths"""
    action_frequencies: Annotated[int, Range(0, 1_024)] = 0
    """sinusoids of the action given to the critics, for payoffs with narrow peaks"""
    actor_lr: NonNegative = 6e-4
    """the actor's initial learning rate"""
    critic_lr: NonNegative = 2e-3
    """the critics' initial learning rate"""
    last_lr_share: NonNegative = 0.1
    """the share of both that is left at the end of the run"""
    weight_decay: NonNegative = 0.0
    """the L2 penalty on all weights"""
    gamma: Fraction = 0.99
    """the discount factor"""
    tau: Fraction = 0.04
    """how far a target network moves in one of its updates"""
    batch_size: Annotated[int, Range(1, 2**20)] = 128
    """transitions in one update"""
    updates_per_step: NonNegative = 1.0
    """updates for each step of all the sub-environments"""
    learning_starts: Annotated[int, Range(0, 10**12)] = 1_000
    """transitions of random play before the first update"""
    buffer_size: Count = 200_000
    """transitions kept for replay"""
    priority_alpha: Fraction = 0.0
    """how much replay favours large errors; 0 is uniform"""
    priority_beta: Fraction = 0.4
    """how much of that bias importance weights undo"""
    policy_delay: Count = 2
    """critic updates for each actor update"""
    target_every: Count = 1
    """actor updates for each update of the target networks"""
    target_noise: NonNegative = 0.1
    """the standard deviation of the noise that smooths the target action"""
    target_noise_clip: NonNegative = 0.25
    """the bound on that noise"""
    noise_start: NonNegative = 0.6
    """the initial standard deviation of the exploration noise; actions span [-1, 1]"""
    noise_end: NonNegative = 0.15
    """its final standard deviation"""
    noise_steps: Count | None = None
    """transitions between the two (default: 30% of the budget)"""

    methods: ClassVar = {
        "td3-penalty": {"restriction": "penalty"},
        "td3-projection": {"restriction": "projection"},
        "td3-random": {"restriction": "random"},
        "td3-masking": {"restriction": "masking"},
        "td3-projection-penalty": {"projection_penalty": True},
    }
    search_space: ClassVar = {
        "buffer_size": (1_500, 200_000),
        "priority_alpha": (0.0, 0.7),
        "priority_beta": (0.2, 0.5),
        "actor_hidden": "layers",
        "critic_hidden": "layers",
        "actor_lr": (5e-8, 1e-3, "log"),
        "critic_lr": (5e-8, 5e-3, "log"),
        "policy_delay": (1, 4),
        "target_every": (1, 4),
        "tau": (5e-4, 0.1),
        "weight_decay": [0.0, 1e-7, 1e-5, 1e-3],
        "target_noise": (0.0, 0.5),
        "target_noise_clip": (0.0, 0.5),
        "noise_start": (0.002, 0.8),
        "noise_end": (0.0, 0.2),
        "noise_steps": [None, 1_000, 10_000, 50_000],
    }

    @property
    def point_width(self) -> float:
        """Only projection lands on a single allowed point. For the others it is widened."""
        return 0.0 if self.restriction == "projection" else 0.2

    def method_defaults(self) -> dict[str, Any]:
        """Under a penalty every violation ends an episode, so it explores less and replays errors more.

        Returns:
            The variant's defaults.
        """
        careful = {"noise_start": 0.3, "noise_end": 0.05, "actor_lr": 2e-4, "priority_alpha": 0.6}
        return {**careful, "updates_per_step": 2.0} if self.restriction == "penalty" else {}

    def check(self) -> None:
        """Also refuse a projection penalty without projection."""
        super().check()
        if self.projection_penalty and self.restriction != "projection":
            raise ValueError(f"--projection-penalty needs --restriction projection, not {self.restriction}")


def restrict(restriction: str, view: View, choice: Tensor) -> Tensor:
    """Turn the agent's own choices on [-1, 1] into actions.

    Args:
        restriction: How to treat a forbidden choice: a value of `Args.restriction`.
        view: A batch of observations.
        choice: The agent's own choices.

    Returns:
        The actions to execute.
    """
    if restriction == "penalty":
        return choice
    if restriction == "projection":
        return view.project(choice)
    if restriction == "masking":
        return view.scale(0.5 * choice + 0.5)
    return torch.where(view.contains(choice), choice, view.sample())


class Critic(nn.Module):
    """Twin values of an observation, intervals included, and the agent's choice.

    Args:
        args: The settings.
        encoder: Gives the observations' sizes.
    """

    def __init__(self, args: Args, encoder: Encoder) -> None:
        super().__init__()
        self.frequencies = args.action_frequencies
        size = 1 + 2 * self.frequencies + encoder.flat_size
        self.twins = TwinMLP(size, args.critic_hidden, muted=3 * encoder.max_intervals)

    def inputs(self, view: View, choice: Tensor) -> Tensor:
        """Join the critics' inputs.

        Args:
            view: A batch of observations.
            choice: The agent's own choices.

        Returns:
            A row for each action.
        """
        return torch.cat([waves(choice, self.frequencies), view.flat], 1)


class Agent(nn.Module):
    """The actor and the critic.

    Args:
        args: The settings.
        encoder: Gives the observations' sizes.
    """

    def __init__(self, args: Args, encoder: Encoder) -> None:
        super().__init__()
        self.restriction = args.restriction
        self.actor = mlp(encoder.flat_size, args.actor_hidden, 1, gain=0.1, muted=3 * encoder.max_intervals)
        self.critic = Critic(args, encoder)

    def choose(self, view: View) -> Tensor:
        """Apply the actor.

        Args:
            view: A batch of observations.

        Returns:
            The agent's own choices on [-1, 1].
        """
        return self.actor(view.flat).squeeze(1).tanh()

    def act(self, view: View) -> Tensor:
        """Act without exploration.

        Args:
            view: A batch of observations.

        Returns:
            Actions on [-1, 1].
        """
        return restrict(self.restriction, view, self.choose(view))

    @torch.no_grad()
    def explore(self, view: View, warming_up: bool, noise: float) -> Tensor:
        """Choose with exploration.

        Args:
            view: A batch of observations.
            warming_up: Whether to act at random.
            noise: The standard deviation of the Gaussian noise.

        Returns:
            The agent's own choices on [-1, 1].
        """
        choice = self.choose(view)
        if warming_up:
            return choice.uniform_(-1, 1)
        return (choice + noise * torch.randn_like(choice)).clamp_(-1, 1)


def play(args: Args, task: Task, choice: Tensor) -> Transitions:
    """Execute the restricted action, but remember the choice.

    Args:
        args: The settings.
        task: The environment.
        choice: The agent's own choices.

    Returns:
        The transitions, with the choice as their action.
    """
    action = restrict(args.restriction, task.view, choice)
    step = task.step(action)
    action, choice = task.played((action, choice))
    step = step._replace(action=choice)
    if args.projection_penalty:
        return step._replace(reward=step.reward - args.projection_cost * (action - choice).abs())
    return step


class Learner:
    """The target networks and the gradient steps. `Adam` is a subclass of `torch.optim.Adam`.

    Args:
        args: The settings.
        agent: The networks.
        replay: The replay buffer.
    """

    def __init__(self, args: Args, agent: Agent, replay: Replay) -> None:
        self.args, self.agent, self.replay = args, agent, replay
        self.target = copy.deepcopy(agent).requires_grad_(False)
        self.weights: list[Tensor] = list(agent.parameters())
        self.target_weights: list[Tensor] = list(self.target.parameters())
        self.actor_optimizer = Adam(agent.actor.parameters(), args.actor_lr, weight_decay=args.weight_decay)
        self.critic_optimizer = Adam(
            agent.critic.parameters(), args.critic_lr, weight_decay=args.weight_decay
        )
        self.updates = 0
        self.actor_scalars: dict[str, Tensor | float] = {}

    def smoothing(self, like: Tensor) -> Tensor:
        """Draw the noise that smooths the target action.

        Args:
            like: Gives the shape and the device.

        Returns:
            Clipped Gaussian noise.
        """
        bound = self.args.target_noise_clip
        return (self.args.target_noise * torch.randn_like(like)).clamp_(-bound, bound)

    @torch.no_grad()
    def value_target(self, batch: Transitions) -> Tensor:
        """Compute the TD target.

        Args:
            batch: A batch of transitions.

        Returns:
            A target for each transition.
        """
        choice = self.target.choose(batch.next_view)
        choice = (choice + self.smoothing(choice)).clamp_(-1, 1)
        values = self.target.critic.twins(self.target.critic.inputs(batch.next_view, choice))
        return batch.reward + self.args.gamma * batch.continues * values.amin(0)

    def update_critic(self, batch: Transitions) -> dict[str, Tensor]:
        """Take a gradient step on the TD errors.

        Args:
            batch: A batch of transitions.

        Returns:
            The loss, the action values and their TD errors.
        """
        critic = self.agent.critic
        values = critic.twins(critic.inputs(batch.view, batch.action))
        errors = values - self.value_target(batch)
        loss = self.replay.loss(errors)
        self.critic_optimizer.zero_grad()
        loss.backward()
        self.critic_optimizer.step()
        return {"critic_loss": loss.detach(), "action_value": values.detach(), "td_error": errors.detach()}

    def update_actor(self, batch: Transitions) -> None:
        """Take a gradient step toward actions of higher value.

        Args:
            batch: A batch of transitions.
        """
        critic = self.agent.critic
        loss = -critic.twins.first(critic.inputs(batch.view, self.agent.choose(batch.view))).mean()
        self.actor_optimizer.zero_grad()
        loss.backward()
        self.actor_optimizer.step()
        self.actor_scalars["losses/actor_loss"] = loss.detach()

    def update(self) -> dict[str, Tensor]:
        """Learn from one batch, and move the target networks when that is due.

        Returns:
            The loss, the action values and their TD errors.
        """
        batch = self.replay.sample(self.args.batch_size)
        scalars = self.update_critic(batch)
        self.updates += 1
        if self.updates % self.args.policy_delay == 0:
            self.update_actor(batch)
        if self.updates % (self.args.policy_delay * self.args.target_every) == 0:
            with torch.no_grad():
                for target, weight in zip(self.target_weights, self.weights, strict=True):
                    target.lerp_(weight, self.args.tau)
        return scalars


def train(args: Args) -> None:
    """Train an agent and save its run folder.

    Args:
        args: The settings.
    """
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
            learner.actor_optimizer.param_groups[0]["lr"] = share * args.actor_lr
            learner.critic_optimizer.param_groups[0]["lr"] = share * args.critic_lr
            while learner.updates < (task.steps - args.learning_starts) / task.slots * args.updates_per_step:
                scalars = learner.update()
            if run.log_due:
                run.log(**critic_scalars(scalars), **learner.actor_scalars)
        run.save(agent)


if __name__ == "__main__":
    launch(Args, train)
