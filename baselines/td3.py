"""TD3 (Fujimoto et al., 2018) with a penalty, projection, random replacement or continuous masking.

The networks read the padded intervals beside the state. They learn from the agent's own choice, not from
the executed action, so to them the handling of restrictions is a part of the environment.

`Task` steps the environments, with actions on [-1, 1]. A `View` is a batch of scaled observations: `state` is
the task's own, `sets` are the allowed intervals with their mask, and `flat` is both as one vector.
"""

import copy
import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal

import torch
from torch import Tensor, nn

from interval_envs.training import Encoder, Replay, Run, Settings, Task, Transitions, View, launch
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
    num_envs: int | None = None
    """sub-environments stepped together (default: total_timesteps / 4,000, but from 16 to 200)"""
    updates_per_step: NonNegative = 1.0
    """updates for each step of them all; a transition gets updates_per_step / num_envs, such as 1/200"""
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
        """Under a penalty every violation ends an episode, so it explores less and replays errors more."""
        careful = {"noise_start": 0.3, "noise_end": 0.05, "actor_lr": 2e-4, "priority_alpha": 0.6}
        return {**careful, "updates_per_step": 2.0} if self.restriction == "penalty" else {}

    def check(self) -> None:
        """Also refuse a projection penalty without projection."""
        super().check()
        if self.projection_penalty and self.restriction != "projection":
            raise ValueError(f"--projection-penalty needs --restriction projection, not {self.restriction}")


def restrict(restriction: str, view: View, choice: Tensor) -> Tensor:
    """Turn the agent's own choices on [-1, 1] into the actions to execute."""
    if restriction == "penalty":
        return choice
    if restriction == "projection":
        return view.project(choice)
    if restriction == "masking":
        return view.scale(0.5 * choice + 0.5)
    return torch.where(view.contains(choice), choice, view.sample())


class MLP(nn.Module):
    """The last `zero_inputs` inputs start with zero weights, so those unseen in training do no harm."""

    def __init__(
        self, inputs: int, hidden: tuple[int, ...], outputs: int, gain: float = 1.0, zero_inputs: int = 0
    ) -> None:
        super().__init__()
        layers = [nn.Linear(before, after) for before, after in pairwise([inputs, *hidden, outputs])]
        with torch.no_grad():
            layers[0].weight.mul_(math.sqrt(inputs / (inputs - zero_inputs)))
            layers[0].weight[:, inputs - zero_inputs :] = 0.0
            layers[-1].weight.mul_(gain)
            layers[-1].bias.mul_(gain)
        self.layers = nn.ModuleList(layers)

    def forward(self, x: Tensor) -> Tensor:
        *hidden, last = self.layers
        for layer in hidden:
            x = layer(x).relu()
        return last(x)


class Ensemble(nn.Module):
    """Independent MLPs with one output. Their weights are stacked, so that a layer is one batched product."""

    def __init__(self, members: list[MLP]) -> None:
        super().__init__()
        self.weights, self.biases = nn.ParameterList(), nn.ParameterList()
        for layers in zip(*(member.layers for member in members), strict=True):
            self.weights.append(torch.stack([layer.weight for layer in layers]).mT.contiguous())
            self.biases.append(torch.stack([layer.bias[None] for layer in layers]))

    def forward(self, x: Tensor) -> Tensor:
        """From (batch, inputs) to (members, batch)."""
        x = x.expand(len(self.weights[0]), -1, -1)
        for index, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            x = torch.baddbmm(bias, x.relu_() if index > 0 else x, weight)
        return x.squeeze(2)

    def first(self, x: Tensor) -> Tensor:
        """The first member alone. Gradients reach `x`, but not the weights."""
        for index, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            x = torch.addmm(bias.detach()[0], x.relu_() if index > 0 else x, weight.detach()[0])
        return x.squeeze(1)


def fourier_features(action: Tensor, frequencies: int) -> Tensor:
    """The action with sinusoids of it, which let a critic fit narrow peaks."""
    column = action[:, None]
    if not frequencies:
        return column
    phases = column * (0.5 * math.pi * torch.arange(1, frequencies + 1, device=action.device))
    return torch.cat([column, phases.sin(), phases.cos()], 1)


class Critic(nn.Module):
    """Twin values of an observation, intervals included, and the agent's choice."""

    def __init__(self, args: Args, encoder: Encoder) -> None:
        super().__init__()
        self.frequencies = args.action_frequencies
        size = 1 + 2 * self.frequencies + encoder.flat_size
        padded = 3 * encoder.max_intervals
        self.twins = Ensemble([MLP(size, args.critic_hidden, 1, zero_inputs=padded) for _ in range(2)])

    def inputs(self, view: View, choice: Tensor) -> Tensor:
        return torch.cat([fourier_features(choice, self.frequencies), view.flat], 1)


