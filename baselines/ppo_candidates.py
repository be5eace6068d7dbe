"""PPO with a softmax over candidates: the allowed ones of some evenly spaced actions, and the ends and the
middle of every interval.

The actor draws curves over the action and over its depth inside its interval, and a candidate's logit is
their sum there. Whenever anything is allowed there is a candidate, so the agent never violates.
"""

from dataclasses import dataclass, field
from typing import Annotated, ClassVar

import torch
from torch import Tensor, nn
from torch.nn import functional

from interval_envs.training import Encoder, Rollout, Run, Settings, View, collect, launch, mlp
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
    rollout_steps: Count = 24
    """steps of each sub-environment between updates"""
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


class Agent(nn.Module):
    """The actor and the critic.

    Args:
        args: The settings.
        encoder: Gives the observations' sizes.
    """

    def __init__(self, args: Args, encoder: Encoder) -> None:
        super().__init__()
        self.args = args
        set_size = args.num_bins if args.bins else 3 * encoder.max_intervals
        inputs, heights = encoder.state_size + set_size, Candidates.heights(args.num_actions)
        self.actor = mlp(inputs, args.hidden, heights, gain=0.01, muted=set_size)
        self.critic = mlp(inputs, args.hidden, 1, muted=set_size)

    def inputs(self, view: View) -> Tensor:
        """Describe the state and the allowed set.

        Args:
            view: A batch of observations.

        Returns:
            The networks' inputs.
        """
        if not self.args.bins:
            return view.flat
        return torch.cat([view.state, forbidden_shares(view, self.args.num_bins)], 1)

    def value(self, view: View) -> Tensor:
        """Apply the critic.

        Args:
            view: A batch of observations.

        Returns:
            The state values.
        """
        return self.critic(self.inputs(view)).squeeze(1)

    def logits(self, view: View, inputs: Tensor) -> tuple[Candidates, Tensor]:
        """Apply the actor.

        Args:
            view: A batch of observations.
            inputs: The network's inputs.

        Returns:
            The candidates and their logits.
        """
        candidates, heights = Candidates(view, self.args.num_actions, self.args.ends), self.actor(inputs)
        if not self.args.depth:
            heights = functional.pad(heights[:, :-KNOTS], (0, KNOTS))
        return candidates, candidates.score(heights).add(candidates.points, alpha=self.args.point_bonus)

    def explore(self, view: View) -> tuple[Tensor, Tensor, Tensor]:
        """Draw from the policy.

        Args:
            view: A batch of observations.

        Returns:
            The choices, their log-probabilities, and the actions to execute.
        """
        candidates, logits = self.logits(view, self.inputs(view))
        # Inverting the distribution takes one random number a row, where `multinomial` takes one a candidate.
        totals = logits.softmax(1).cumsum(1)
        choice = torch.searchsorted(totals, totals[:, -1:] * torch.rand(len(view), 1, device=totals.device))
        log_prob = logits.log_softmax(1).gather(1, choice).squeeze(1)
        return choice.squeeze(1), log_prob, candidates.action(choice.squeeze(1))

    def act(self, view: View) -> Tensor:
        """Act without exploration.

        Args:
            view: A batch of observations.

        Returns:
            Actions on [-1, 1].
        """
        candidates, logits = self.logits(view, self.inputs(view))
        return candidates.action(logits.argmax(1))


def loss_terms(args: Args, agent: Agent, batch: Rollout) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """Compute the parts of PPO's loss.

    Args:
        args: The settings.
        agent: The networks.
        batch: A batch of transitions.

    Returns:
        The policy loss, the value loss, the entropy, and the logarithm of each probability ratio.
    """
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
    """Weigh the parts of PPO's loss.

    Args:
        args: The settings.
        agent: The networks.
        batch: A batch of transitions.
        entropy_coef: The current weight of the entropy bonus.

    Returns:
        The loss to minimise.
    """
    policy_loss, value_loss, entropy, _ = loss_terms(args, agent, batch)
    return policy_loss + args.value_coef * value_loss - entropy_coef * entropy


def update(
    args: Args, agent: Agent, optimizer: torch.optim.Optimizer, rollout: Rollout, entropy_coef: float
) -> Tensor:
    """Take several passes of gradient steps over a rollout.

    Args:
        args: The settings.
        agent: The networks.
        optimizer: The optimiser of the agent's parameters.
        rollout: The latest transitions.
        entropy_coef: The current weight of the entropy bonus.

    Returns:
        The last minibatch's loss.
    """
    rollout, parameters = rollout.normalized(), list(agent.parameters())
    size = args.minibatch_size or max(len(rollout.view) // args.num_minibatches, 1)
    for _ in range(args.epochs):
        for batch in rollout.minibatches(size):
            loss = loss_of(args, agent, batch, entropy_coef)
            optimizer.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(parameters, args.max_grad_norm)
            optimizer.step()
    return loss.detach()


def train(args: Args) -> None:
    """Train an agent and save its run folder.

    Args:
        args: The settings.
    """
    with Run(args, train) as run:
        task = run.task
        agent = Agent(args, task.encoder).to(task.device)
        optimizer = torch.optim.Adam(agent.parameters(), args.learning_rate, eps=1e-5, fused=True)
        size = args.rollout_steps * task.slots
        while task.running:
            share = task.anneal(1.0, args.last_lr_share, task.budget)
            optimizer.param_groups[0]["lr"] = share * args.learning_rate
            rollout = collect(task, agent.explore, agent.value, size, args.gamma, args.gae_lambda)
            loss = update(args, agent, optimizer, rollout, share * args.entropy_coef)
            if run.log_due:
                with torch.no_grad():
                    scalars = ppo_scalars(rollout, args.clip, *loss_terms(args, agent, rollout.normalized()))
                run.log(loss=loss, value_target=rollout.value_target, **scalars)
        run.save(agent)


if __name__ == "__main__":
    launch(Args, train)
