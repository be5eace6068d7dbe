"""Parameterized action masking (Grams, 2023).

The action range is cut into equal bins. The actor proposes a continuous action in each, the critic values
each proposal in a pass of its own, and the best bin that the mask leaves open is played.

`Task` steps the environments, with actions on [-1, 1]. A `View` is a batch of scaled observations: `state` is
the task's own, `sets` are the allowed intervals with their mask, and `flat` is both as one vector.
"""

import copy
import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, ClassVar

import torch
from torch import Tensor, nn

from interval_envs.intervals import batched
from interval_envs.training import Encoder, Replay, Run, Settings, Transitions, View, launch
from interval_envs.training.diagnostics import critic_scalars
from interval_envs.training.ranges import Count, Fraction, NonNegative, Range, Widths


@dataclass
class Args(Settings):
    """Parameterized action masking (Grams, 2023)."""

    num_bins: Annotated[int, Range(1, 10_000)] = 9
    """equal parts of the action range"""
    mask_proposals: bool = False
    """mask only the bins whose proposal is forbidden, instead of all that are not wholly allowed"""
    project_when_cornered: bool = True
    """where no bin is open, project the proposals onto the allowed set rather than risk a violation"""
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
    epsilon_start: Fraction = 1.0
    """the initial probability of a random allowed action"""
    epsilon_end: Fraction = 0.1
    """its final probability"""
    epsilon_steps: Count | None = None
    """transitions between the two (default: 30% of the budget)"""
    noise_start: NonNegative = 0.3
    """the initial standard deviation of the exploration noise; a bin spans [-1, 1]"""
    noise_end: NonNegative = 0.3
    """its final standard deviation"""
    noise_steps: Count | None = None
    """transitions between the two (default: 30% of the budget)"""

    methods: ClassVar = {"pam": {}}
    search_space: ClassVar = {
        "buffer_size": (1_500, 200_000),
        "priority_alpha": (0.0, 0.7),
        "priority_beta": (0.2, 0.5),
        "epsilon_start": (0.1, 1.0),
        "epsilon_end": (0.005, 0.1),
        "epsilon_steps": [None, 1_000, 10_000, 50_000],
        "actor_lr": (5e-8, 0.1, "log"),
        "critic_lr": (5e-8, 0.1, "log"),
        "actor_hidden": "layers",
        "critic_hidden": "layers",
    }

    @property
    def point_width(self) -> float:
        """A single allowed point is widened to this share of the range, so that it holds a whole bin."""
        return max(0.2, 2.01 / self.num_bins)


class MLP(nn.Module):
    def __init__(self, inputs: int, hidden: tuple[int, ...], outputs: int, gain: float = 1.0) -> None:
        super().__init__()
        layers = [nn.Linear(before, after) for before, after in pairwise([inputs, *hidden, outputs])]
        with torch.no_grad():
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
    """Twin values of a state and an executed action. It never sees the intervals."""

    def __init__(self, args: Args, encoder: Encoder) -> None:
        super().__init__()
        self.frequencies = args.action_frequencies
        size = encoder.state_size + 1 + 2 * self.frequencies
        self.twins = Ensemble([MLP(size, args.critic_hidden, 1) for _ in range(2)])

    def inputs(self, state: Tensor, action: Tensor) -> Tensor:
        return torch.cat([state, fourier_features(action, self.frequencies)], 1)


def covered(view: View, low: Tensor, high: Tensor) -> Tensor:
    """Which spans, of shape (bins,) or (batch, bins), lie inside one allowed interval."""
    intervals, mask = view.sets
    inside = (intervals[..., :1] <= low.unsqueeze(-2)) & (high.unsqueeze(-2) <= intervals[..., 1:])
    return (inside & mask[..., None]).any(1)


