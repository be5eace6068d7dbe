"""Double, dueling DQN on evenly spaced actions, with a mask.

The mask applies when acting, when exploring and in the target. Where intervals exist but none holds one of
the actions, the agent must play a forbidden one, and the step counts as a violation.
"""

import copy
from dataclasses import dataclass
from typing import Annotated, ClassVar

import torch
from torch import Tensor, nn

from interval_envs.training import Adam, Encoder, Replay, Run, Settings, Transitions, View, launch, mlp
from interval_envs.training.diagnostics import critic_scalars
from interval_envs.training.ranges import Count, Fraction, NonNegative, Range, Widths


@dataclass
class Args(Settings):
    """Double, dueling DQN on evenly spaced actions, with a mask."""

    num_actions: Annotated[int, Range(2, 10_000)] = 9
    """evenly spaced actions, both ends of the range included"""
    hidden: Widths = (128, 128)
    """the network's layer widths"""
    dueling: bool = True
    """learn a state value and advantages instead of action values"""
    learning_rate: NonNegative = 2e-3
    """the initial learning rate"""
    last_lr_share: NonNegative = 0.0
    """the share of it that is left at the end of the run"""
    gamma: Fraction = 0.99
    """the discount factor"""
    tau: Fraction = 0.04
    """how far the target network moves after each update"""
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
    epsilon_start: Fraction = 1.0
    """the initial probability of a random allowed action"""
    epsilon_end: Fraction = 0.1
    """its final probability"""
    epsilon_steps: Count | None = None
    """transitions between the two (default: 30% of the budget)"""

    methods: ClassVar = {"dqn-masked": {}}
    search_space: ClassVar = {
        "buffer_size": (1_500, 200_000),
        "priority_alpha": (0.0, 0.7),
        "priority_beta": (0.2, 0.5),
        "epsilon_start": (0.1, 1.0),
        "epsilon_end": (0.005, 0.1),
        "epsilon_steps": [None, 1_000, 10_000, 50_000],
        "learning_rate": (5e-8, 0.1, "log"),
        "hidden": "layers",
        "dueling": [True, False],
    }

    @property
    def point_width(self) -> float:
        """A single allowed point is widened to this share of the range, so that it holds an action."""
        return max(0.2, 1.01 / (self.num_actions - 1))


class Agent(nn.Module):
    """The Q-network.

    Args:
        args: The settings.
        encoder: Gives the observations' sizes.
    """

    actions: Tensor

    def __init__(self, args: Args, encoder: Encoder) -> None:
        super().__init__()
        self.dueling = args.dueling
        self.register_buffer("actions", torch.linspace(-1, 1, args.num_actions))
        self.network = mlp(encoder.state_size + 1, args.hidden, args.num_actions + args.dueling)

    def observe(self, view: View) -> tuple[Tensor, Tensor]:
        """Find the allowed actions.

        With no action allowed all are unmasked, and an input says so. That keeps the penalty that follows
        out of the values of ordinary states.

        Args:
            view: A batch of observations.

        Returns:
            The network's inputs, and the mask.
        """
        intervals, mask = view.sets
        inside = (intervals[..., :1] <= self.actions) & (self.actions <= intervals[..., 1:])
        allowed = (inside & mask[..., None]).any(1)
        cornered = ~allowed.any(1, keepdim=True)
        return torch.cat([view.state, cornered], 1), allowed | cornered

    def values(self, inputs: Tensor) -> Tensor:
        """Apply the network.

        Args:
            inputs: The network's inputs.

        Returns:
            The value of every action.
        """
        outputs = self.network(inputs)
        if not self.dueling:
            return outputs
        state_value, advantages = outputs.split_with_sizes([1, len(self.actions)], 1)
        return advantages + (state_value - advantages.mean(1, keepdim=True))

    def best(self, inputs: Tensor, allowed: Tensor) -> Tensor:
        """Choose greedily.

        Args:
            inputs: The network's inputs.
            allowed: The mask of allowed actions.

        Returns:
            The index of the allowed action of highest value.
        """
        return self.values(inputs).masked_fill(~allowed, -torch.inf).argmax(1)

    def act(self, view: View) -> Tensor:
        """Act without exploration.

        Args:
            view: A batch of observations.

        Returns:
            Actions on [-1, 1].
        """
        return self.actions[self.best(*self.observe(view))]

    @torch.no_grad()
    def explore(self, view: View, epsilon: float) -> Tensor:
        """Act with exploration.

        Args:
            view: A batch of observations.
            epsilon: The probability of a random action.

        Returns:
            Actions on [-1, 1].
        """
        inputs, allowed = self.observe(view)
        any_allowed = (allowed + torch.rand(allowed.shape, device=allowed.device)).argmax(1)
        random = torch.rand(len(view), device=allowed.device) < epsilon
        return self.actions[torch.where(random, any_allowed, self.best(inputs, allowed))]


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
        self.optimizer = Adam(self.weights, args.learning_rate)
        self.updates = 0

    @torch.no_grad()
    def value_target(self, batch: Transitions) -> Tensor:
        """Compute the TD target.

        The online network picks among the allowed actions, and the target network values its pick.

        Args:
            batch: A batch of transitions.

        Returns:
            A target for each transition.
        """
        inputs, allowed = self.agent.observe(batch.next_view)
        value = self.target.values(inputs).gather(1, self.agent.best(inputs, allowed)[:, None]).squeeze(1)
        return batch.reward + self.args.gamma * batch.continues * value

    def update(self) -> dict[str, Tensor]:
        """Learn from one batch, and move the target networks when that is due.

        Returns:
            The loss, the action values and their TD errors.
        """
        batch = self.replay.sample(self.args.batch_size)
        played = ((batch.action + 1) * (self.args.num_actions - 1) / 2).round().long()
        inputs, _ = self.agent.observe(batch.view)
        value = self.agent.values(inputs).gather(1, played[:, None]).squeeze(1)
        errors = value - self.value_target(batch)
        loss = self.replay.loss(errors)
        self.optimizer.zero_grad()
        loss.backward()
        self.optimizer.step()
        self.updates += 1
        with torch.no_grad():
            for target, weight in zip(self.target_weights, self.weights, strict=True):
                target.lerp_(weight, self.args.tau)
        return {"critic_loss": loss.detach(), "action_value": value.detach(), "td_error": errors.detach()}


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
            replay.add(task.step(agent.explore(task.view, epsilon)))
            share = task.anneal(1.0, args.last_lr_share, task.budget)
            learner.optimizer.param_groups[0]["lr"] = share * args.learning_rate
            while learner.updates < (task.steps - args.learning_starts) / task.slots * args.updates_per_step:
                scalars = learner.update()
            if run.log_due:
                run.log(**critic_scalars(scalars))
        run.save(agent)


if __name__ == "__main__":
    launch(Args, train)
