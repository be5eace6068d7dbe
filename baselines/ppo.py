"""PPO (Schulman et al., 2017) with a penalty, projection, random replacement or continuous masking.

The networks read the padded intervals beside the state. The policy gradient uses the agent's own choice,
not the executed action, because only the choice has the probability that the ratio needs.
"""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

import torch
from torch import Tensor, nn
from torch.nn import functional

from interval_envs.training import Encoder, Rollout, Run, Settings, View, collect, launch, mlp
from interval_envs.training.diagnostics import ppo_scalars
from interval_envs.training.ranges import Count, Fraction, NonNegative, Widths


@dataclass
class Args(Settings):
    """PPO (Schulman et al., 2017) with a penalty, projection, random replacement or continuous masking."""

    restriction: Literal["penalty", "projection", "random", "masking"] = "projection"
    """a forbidden choice is punished, moved to the nearest allowed action, or replaced by a random one;
    masking scales every choice onto the intervals laid end to end"""
    initial_log_scale: float = -0.7
    """the logarithm of the policy's initial standard deviation; actions span [-1, 1]"""
    interval_gain: NonNegative = 0.0
    """above 0, the actor reads how the intervals differ from the whole range, magnified by this"""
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
    entropy_coef: NonNegative = 0.01
    """the weight of the entropy bonus"""
    max_grad_norm: NonNegative = 0.5
    """the bound on the gradient norm"""
    num_minibatches: Count = field(default=4, kw_only=True)
    """gradient steps in one pass, unless minibatch_size is given"""

    methods: ClassVar = {
        "ppo-penalty": {"restriction": "penalty"},
        "ppo-projection": {"restriction": "projection"},
        "ppo-random": {"restriction": "random"},
        "ppo-masking": {"restriction": "masking"},
    }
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
        """Only projection lands on a single allowed point. For the others it is widened."""
        return 0.0 if self.restriction == "projection" else 0.2

    def method_defaults(self) -> dict[str, Any]:
        """Under a penalty the policy must learn the restrictions too, from inputs that it must not miss.

        Returns:
            The variant's defaults.
        """
        attentive = {
            "interval_gain": 8.0,
            "epochs": 10,
            "gamma": 0.999,
            "gae_lambda": 0.98,
            "entropy_coef": 0.0,
        }
        return attentive if self.restriction == "penalty" else {}


def restrict(restriction: str, view: View, choice: Tensor) -> Tensor:
    """Turn the agent's own choices on [-1, 1] into actions.

    Args:
        restriction: How to treat a forbidden choice: a value of `Args.restriction`.
        view: A batch of observations.
        choice: The agent's own choices.

    Returns:
        The actions to execute.
    """
    if restriction == "penalty":
        return choice
    if restriction == "projection":
        return view.project(choice)
    if restriction == "masking":
        return view.scale(0.5 * choice + 0.5)
    return torch.where(view.contains(choice), choice, view.sample())


class Agent(nn.Module):
    """The actor and the critic.

    Args:
        args: The settings.
        encoder: Gives the observations' sizes.
    """

    def __init__(self, args: Args, encoder: Encoder) -> None:
        super().__init__()
        self.restriction, self.interval_gain = args.restriction, args.interval_gain
        padded = 3 * encoder.max_intervals
        self.actor = mlp(
            encoder.flat_size, args.hidden, 1, gain=0.01, muted=0 if args.interval_gain else padded
        )
        self.critic = mlp(encoder.flat_size, args.hidden, 1, muted=padded)
        self.log_scale = nn.Parameter(torch.tensor(args.initial_log_scale))
        # The actor reads how a set differs from the whole range, which is one row from -1 to 1.
        unrestricted, gains = torch.zeros(encoder.flat_size), torch.ones(encoder.flat_size)
        unrestricted[[-padded, 1 - padded, -encoder.max_intervals]] = torch.tensor([-1.0, 1.0, 1.0])
        gains[-padded : -encoder.max_intervals] = args.interval_gain or 1.0
        self.unrestricted = nn.Buffer(unrestricted, persistent=False)
        self.gains = nn.Buffer(gains, persistent=False)

    def mean(self, view: View) -> Tensor:
        """Apply the actor.

        Args:
            view: A batch of observations.

        Returns:
            The Gaussian's means.
        """
        inputs = (view.flat - self.unrestricted).mul_(self.gains) if self.interval_gain else view.flat
        return self.actor(inputs).squeeze(1)

    def value(self, view: View) -> Tensor:
        """Apply the critic.

        Args:
            view: A batch of observations.

        Returns:
            The state values.
        """
        return self.critic(view.flat).squeeze(1)

    def log_density(self, standard: Tensor) -> Tensor:
        """Evaluate the policy's Gaussian.

        Args:
            standard: Choices, less the mean and divided by the standard deviation.

        Returns:
            The log-probabilities.
        """
        return -0.5 * standard.square() - (self.log_scale + 0.5 * math.log(math.tau))

    def judge(self, view: View, choice: Tensor) -> tuple[Tensor, Tensor]:
        """Evaluate earlier choices under the current policy.

        Args:
            view: A batch of observations.
            choice: The agent's own choices.

        Returns:
            Their log-probabilities, and the policy's entropy.
        """
        standard = (choice - self.mean(view)) / self.log_scale.exp()
        return self.log_density(standard), self.log_scale + 0.5 * math.log(math.tau * math.e)

    def explore(self, view: View) -> tuple[Tensor, Tensor, Tensor]:
        """Draw from the policy.

        Args:
            view: A batch of observations.

        Returns:
            The choices, their log-probabilities, and the actions to execute.
        """
        mean = self.mean(view)
        standard = torch.randn_like(mean)
        choice = mean + self.log_scale.exp() * standard
        return choice, self.log_density(standard), restrict(self.restriction, view, choice.clamp(-1, 1))

    def act(self, view: View) -> Tensor:
        """Act without exploration.

        Args:
            view: A batch of observations.

        Returns:
            Actions on [-1, 1].
        """
        return restrict(self.restriction, view, self.mean(view).clamp(-1, 1))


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
