"""Double, dueling DQN over candidates: the allowed ones of some evenly spaced actions, and the ends and the
middle of every interval.

The network draws curves over the action and over its depth inside its interval, and a candidate's advantage
is their sum there. The target takes the next state's own candidates. Whenever anything is allowed there is a
candidate, so the agent never violates.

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

from interval_envs.training import Encoder, Replay, Run, Settings, Transitions, View, launch
from interval_envs.training.candidates import PADDING, Candidates, forbidden_shares
from interval_envs.training.diagnostics import critic_scalars
from interval_envs.training.ranges import Count, Fraction, NonNegative, Range, Widths


@dataclass
class Args(Settings):
    """Double, dueling DQN over evenly spaced allowed actions and each interval's ends and middle."""

    num_actions: Annotated[int, Range(2, 10_000)] = 33
    """evenly spaced actions, both ends of the range included"""
    num_bins: Annotated[int, Range(1, 10_000)] = 16
    """equal parts of the range; the network reads how much of each is forbidden"""
    hidden: Widths = (64, 64)
    """the network's layer widths"""
    input_gain: NonNegative = 2.0
    """a factor on the network's inputs"""
    learning_rate: NonNegative = 3e-3
    """the initial learning rate"""
    last_lr_share: NonNegative = 0.0
    """the share of it that is left at the end of the run"""
    gamma: Fraction = 0.97
    """the discount factor"""
    return_steps: Count = 4
    """real rewards in a target before it takes the network's value"""
    tau: Fraction = 0.04
    """how far the target network moves after each update"""
    batch_size: Annotated[int, Range(1, 2**20)] = 256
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
    """the initial probability of a random candidate"""
    epsilon_end: Fraction = 0.03
    """its final probability"""
    epsilon_steps: Count | None = None
    """transitions between the two (default: 30% of the budget)"""

    methods: ClassVar = {"dqn-candidates": {}}
    search_space: ClassVar = {
        "num_actions": [17, 33, 81],
        "num_bins": [8, 16, 40],
        "hidden": "layers",
        "learning_rate": (3e-4, 1e-2, "log"),
        "gamma": (0.7, 0.995),
        "return_steps": (1, 6),
        "tau": (0.01, 0.2, "log"),
        "epsilon_end": (0.01, 0.2),
    }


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


class Agent(nn.Module):
    def __init__(self, args: Args, encoder: Encoder) -> None:
        super().__init__()
        self.args = args
        inputs, outputs = encoder.state_size + args.num_bins, 1 + Candidates.heights(args.num_actions)
        self.network = MLP(inputs, args.hidden, outputs, gain=0.1, zero_inputs=args.num_bins)

    def observe(self, view: View) -> tuple[Tensor, Candidates]:
        """The network's inputs, and each set's candidates."""
        inputs = torch.cat([view.state, forbidden_shares(view, self.args.num_bins)], 1)
        return inputs.mul_(self.args.input_gain), Candidates(view, self.args.num_actions)

    def value(self, inputs: Tensor, candidates: Candidates, choice: Tensor) -> Tensor:
        """The state's value, plus the advantage of the candidate in column `choice` over the mean one."""
        outputs = self.network(inputs)
        advantages = candidates.score(outputs[:, 1:])
        mean = nn.functional.threshold(advantages, PADDING / 2, 0.0).sum(1) / candidates.counts
        return outputs[:, 0] + advantages.gather(1, choice[:, None]).squeeze(1) - mean

    def best(self, inputs: Tensor, candidates: Candidates) -> Tensor:
        return candidates.score(self.network(inputs)[:, 1:]).argmax(1)

    def act(self, view: View) -> Tensor:
        inputs, candidates = self.observe(view)
        return candidates.action(self.best(inputs, candidates))

    @torch.no_grad()
    def explore(self, view: View, epsilon: float) -> Tensor:
        inputs, candidates = self.observe(view)
        chance, fraction = torch.rand(2, len(view), device=inputs.device)
        any_one = (fraction * candidates.counts).long()
        return candidates.action(torch.where(chance < epsilon, any_one, self.best(inputs, candidates)))


def joined(steps: list[Transitions], gamma: float) -> Transitions:
    """Consecutive steps as one, whose `continues` carries the discount of all but the first.

    The row after an episode's last step is never live, so a return does not run across a reset.
    """
    first = steps[0]
    reward, continues, reached, unbroken = first.reward, first.continues, first.next_view.flat, first.live
    for step in steps[1:]:
        unbroken = unbroken & step.live
        weight = gamma * continues
        reward = torch.where(unbroken, reward + weight * step.reward, reward)
        continues = torch.where(unbroken, weight * step.continues, continues)
        reached = torch.where(unbroken[:, None], step.next_view.flat, reached)
    return first._replace(
        reward=reward, continues=continues, next_view=View(reached, first.view.max_intervals)
    )


class Learner:
    def __init__(self, args: Args, agent: Agent, replay: Replay) -> None:
        self.args, self.agent, self.replay = args, agent, replay
        self.target = copy.deepcopy(agent).requires_grad_(False)
        self.target_pairs = list(zip(self.target.parameters(), agent.parameters(), strict=True))
        self.optimizer = torch.optim.Adam(agent.parameters(), args.learning_rate, fused=True)
        self.updates = 0

    @torch.no_grad()
    def value_target(self, batch: Transitions) -> Tensor:
        """The online network picks among the next state's candidates, and the target network values it."""
        inputs, candidates = self.agent.observe(batch.next_view)
        value = self.target.value(inputs, candidates, self.agent.best(inputs, candidates))
        return batch.reward + self.args.gamma * batch.continues * value

    def update(self) -> dict[str, Tensor]:
        batch = self.replay.sample(self.args.batch_size)
        inputs, candidates = self.agent.observe(batch.view)
        played = torch.searchsorted(candidates.actions.contiguous(), batch.action[:, None].contiguous())
        value = self.agent.value(inputs, candidates, played.squeeze(1))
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
        recent: list[Transitions] = []
        while task.running:
            epsilon = task.anneal(args.epsilon_start, args.epsilon_end, args.epsilon_steps)
            if task.steps < args.learning_starts:
                epsilon = 1.0
            recent.append(task.step(agent.explore(task.view, epsilon)))
            while len(recent) >= (args.return_steps if task.running else 1):
                replay.add(joined(recent, args.gamma))
                del recent[0]
            share = task.anneal(1.0, args.last_lr_share, task.budget)
            learner.optimizer.param_groups[0]["lr"] = share * args.learning_rate
            due = (task.steps - args.learning_starts) / task.num_envs * args.updates_per_step
            while len(replay) and learner.updates < due:
                scalars = learner.update()
                run.updates += 1
            if run.log_due:
                run.log(**critic_scalars(scalars))
        run.save(agent)


if __name__ == "__main__":
    launch(Args, train)
