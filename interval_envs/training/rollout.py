"""On-policy experience with generalised advantage estimates (Schulman et al., 2016)."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from .task import Task
from .view import View


class Rollout(NamedTuple):
    """Transitions for an on-policy update, one in each row.

    Attributes:
        view: The observations.
        choice: What the policy drew, before any restriction was applied to it.
        log_prob: The choice's log-probability when it was drawn.
        advantage: The generalised advantage estimate.
        value_target: The advantage plus the value.
    """

    view: View
    choice: Tensor
    log_prob: Tensor
    advantage: Tensor
    value_target: Tensor

    def normalized(self) -> Rollout:
        """Standardise the advantages.

        Returns:
            The same transitions, whose advantages have mean 0 and standard deviation 1.
        """
        centred = self.advantage - self.advantage.mean()
        return self._replace(advantage=centred / (centred.square().mean().sqrt() + 1e-8))

    def minibatches(self, size: int) -> Iterator[Rollout]:
        """Make one shuffled pass.

        Args:
            size: About how many transitions a minibatch holds.

        Returns:
            Minibatches of nearly equal size.
        """
        order = torch.randperm(len(self.view), device=self.choice.device)
        parts, sets = max(round(len(order) / size), 1), self.view.max_intervals
        columns = [each.index_select(0, order).tensor_split(parts) for each in (self.view.flat, *self[1:])]
        for flat, *others in zip(*columns, strict=True):
            yield Rollout(View(flat, sets), *others)


@torch.no_grad()
def collect(
    task: Task,
    explore: Callable[[View], tuple[Tensor, Tensor, Tensor]],
    value: Callable[[View], Tensor],
    size: int,
    gamma: float,
    gae_lambda: float,
) -> Rollout:
    """Run the policy and estimate its advantages.

    Args:
        task: The environment.
        explore: Gives a choice, its log-probability, and the action to execute.
        value: Gives the value of each observation.
        size: About how many transitions to collect.
        gamma: The discount factor.
        gae_lambda: The decay of the advantage estimate.

    Returns:
        The transitions.
    """
    steps, records, waiting, first = [], [], [], task.steps
    while task.steps == first or (task.running and task.steps - first < size):
        choice, log_prob, action = explore(task.view)
        steps.append(task.step(action))
        records.append(
            (*task.played((choice, log_prob)), steps[-1].reward, steps[-1].continues, steps[-1].live)
        )
        waiting.append(task.waiting)
    choices, log_probs, rewards, continues, live = (
        torch.stack(column) for column in zip(*records, strict=True)
    )
    views = torch.stack([step.view.flat for step in steps] + [task.view.flat])
    values = value(View(views.flatten(0, 1), task.view.max_intervals)).reshape(views.shape[:2])

    # The row after an episode's last step is never live, so advantages do not flow across a reset.
    advantages = (rewards + gamma * continues * values[1:] - values[:-1]) * live
    # Waiting for a turn is no step, so they pass through it undiscounted.
    carried = gamma * gae_lambda * live + torch.as_tensor(np.array(waiting), device=live.device)
    for time in reversed(range(len(steps) - 1)):
        advantages[time].addcmul_(carried[time], advantages[time + 1])
    rows = live.flatten().nonzero().squeeze(1)
    flat, *others = (
        each.flatten(0, 1).index_select(0, rows)
        for each in (views, choices, log_probs, advantages, advantages + values[:-1])
    )
    return Rollout(View(flat, task.view.max_intervals), *others)