class Agent(nn.Module):
    edges: Tensor

    def __init__(self, args: Args, encoder: Encoder) -> None:
        super().__init__()
        self.mask_proposals, self.project_when_cornered = args.mask_proposals, args.project_when_cornered
        self.register_buffer("edges", torch.linspace(-1, 1, args.num_bins + 1))
        self.actor = MLP(encoder.state_size, args.actor_hidden, args.num_bins, gain=0.1)
        self.critic = Critic(args, encoder)

    def propose(self, state: Tensor, noise: float = 0.0) -> Tensor:
        """An action in each bin, of shape (batch, bins)."""
        unscaled = self.actor(state).tanh()
        if noise:
            unscaled = (unscaled + noise * torch.randn_like(unscaled)).clamp_(-1, 1)
        return torch.lerp(self.edges[:-1], self.edges[1:], 0.5 * unscaled + 0.5)

    def candidates(self, view: View, noise: float = 0.0) -> tuple[Tensor, Tensor]:
        """The proposals, and which of them are open. Where the mask would close every bin, all stay open."""
        proposals = self.propose(view.state, noise)
        spans = (proposals, proposals) if self.mask_proposals else (self.edges[:-1], self.edges[1:])
        bins = covered(view, *spans)
        cornered = ~bins.any(1)
        if self.project_when_cornered and cornered.any():
            intervals, mask = (part[cornered].repeat_interleave(bins.shape[1], 0) for part in view.sets)
            projected = batched.project(intervals, mask, proposals[cornered].flatten())
            proposals[cornered] = projected.view(-1, bins.shape[1])
        return proposals, bins | cornered[:, None]

    def best(self, view: View, proposals: Tensor, bins: Tensor) -> Tensor:
        rows, columns = bins.nonzero().unbind(1)
        value = self.critic.twins.first(self.critic.inputs(view.state[rows], proposals[rows, columns]))
        values = value.new_full(bins.shape, -torch.inf).masked_scatter_(bins, value)
        return proposals.gather(1, values.argmax(1, keepdim=True)).squeeze(1)

    def act(self, view: View) -> Tensor:
        return self.best(view, *self.candidates(view))

    @torch.no_grad()
    def explore(self, view: View, epsilon: float, noise: float) -> Tensor:
        proposals, bins = self.candidates(view, noise)
        any_open_bin = (bins + torch.rand_like(proposals)).argmax(1, keepdim=True)
        action = self.best(view, proposals, bins)
        return torch.where(
            torch.rand_like(action) < epsilon, proposals.gather(1, any_open_bin).squeeze(1), action
        )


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

    @torch.no_grad()
    def value_target(self, batch: Transitions) -> Tensor:
        """The mask and the lesser twin together keep values near real returns."""
        action = self.target.act(batch.next_view)
        values = self.target.critic.twins(self.target.critic.inputs(batch.next_view.state, action))
        # `continues` is 0 where the episode terminated, but not where it was only truncated.
        return batch.reward + self.args.gamma * batch.continues * values.amin(0)

    def update_critic(self, batch: Transitions) -> dict[str, Tensor]:
        critic = self.agent.critic
        values = critic.twins(critic.inputs(batch.view.state, batch.action))
        errors = values - self.value_target(batch)
        loss = (self.replay.importance_weights * errors.square()).mean()
        self.replay.update_priorities(errors)
        self.critic_optimizer.zero_grad()
        loss.backward()
        self.critic_optimizer.step()
        return {"critic_loss": loss.detach(), "action_value": values.detach(), "td_error": errors.detach()}

    def update_actor(self, batch: Transitions) -> None:
        """Every bin's proposal should be its best. Two random bins a state estimate that sum cheaply."""
        state, critic = batch.view.state, self.agent.critic
        bins = torch.randint(self.args.num_bins, (len(state), 2), device=state.device)
        proposals = self.agent.propose(state).gather(1, bins).flatten()
        loss = -critic.twins.first(critic.inputs(state.repeat_interleave(2, 0), proposals)).mean()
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
            epsilon = task.anneal(args.epsilon_start, args.epsilon_end, args.epsilon_steps)
            if task.steps < args.learning_starts:
                epsilon = 1.0
            noise = task.anneal(args.noise_start, args.noise_end, args.noise_steps)
            replay.add(task.step(agent.explore(task.view, epsilon, noise)))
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
