"""Soft actor-critic with a Gaussian truncated to the allowed set (after Stolz et al., 2025).

Sampling and entropy are exact, so the policy never leaves the set and piles no mass on its ends.
Expectations take one draw in each interval, weighted by that interval's probability.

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
from interval_envs.intervals.truncated_normal import TruncatedNormal
from interval_envs.training import Encoder, Replay, Run, Settings, Transitions, View, launch
from interval_envs.training.diagnostics import critic_scalars
from interval_envs.training.ranges import Count, Fraction, NonNegative, Positive, Range, Widths


@dataclass
class Args(Settings):
    """Soft actor-critic with a Gaussian truncated to the allowed set (after Stolz et al., 2025)."""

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
    temperature: Positive = 0.1
    """the initial weight of entropy; it is tuned from there"""
    temperature_lr: NonNegative = 1e-3
    """the learning rate of its logarithm"""
    target_entropy: float = -0.7
    """the entropy that the tuning aims for; actions span [-1, 1]"""

    methods: ClassVar = {"sac-truncated": {}}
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
    }

    # A density never lands on a single allowed point, so each is widened to this share of the range.
    point_width = 0.2


LEAST_LOG_SCALE, MOST_LOG_SCALE = -4.0, 1.0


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


class Agent(nn.Module):
    def __init__(self, args: Args, encoder: Encoder) -> None:
        super().__init__()
        padded = 3 * encoder.max_intervals
        self.actor = MLP(encoder.flat_size, args.actor_hidden, 2, gain=0.1, zero_inputs=padded)
        self.critic = Critic(args, encoder)

    def policy(self, view: View) -> TruncatedNormal:
        loc, spread = self.actor(view.flat).unbind(1)
        log_scale = LEAST_LOG_SCALE + (MOST_LOG_SCALE - LEAST_LOG_SCALE) * spread.sigmoid()
        return TruncatedNormal(loc, log_scale.exp(), *view.sets)

    def sample(self, view: View) -> Tensor:
        return self.policy(view).sample()

    def act(self, view: View) -> Tensor:
        return self.policy(view).mode

    @torch.no_grad()
    def explore(self, view: View, warming_up: bool) -> Tensor:
        return view.sample() if warming_up else self.sample(view)


def expected_value(critic: Critic, view: View, policy: TruncatedNormal) -> Tensor:
    """An unbiased, differentiable estimate of the lesser twin's mean under the policy."""
    actions, probabilities = policy.rsample_intervals()
    rows, columns = policy.mask.nonzero().unbind(1)
    values = critic.twins(critic.inputs(view.state[rows], actions[rows, columns])).amin(0)
    return values.new_zeros(len(view)).index_add(0, rows, values * probabilities[rows, columns])


class Learner:
    def __init__(self, args: Args, agent: Agent, replay: Replay) -> None:
        self.args, self.agent, self.replay = args, agent, replay
        self.target = copy.deepcopy(agent.critic).requires_grad_(False)
        self.target_pairs = list(zip(self.target.parameters(), agent.critic.parameters(), strict=True))
        self.actor_optimizer = torch.optim.Adam(
            agent.actor.parameters(), args.actor_lr, weight_decay=args.weight_decay, fused=True
        )
        self.critic_optimizer = torch.optim.Adam(
            agent.critic.parameters(), args.critic_lr, weight_decay=args.weight_decay, fused=True
        )
        self.updates = 0
        self.actor_scalars: dict[str, Tensor | float] = {}
        self.log_temperature = math.log(args.temperature)

    @torch.no_grad()
    def value_target(self, batch: Transitions) -> Tensor:
        policy = self.agent.policy(batch.next_view)
        value = expected_value(self.target, batch.next_view, policy)
        soft_value = value + math.exp(self.log_temperature) * policy.entropy()
        # `continues` is 0 where the episode terminated, but not where it was only truncated.
        return batch.reward + self.args.gamma * batch.continues * soft_value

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
        policy = self.agent.policy(batch.view)
        entropy = policy.entropy().mean()
        value = expected_value(self.agent.critic, batch.view, policy).mean()
        loss = -(value + math.exp(self.log_temperature) * entropy)
        self.actor_optimizer.zero_grad()
        loss.backward()
        self.actor_optimizer.step()
        self.actor_scalars["losses/actor_loss"] = loss.detach()
        # A narrow set cannot hold the target entropy, and chasing it would raise the temperature for ever.
        reachable = (batched.measure(*batch.view.sets) + 1e-6).log() - 0.5
        shortfall = reachable.clamp(max=self.args.target_entropy).mean() - entropy
        self.log_temperature += self.args.temperature_lr * shortfall.item()
        self.actor_scalars |= {
            "losses/entropy": entropy.detach(),
            "losses/alpha": math.exp(self.log_temperature),
        }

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
            replay.add(task.step(agent.explore(task.view, warming_up)))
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
