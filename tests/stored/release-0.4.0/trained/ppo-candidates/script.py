"""PPO with a softmax over candidates: the allowed ones of some evenly spaced actions, and the ends and the
middle of every interval.

The actor draws curves over the action and over its depth inside its interval, and a candidate's logit is
their sum there. Whenever anything is allowed there is a candidate, so the agent never violates.

`Task` steps the environments, with actions on [-1, 1]. A `View` is a batch of scaled observations: `state` is
the task's own, `sets` are the allowed intervals with their mask, and `flat` is both as one vector.
"""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Annotated, ClassVar, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from interval_envs.training import Encoder, Run, Settings, Task, View, launch
from interval_envs.training.candidates import KNOTS, Candidates, forbidden_shares
from interval_envs.training.diagnostics import ppo_scalars
from interval_envs.training.ranges import Count, Fraction, NonNegative, Range, Widths


@dataclass
class Args(Settings):
    """PPO with a softmax over evenly spaced allowed actions and each interval's ends and middle."""

    num_actions: Annotated[int, Range(2, 10_000)] = 33
    """evenly spaced actions, both ends of the range included"""
    num_bins: Annotated[int, Range(1, 10_000)] = 16
    """equal parts of the range; the networks read how much of each is forbidden"""
    point_bonus: NonNegative = 3.0
    """added to the logit of a single allowed point, which would else be tried too seldom"""
    hidden: Widths = (64, 64)
    """the layer widths of the actor and of the critic"""
    learning_rate: NonNegative = 3e-3
    """the initial learning rate"""
    last_lr_share: NonNegative = 0.0
    """the share of it, and of the entropy bonus, that is left at the end of the run"""
    num_envs: int | None = None
    """sub-environments stepped together (default: total_timesteps / 4,000, but from 16 to 200)"""
    rollout_steps: Count = 24
    """steps in a rollout; num_envs × rollout_steps transitions get epochs × num_minibatches updates"""
    epochs: Count = 3
    """passes over each rollout"""
    minibatch_size: Count | None = None
    """transitions in one gradient step (default: the rollout divided by num_minibatches)"""
    gamma: Fraction = 0.97
    """the discount factor"""
    gae_lambda: Fraction = 0.9
    """the decay of the advantage estimate"""
    clip: NonNegative = 0.2
    """how far the probability ratio may move from 1 and still count"""
    value_coef: NonNegative = 0.5
    """the weight of the value loss"""
    entropy_coef: NonNegative = 0.01
    """the initial weight of the entropy bonus"""
    max_grad_norm: NonNegative = 0.5
    """the bound on the gradient norm"""
    ends: bool = True
    """the intervals' ends and middles are candidates; without them the agent can be cornered, and violate"""
    depth: bool = True
    """score a candidate by its depth too"""
    bins: bool = True
    """read the set as bins, and not as padded intervals"""
    num_minibatches: Count = field(default=4, kw_only=True)
    """gradient steps in one pass, unless minibatch_size is given"""

    methods: ClassVar = {"ppo-candidates": {}}
    search_space: ClassVar = {
        "num_actions": [17, 33, 81],
        "num_bins": [8, 16, 40],
        "hidden": "layers",
        "learning_rate": (3e-4, 1e-2, "log"),
        "epochs": (2, 8),
        "gamma": (0.7, 0.995),
        "gae_lambda": (0.5, 0.95),
        "clip": (0.1, 0.4),
        "entropy_coef": (1e-3, 0.1, "log"),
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
        set_size = args.num_bins if args.bins else 3 * encoder.max_intervals
        inputs, heights = encoder.state_size + set_size, Candidates.heights(args.num_actions)
        self.actor = MLP(inputs, args.hidden, heights, gain=0.01, zero_inputs=set_size)
        self.critic = MLP(inputs, args.hidden, 1, zero_inputs=set_size)

    def inputs(self, view: View) -> Tensor:
        if not self.args.bins:
            return view.flat
        return torch.cat([view.state, forbidden_shares(view, self.args.num_bins)], 1)

    def value(self, view: View) -> Tensor:
        return self.critic(self.inputs(view)).squeeze(1)

    def logits(self, view: View, inputs: Tensor) -> tuple[Candidates, Tensor]:
        candidates, heights = Candidates(view, self.args.num_actions, self.args.ends), self.actor(inputs)
        if not self.args.depth:
            heights = functional.pad(heights[:, :-KNOTS], (0, KNOTS))
        return candidates, candidates.score(heights).add(candidates.points, alpha=self.args.point_bonus)

    def explore(self, view: View) -> tuple[Tensor, Tensor, Tensor]:
        """The choices, their log-probabilities, and the actions to execute."""
        candidates, logits = self.logits(view, self.inputs(view))
        # Inverting the distribution takes one random number a row, where `multinomial` takes one a candidate.
        totals = logits.softmax(1).cumsum(1)
        choice = torch.searchsorted(totals, totals[:, -1:] * torch.rand(len(view), 1, device=totals.device))
        log_prob = logits.log_softmax(1).gather(1, choice).squeeze(1)
        return choice.squeeze(1), log_prob, candidates.action(choice.squeeze(1))

    def sample(self, view: View) -> Tensor:
        return self.explore(view)[2]

    def act(self, view: View) -> Tensor:
        candidates, logits = self.logits(view, self.inputs(view))
        return candidates.action(logits.argmax(1))


class Rollout(NamedTuple):
    view: View
    choice: Tensor
    log_prob: Tensor
    advantage: Tensor
    value_target: Tensor


def estimate_advantages(
    args: Args, rewards: Tensor, values: Tensor, continues: Tensor, live: Tensor, waiting: Tensor
) -> Tensor:
    """Generalised advantage estimates (Schulman et al., 2016), of shape (steps, num_envs).

    `values` has one more step than the others. `continues` is 0 where an episode terminated. A row is not
    `live` where its sub-environment only restarted, or is `waiting` for its turn in a game.
    """
    advantages = (rewards + args.gamma * continues * values[1:] - values[:-1]) * live
    # A restart stops the sum. Waiting takes no time, so the sum passes through it undiscounted.
    decay = args.gamma * args.gae_lambda * live + waiting
    for step in reversed(range(len(rewards) - 1)):
        advantages[step].addcmul_(decay[step], advantages[step + 1])
    return advantages


@torch.no_grad()
def collect_rollout(args: Args, agent: Agent, task: Task) -> Rollout:
    records, end = [], task.steps + args.rollout_steps * task.num_envs
    while task.running and task.steps < end:
        choice, log_prob, action = agent.explore(task.view)
        step = task.step(action)
        # In a turn-based game, a step completes a choice that was made earlier.
        choice, log_prob = task.played((choice, log_prob))
        waiting = torch.tensor(task.waiting, device=task.device)
        records.append((step.view.flat, choice, log_prob, step.reward, step.continues, step.live, waiting))
    seen, choices, log_probs, rewards, continues, live, waiting = map(torch.stack, zip(*records, strict=True))

    max_intervals = task.view.max_intervals
    seen_and_last = View(torch.cat([*seen, task.view.flat]), max_intervals)
    values = agent.value(seen_and_last).reshape(-1, task.num_envs)
    advantages = estimate_advantages(args, rewards, values, continues, live, waiting)
    targets = advantages + values[:-1]
    view = View(seen[live], max_intervals)
    return Rollout(view, choices[live], log_probs[live], advantages[live], targets[live])


def loss_terms(args: Args, agent: Agent, batch: Rollout) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """The policy loss, the value loss, the entropy, and the logarithm of each probability ratio."""
    inputs = agent.inputs(batch.view)
    _, logits = agent.logits(batch.view, inputs)
    log_probs = logits.log_softmax(1)
    entropy = -(logits.softmax(1) * log_probs).sum(1)
    log_ratio = log_probs.gather(1, batch.choice[:, None]).squeeze(1) - batch.log_prob
    # The clipped objective: a sample gains at most `clip` times the size of its advantage.
    most = batch.advantage + args.clip * batch.advantage.abs()
    gain = (log_ratio.exp() * batch.advantage).clamp(max=most)
    value_loss = functional.mse_loss(agent.critic(inputs).squeeze(1), batch.value_target)
    return -gain.mean(), value_loss, entropy.mean(), log_ratio


def loss_of(args: Args, agent: Agent, batch: Rollout, entropy_coef: float) -> Tensor:
    policy_loss, value_loss, entropy, _ = loss_terms(args, agent, batch)
    return policy_loss + args.value_coef * value_loss - entropy_coef * entropy


def with_standard_advantages(rollout: Rollout) -> Rollout:
    centred = rollout.advantage - rollout.advantage.mean()
    return rollout._replace(advantage=centred / (centred.square().mean().sqrt() + 1e-8))


def count_minibatches(args: Args, rollout: Rollout) -> int:
    size = args.minibatch_size or max(len(rollout.view) // args.num_minibatches, 1)
    return max(round(len(rollout.view) / size), 1)


def update(
    args: Args, agent: Agent, optimizer: torch.optim.Optimizer, rollout: Rollout, entropy_coef: float
) -> Tensor:
    rollout, parameters = with_standard_advantages(rollout), list(agent.parameters())
    for _ in range(args.epochs):
        order = torch.randperm(len(rollout.view), device=rollout.choice.device)
        for rows in order.tensor_split(count_minibatches(args, rollout)):
            batch = Rollout._make(column[rows] for column in rollout)
            loss = loss_of(args, agent, batch, entropy_coef)
            optimizer.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(parameters, args.max_grad_norm)
            optimizer.step()
    return loss.detach()


def train(args: Args) -> None:
    """Train an agent with the settings in `args`, and save its run folder."""
    with Run(args, train) as run:
        task = run.task
        agent = Agent(args, task.encoder).to(task.device)
        optimizer = torch.optim.Adam(agent.parameters(), args.learning_rate, eps=1e-5, fused=True)
        while task.running:
            share = task.anneal(1.0, args.last_lr_share, task.budget)
            optimizer.param_groups[0]["lr"] = share * args.learning_rate
            rollout = collect_rollout(args, agent, task)
            loss = update(args, agent, optimizer, rollout, share * args.entropy_coef)
            run.updates += args.epochs * count_minibatches(args, rollout)
            if run.log_due:
                with torch.no_grad():
                    terms = loss_terms(args, agent, with_standard_advantages(rollout))
                scalars = ppo_scalars(rollout, args.clip, *terms)
                run.log(loss=loss, value_target=rollout.value_target, **scalars)
        run.save(agent)


if __name__ == "__main__":
    launch(Args, train)