class Agent(nn.Module):
    def __init__(self, args: Args, encoder: Encoder) -> None:
        super().__init__()
        self.restriction = args.restriction
        padded = 3 * encoder.max_intervals
        self.actor = MLP(encoder.flat_size, args.actor_hidden, 1, gain=0.1, zero_inputs=padded)
        self.critic = Critic(args, encoder)

    def choose(self, view: View) -> Tensor:
        return self.actor(view.flat).squeeze(1).tanh()

    def act(self, view: View) -> Tensor:
        return restrict(self.restriction, view, self.choose(view))

    @torch.no_grad()
    def explore(self, view: View, warming_up: bool, noise: float) -> Tensor:
        """The agent's own choices, with noise. `play` restricts them."""
        choice = self.choose(view)
        if warming_up:
            return choice.uniform_(-1, 1)
        return (choice + noise * torch.randn_like(choice)).clamp_(-1, 1)


def play(args: Args, task: Task, choice: Tensor) -> Transitions:
    """Execute the restricted action, but remember the choice."""
    action = restrict(args.restriction, task.view, choice)
    step = task.step(action)
    # In a turn-based game, a step completes a choice that was made earlier.
    action, choice = task.played((action, choice))
    step = step._replace(action=choice)
    if args.projection_penalty:
        return step._replace(reward=step.reward - args.projection_cost * (action - choice).abs())
    return step


class Learner:
    def __init__(self, args: Args, agent: Agent, replay: Replay) -> None:
        self.args, self.agent, self.replay = args, agent, replay
        self.target = copy.deepcopy(agent).requires_grad_(False)
        self.target_pairs = list(zip(self.target.parameters(), agent.parameters(), strict=True))
        self.actor_optimizer = torch.optim.Adam(
            agent.actor.parameters(), args.actor_lr, weight_decay=args.weight_decay, fused=True
        )
        self.critic_optimizer = torch.optim.Adam(
            agent.critic.parameters(), args.critic_lr, weight_decay=args.weight_decay, fused=True
        )
        self.updates = 0
        self.actor_scalars: dict[str, Tensor | float] = {}

    def smoothing(self, like: Tensor) -> Tensor:
        """Clipped Gaussian noise for the target action."""
        bound = self.args.target_noise_clip
        return (self.args.target_noise * torch.randn_like(like)).clamp_(-bound, bound)

    @torch.no_grad()
    def value_target(self, batch: Transitions) -> Tensor:
        choice = self.target.choose(batch.next_view)
        choice = (choice + self.smoothing(choice)).clamp_(-1, 1)
        values = self.target.critic.twins(self.target.critic.inputs(batch.next_view, choice))
        # `continues` is 0 where the episode terminated, but not where it was only truncated.
        return batch.reward + self.args.gamma * batch.continues * values.amin(0)

    def update_critic(self, batch: Transitions) -> dict[str, Tensor]:
        critic = self.agent.critic
        values = critic.twins(critic.inputs(batch.view, batch.action))
        errors = values - self.value_target(batch)
        loss = (self.replay.importance_weights * errors.square()).mean()
        self.replay.update_priorities(errors)
        self.critic_optimizer.zero_grad()
        loss.backward()
        self.critic_optimizer.step()
        return {"critic_loss": loss.detach(), "action_value": values.detach(), "td_error": errors.detach()}

    def update_actor(self, batch: Transitions) -> None:
        critic = self.agent.critic
        loss = -critic.twins.first(critic.inputs(batch.view, self.agent.choose(batch.view))).mean()
        self.actor_optimizer.zero_grad()
        loss.backward()
        self.actor_optimizer.step()
        self.actor_scalars["losses/actor_loss"] = loss.detach()

    def update(self) -> dict[str, Tensor]:
        batch = self.replay.sample(self.args.batch_size)
        scalars = self.update_critic(batch)
        self.updates += 1
        if self.updates % self.args.policy_delay == 0:
            self.update_actor(batch)
        if self.updates % (self.args.policy_delay * self.args.target_every) == 0:
            for target, weight in self.target_pairs:
                target.lerp_(weight.detach(), self.args.tau)
        return scalars


def train(args: Args) -> None:
    """Train an agent with the settings in `args`, and save its run folder."""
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
            due = (task.steps - args.learning_starts) / task.num_envs * args.updates_per_step
            while learner.updates < due:
                scalars = learner.update()
                run.updates += 1
            if run.log_due:
                run.log(**critic_scalars(scalars), **learner.actor_scalars)
        run.save(agent)


if __name__ == "__main__":
    launch(Args, train)
