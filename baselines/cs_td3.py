"""Clip-and-select TD3.

The actor proposes one action and ignores the restrictions. That action is clipped into each allowed
interval, and the critic picks among the results, when acting and in the target alike. No network sees an
interval, so it needs no padding, and copes with restrictions that training never showed.
"""

import copy
from dataclasses import dataclass
from typing import Annotated, ClassVar

import torch
from torch import Tensor, nn

from interval_envs.training import (
    Adam,
    Encoder,
    Replay,
    Run,
    Settings,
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
    """Clip-and-select TD3."""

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
    epsilon_start: Fraction = 1.0
    """the initial probability of a random allowed action"""
    epsilon_end: Fraction = 0.1
    """its final probability"""
    epsilon_steps: Count | None = None
    """transitions between the two (default: 30% of the budget)"""
    noise_start: NonNegative = 0.1
    """the initial standard deviation of the exploration noise; actions span [-1, 1]"""
    noise_end: NonNegative = 0.1
    """its final standard deviation"""
    noise_steps: Count | None = None
    """transitions between the two (default: 30% of the budget)"""

    methods: ClassVar = {"cs-td3": {}}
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
        "epsilon_start": (0.05, 1.0),
        "epsilon_end": (0.005, 0.1),
        "epsilon_steps": [None, 1_000, 10_000, 30_000],
    }

    @property
    def point_width(self) -> float:
        """Exploration never lands on a single allowed point, so it is widened to this share of the range."""
        return 0.2


class Critic(nn.Module):
    """Twin values of a state and an executed action. It never sees the intervals.

    Args:
        args: The settings.
        encoder: Gives the observations' sizes.
    """

    def __init__(self, args: Args, encoder: Encoder) -> None:
        super().__init__()
        self.frequencies = args.action_frequencies
        self.twins = TwinMLP(encoder.state_size + 1 + 2 * self.frequencies, args.critic_hidden)

    def inputs(self, state: Tensor, action: Tensor) -> Tensor:
        """Join the critics' inputs.

        Args:
            state: The observations without their intervals.
            action: Actions on [-1, 1].

        Returns:
            A row for each action.
        """
        return torch.cat([state, waves(action, self.frequencies)], 1)


class Agent(nn.Module):
    """The actor and the critic.

    Args:
        args: The settings.
        encoder: Gives the observations' sizes.
    """

    def __init__(self, args: Args, encoder: Encoder) -> None:
        super().__init__()
        self.actor = mlp(encoder.state_size, args.actor_hidden, 1, gain=0.1)
        self.critic = Critic(args, encoder)

    def propose(self, state: Tensor) -> Tensor:
        """Apply the actor.

        Args:
            state: The observations without their intervals.

        Returns:
            Actions on [-1, 1] that ignore the restriction.
        """
        return self.actor(state).squeeze(1).tanh()

    def clip_and_select(self, view: View, proposal: Tensor) -> Tensor:
        """Clip each proposal into every allowed interval.

        Args:
            view: A batch of observations.
            proposal: The actor's actions.

        Returns:
            The results that the critic values most.
        """
        intervals, mask = view.sets
        candidates = proposal[:, None].clamp(intervals[..., 0], intervals[..., 1])
        if mask.shape[1] == 1:
            return candidates.squeeze(1)
        rows, columns = mask.nonzero().unbind(1)
        value = self.critic.twins.first(self.critic.inputs(view.state[rows], candidates[rows, columns]))
        values = value.new_full(mask.shape, -torch.inf).masked_scatter_(mask, value)
        return candidates.gather(1, values.argmax(1, keepdim=True)).squeeze(1)

    def act(self, view: View) -> Tensor:
        """Act without exploration.

        Args:
            view: A batch of observations.

        Returns:
            Actions on [-1, 1].
        """
        return self.clip_and_select(view, self.propose(view.state))

    @torch.no_grad()
    def explore(self, view: View, epsilon: float, noise: float) -> Tensor:
        """Act with exploration.

        Args:
            view: A batch of observations.
            epsilon: The probability of a random action.
            noise: The standard deviation of the Gaussian noise.

        Returns:
            Actions on [-1, 1].
        """
        proposal = self.propose(view.state)
        action = self.clip_and_select(view, proposal + noise * torch.randn_like(proposal))
        return torch.where(torch.rand_like(action) < epsilon, view.sample(), action)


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
        proposal = self.target.propose(batch.next_view.state)
        action = self.target.clip_and_select(batch.next_view, proposal + self.smoothing(proposal))
        values = self.target.critic.twins(self.target.critic.inputs(batch.next_view.state, action))
        return batch.reward + self.args.gamma * batch.continues * values.amin(0)

    def update_critic(self, batch: Transitions) -> dict[str, Tensor]:
        """Take a gradient step on the TD errors.

        Args:
            batch: A batch of transitions.

        Returns:
            The loss, the action values and their TD errors.
        """
        critic = self.agent.critic
        values = critic.twins(critic.inputs(batch.view.state, batch.action))
        errors = values - self.value_target(batch)
        loss = self.replay.loss(errors)
        self.critic_optimizer.zero_grad()
        loss.backward()
        self.critic_optimizer.step()
        return {"critic_loss": loss.detach(), "action_value": values.detach(), "td_error": errors.detach()}

    def update_actor(self, batch: Transitions) -> None:
        """Take a gradient step toward actions of higher value.

        The proposal is left unclipped: clipping would cut its gradient wherever it is forbidden.

        Args:
            batch: A batch of transitions.
        """
        state, critic = batch.view.state, self.agent.critic
        loss = -critic.twins.first(critic.inputs(state, self.agent.propose(state))).mean()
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
            epsilon = (
                1.0 if warming_up else task.anneal(args.epsilon_start, args.epsilon_end, args.epsilon_steps)
            )
            noise = task.anneal(args.noise_start, args.noise_end, args.noise_steps)
            replay.add(task.step(agent.explore(task.view, epsilon, noise)))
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
