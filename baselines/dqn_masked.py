"""Double, dueling DQN on evenly spaced actions, with a mask.

The mask applies when acting, when exploring and in the target. Where intervals exist but none holds one of
the actions, the agent must play a forbidden one, and the step counts as a violation.

`Task` steps the environments, with actions on [-1, 1]. A `View` is a batch of scaled observations: `state` is
the task's own, `sets` are the allowed intervals with their mask, and `flat` is both as one vector.
"""

import copy
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, ClassVar

import torch
from torch import Tensor, nn

from interval_envs.training import Encoder, Replay, Run, Settings, Transitions, View, launch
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


class MLP(nn.Module):
    def __init__(self, inputs: int, hidden: tuple[int, ...], outputs: int) -> None:
        super().__init__()
        sizes = pairwise([inputs, *hidden, outputs])
        self.layers = nn.ModuleList(nn.Linear(before, after) for before, after in sizes)

    def forward(self, x: Tensor) -> Tensor:
        *hidden, last = self.layers
        for layer in hidden:
            x = layer(x).relu()
        return last(x)


class Agent(nn.Module):
    actions: Tensor

    def __init__(self, args: Args, encoder: Encoder) -> None:
        super().__init__()
        self.dueling = args.dueling
        self.register_buffer("actions", torch.linspace(-1, 1, args.num_actions))
        self.network = MLP(encoder.state_size + 1, args.hidden, args.num_actions + args.dueling)

    def observe(self, view: View) -> tuple[Tensor, Tensor]:
        """The network's inputs, and the mask of allowed actions.

        With no action allowed all are unmasked, and an input says so. That keeps the penalty that follows
        out of the values of ordinary states.
        """
        intervals, mask = view.sets
        inside = (intervals[..., :1] <= self.actions) & (self.actions <= intervals[..., 1:])
        allowed = (inside & mask[..., None]).any(1)
        cornered = ~allowed.any(1, keepdim=True)
        return torch.cat([view.state, cornered], 1), allowed | cornered

    def values(self, inputs: Tensor) -> Tensor:
        outputs = self.network(inputs)
        if not self.dueling:
            return outputs
        state_value, advantages = outputs.split_with_sizes([1, len(self.actions)], 1)
        return advantages + (state_value - advantages.mean(1, keepdim=True))

    def best(self, inputs: Tensor, allowed: Tensor) -> Tensor:
        return self.values(inputs).masked_fill(~allowed, -torch.inf).argmax(1)

    def act(self, view: View) -> Tensor:
        return self.actions[self.best(*self.observe(view))]

    @torch.no_grad()
    def explore(self, view: View, epsilon: float) -> Tensor:
        inputs, allowed = self.observe(view)
        any_allowed = (allowed + torch.rand(allowed.shape, device=allowed.device)).argmax(1)
        random = torch.rand(len(view), device=allowed.device) < epsilon
        return self.actions[torch.where(random, any_allowed, self.best(inputs, allowed))]


class Learner:
    def __init__(self, args: Args, agent: Agent, replay: Replay) -> None:
        self.args, self.agent, self.replay = args, agent, replay
        self.target = copy.deepcopy(agent).requires_grad_(False)
        self.target_pairs = list(zip(self.target.parameters(), agent.parameters(), strict=True))
        self.optimizer = torch.optim.Adam(agent.parameters(), args.learning_rate, fused=True)
        self.updates = 0

    @torch.no_grad()
    def value_target(self, batch: Transitions) -> Tensor:
        """The online network picks among the allowed actions, and the target network values its pick."""
        inputs, allowed = self.agent.observe(batch.next_view)
        value = self.target.values(inputs).gather(1, self.agent.best(inputs, allowed)[:, None]).squeeze(1)
        # `continues` is 0 where the episode terminated, but not where it was only truncated.
        return batch.reward + self.args.gamma * batch.continues * value

    def update(self) -> dict[str, Tensor]:
        batch = self.replay.sample(self.args.batch_size)
        played = ((batch.action + 1) * (self.args.num_actions - 1) / 2).round().long()
        inputs, _ = self.agent.observe(batch.view)
        value = self.agent.values(inputs).gather(1, played[:, None]).squeeze(1)
        errors = value - self.value_target(batch)
        loss = (self.replay.importance_weights * errors.square()).mean()
        self.replay.update_priorities(errors)
        self.optimizer.zero_grad()
        loss.backward()
        self.optimizer.step()
        self.updates += 1
        for target, weight in self.target_pairs:
            target.lerp_(weight.detach(), self.args.tau)
        return {"critic_loss": loss.detach(), "action_value": value.detach(), "td_error": errors.detach()}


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
            replay.add(task.step(agent.explore(task.view, epsilon)))
            share = task.anneal(1.0, args.last_lr_share, task.budget)
            learner.optimizer.param_groups[0]["lr"] = share * args.learning_rate
            due = (task.steps - args.learning_starts) / task.num_envs * args.updates_per_step
            while learner.updates < due:
                scalars = learner.update()
                run.updates += 1
            if run.log_due:
                run.log(**critic_scalars(scalars))
        run.save(agent)


if __name__ == "__main__":
    launch(Args, train)
