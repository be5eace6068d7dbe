"""PPO on evenly spaced actions, with a mask on the logits.

Where intervals exist but none holds one of the actions, the agent must play a forbidden one, and the step
counts as a violation.
"""

from dataclasses import dataclass, field
from typing import Annotated, ClassVar

import torch
from torch import Tensor, nn
from torch.nn import functional

from interval_envs.training import Encoder, Rollout, Run, Settings, View, collect, launch, mlp
from interval_envs.training.diagnostics import ppo_scalars
from interval_envs.training.ranges import Count, Fraction, NonNegative, Range, Widths


@dataclass
class Args(Settings):
    """PPO on evenly spaced actions, with a mask on the logits."""

    num_actions: Annotated[int, Range(2, 10_000)] = 9
    """evenly spaced actions, both ends of the range included"""
    hidden: Widths = (64, 64)
    """the layer widths of the actor and of the critic"""
    learning_rate: NonNegative = 3e-3
    """the initial learning rate"""
    last_lr_share: NonNegative = 0.0
    """the share of it that is left at the end of the run"""
    rollout_steps: Count = 24
    """steps of each sub-environment between updates"""
    epochs: Count = 4
    """passes over each rollout"""
    minibatch_size: Count | None = None
    """transitions in one gradient step (default: the rollout divided by num_minibatches)"""
    gamma: Fraction = 0.99
    """the discount factor"""
    gae_lambda: Fraction = 0.9
    """the decay of the advantage estimate"""
    clip: NonNegative = 0.2
    """how far the probability ratio may move from 1 and still count"""
    value_coef: NonNegative = 0.5
    """the weight of the value loss"""
    value_clip: NonNegative | None = None
    """a cap on each squared value error"""
    entropy_coef: NonNegative = 0.03
    """the weight of the entropy bonus"""
    max_grad_norm: NonNegative = 0.5
    """the bound on the gradient norm"""
    num_minibatches: Count = field(default=4, kw_only=True)
    """gradient steps in one pass, unless minibatch_size is given"""

    methods: ClassVar = {"ppo-masked": {}}
    search_space: ClassVar = {
        "clip": (0.1, 0.4),
        "value_clip": [None, 5.0, 10.0, 15.0],
        "value_coef": (0.3, 2.0),
        "entropy_coef": (0.0, 0.2),
        "learning_rate": (5e-8, 5e-3, "log"),
        "gae_lambda": (0.8, 1.0),
        "hidden": "layers",
        "minibatch_size": [None, 4, 16, 64, 200],
        "epochs": (3, 60),
    }

    @property
    def point_width(self) -> float:
        """A single allowed point is widened to this share of the range, so that it holds an action."""
        return max(0.2, 1.01 / (self.num_actions - 1))


# Finite, so that a masked action adds 0 to the entropy rather than NaN.
MASKED_LOGIT = -1e30


class Agent(nn.Module):
    """The actor and the critic.

    Args:
        args: The settings.
        encoder: Gives the observations' sizes.
    """

    actions: Tensor

    def __init__(self, args: Args, encoder: Encoder) -> None:
        super().__init__()
        self.register_buffer("actions", torch.linspace(-1, 1, args.num_actions))
        self.actor = mlp(encoder.state_size, args.hidden, args.num_actions, gain=0.01)
        self.critic = mlp(encoder.flat_size, args.hidden, 1, muted=3 * encoder.max_intervals)

    def value(self, view: View) -> Tensor:
        """The critic sees the intervals: it only serves training, and they explain much of the return.

        Args:
            view: A batch of observations.

        Returns:
            The state values.
        """
        return self.critic(view.flat).squeeze(1)

    def log_probs(self, view: View) -> Tensor:
        """Apply the actor and the mask.

        Args:
            view: A batch of observations.

        Returns:
            The log-probability of every action.
        """
        intervals, mask = view.sets
        inside = (intervals[..., :1] <= self.actions) & (self.actions <= intervals[..., 1:])
        allowed = (inside & mask[..., None]).any(1)
        masked = ~allowed & allowed.any(1, keepdim=True)
        return self.actor(view.state).masked_fill(masked, MASKED_LOGIT).log_softmax(1)

    def judge(self, view: View, choice: Tensor) -> tuple[Tensor, Tensor]:
        """Evaluate earlier choices under the current policy.

        Args:
            view: A batch of observations.
            choice: The agent's own choices.

        Returns:
            Their log-probabilities, and the policy's entropy.
        """
        log_probs = self.log_probs(view)
        return log_probs.gather(1, choice[:, None]).squeeze(1), -(log_probs.exp() * log_probs).sum(1)

    def explore(self, view: View) -> tuple[Tensor, Tensor, Tensor]:
        """Draw from the policy.

        Args:
            view: A batch of observations.

        Returns:
            The choices, their log-probabilities, and the actions to execute.
        """
        log_probs = self.log_probs(view)
        choice = torch.multinomial(log_probs.exp(), 1)
        return choice.squeeze(1), log_probs.gather(1, choice).squeeze(1), self.actions[choice.squeeze(1)]

    def act(self, view: View) -> Tensor:
        """Act without exploration.

        Args:
            view: A batch of observations.

        Returns:
            Actions on [-1, 1].
        """
        return self.actions[self.log_probs(view).argmax(1)]


def loss_terms(args: Args, agent: Agent, batch: Rollout) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """Compute the parts of PPO's loss.

    Args:
        args: The settings.
        agent: The networks.
        batch: A batch of transitions.

    Returns:
        The policy loss, the value loss, the entropy, and the logarithm of each probability ratio.
    """
    log_prob, entropy = agent.judge(batch.view, batch.choice)
    log_ratio = log_prob - batch.log_prob
    # The clipped objective: a sample gains at most `clip` times the size of its advantage.
    most = batch.advantage + args.clip * batch.advantage.abs()
    gain = (log_ratio.exp() * batch.advantage).clamp(max=most)
    value_error = functional.mse_loss(agent.value(batch.view), batch.value_target, reduction="none")
    if args.value_clip is not None:
        value_error = value_error.clamp(max=args.value_clip)
    return -gain.mean(), value_error.mean(), entropy.mean(), log_ratio


def loss_of(args: Args, agent: Agent, batch: Rollout) -> Tensor:
    """Weigh the parts of PPO's loss.

    Args:
        args: The settings.
        agent: The networks.
        batch: A batch of transitions.

    Returns:
        The loss to minimise.
    """
    policy_loss, value_loss, entropy, _ = loss_terms(args, agent, batch)
    return policy_loss + args.value_coef * value_loss - args.entropy_coef * entropy


def update(args: Args, agent: Agent, optimizer: torch.optim.Optimizer, rollout: Rollout) -> Tensor:
    """Take several passes of gradient steps over a rollout.

    Args:
        args: The settings.
        agent: The networks.
        optimizer: The optimiser of the agent's parameters.
        rollout: The latest transitions.

    Returns:
        The last minibatch's loss.
    """
    rollout, parameters = rollout.normalized(), list(agent.parameters())
    size = args.minibatch_size or max(len(rollout.view) // args.num_minibatches, 1)
    for _ in range(args.epochs):
        for batch in rollout.minibatches(size):
            loss = loss_of(args, agent, batch)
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
            loss = update(args, agent, optimizer, rollout)
            if run.log_due:
                with torch.no_grad():
                    scalars = ppo_scalars(rollout, args.clip, *loss_terms(args, agent, rollout.normalized()))
                run.log(loss=loss, value_target=rollout.value_target, **scalars)
        run.save(agent)


if __name__ == "__main__":
    launch(Args, train)
