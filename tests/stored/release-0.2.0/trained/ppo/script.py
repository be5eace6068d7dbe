"""PPO (Schulman et al., 2017) with a penalty, projection, random replacement or continuous masking.

The networks read the padded intervals beside the state. The policy gradient uses the agent's own choice,
not the executed action, because only the choice has the probability that the ratio needs.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import torch
from torch import Tensor, nn
from torch.nn import functional

from interval_envs.training import Adam, Encoder, Rollout, Run, Settings, View, collect, launch, mlp


@dataclass
class Args(Settings):
    """PPO (Schulman et al., 2017) with a penalty, projection, random replacement or continuous masking."""

    restriction: Literal["penalty", "projection", "random", "masking"] = "projection"
    """a forbidden choice is punished, moved to the nearest allowed action, or replaced by a random one;
    masking scales every choice onto the intervals laid end to end"""
    initial_log_scale: float = -0.7
    """the logarithm of the policy's first deviation; actions span [-1, 1]"""
    interval_gain: float = 0.0
    """above 0, the actor reads how the intervals differ from the whole range, magnified by this"""
    hidden: tuple[int, ...] = (64, 64)
    """the layer widths of the actor and of the critic"""
    learning_rate: float = 3e-3
    """Adam's first step size"""
    last_lr_share: float = 0.0
    """the share of it that is left at the end of the run"""
    rollout_steps: int = 24
    """steps of each environment between updates"""
    epochs: int = 4
    """passes over each rollout"""
    minibatch_size: int | None = None
    """transitions in one gradient step (default: a quarter of the rollout)"""
    gamma: float = 0.99
    """the discount"""
    gae_lambda: float = 0.9
    """the decay of the advantage estimate"""
    clip: float = 0.2
    """how far the probability ratio may move from 1 and still count"""
    value_coef: float = 0.5
    """the weight of the value loss"""
    value_clip: float | None = None
    """a cap on each squared value error"""
    entropy_coef: float = 0.01
    """the weight of the entropy bonus"""
    max_grad_norm: float = 0.5
    """the bound on the gradient's length"""

    methods: ClassVar = {
        "ppo-penalty": {"restriction": "penalty"},
        "ppo-projection": {"restriction": "projection"},
        "ppo-random": {"restriction": "random"},
        "ppo-masking": {"restriction": "masking"},
    }
    search_space: ClassVar = {
        "clip": (0.1, 0.4),
        "value_clip": (5.0, 15.0),
        "value_coef": (0.3, 2.0),
        "entropy_coef": (0.0, 0.2),
        "learning_rate": (5e-8, 5e-3, "log"),
        "gae_lambda": (0.8, 1.0),
        "hidden": "layers",
        "minibatch_size": (4, 200),
        "epochs": (3, 60),
    }

    @property
    def point_width(self) -> float:
        """Only projection lands on a single allowed point. For the others it is widened."""
        return 0.0 if self.restriction == "projection" else 0.2

    def method_defaults(self) -> dict[str, Any]:
        """Under a penalty the policy must learn the restrictions too, from inputs that it must not miss."""
        attentive = {
            "interval_gain": 8.0,
            "epochs": 10,
            "gamma": 0.999,
            "gae_lambda": 0.98,
            "entropy_coef": 0.0,
        }
        return attentive if self.restriction == "penalty" else {}


def restrict(restriction: str, view: View, choice: Tensor) -> Tensor:
    """The action that is executed for the agent's own choice on [-1, 1]."""
    if restriction == "penalty":
        return choice
    if restriction == "projection":
        return view.project(choice)
    if restriction == "masking":
        return view.scale(0.5 * choice + 0.5)
    return torch.where(view.contains(choice), choice, view.sample())


class Agent(nn.Module):
    def __init__(self, args: Args, encoder: Encoder) -> None:
        super().__init__()
        self.restriction, self.interval_gain = args.restriction, args.interval_gain
        padded = 3 * encoder.max_intervals
        self.actor = mlp(
            encoder.flat_size, args.hidden, 1, gain=0.01, muted=0 if args.interval_gain else padded
        )
        self.critic = mlp(encoder.flat_size, args.hidden, 1, muted=padded)
        self.log_scale = nn.Parameter(torch.tensor(args.initial_log_scale))

    def mean(self, view: View) -> Tensor:
        if not self.interval_gain:
            return self.actor(view.flat).squeeze(1)
        rows = view.max_intervals
        ends, mask = view.flat[:, -3 * rows : -rows].clone(), view.flat[:, -rows:].clone()
        # The whole range is one row, from -1 to 1.
        ends[:, 0] += 1
        ends[:, 1] -= 1
        mask[:, 0] -= 1
        return self.actor(torch.cat([view.state, self.interval_gain * ends, mask], 1)).squeeze(1)

    def value(self, view: View) -> Tensor:
        return self.critic(view.flat).squeeze(1)

    def log_density(self, standard: Tensor) -> Tensor:
        return -0.5 * standard.square() - (self.log_scale + 0.5 * math.log(math.tau))

    def judge(self, view: View, choice: Tensor) -> tuple[Tensor, Tensor]:
        """The choice's log-probability and the policy's entropy."""
        standard = (choice - self.mean(view)) / self.log_scale.exp()
        return self.log_density(standard), self.log_scale + 0.5 * math.log(math.tau * math.e)

    def explore(self, view: View) -> tuple[Tensor, Tensor, Tensor]:
        mean = self.mean(view)
        standard = torch.randn_like(mean)
        choice = mean + self.log_scale.exp() * standard
        return choice, self.log_density(standard), restrict(self.restriction, view, choice.clamp(-1, 1))

    def act(self, view: View) -> Tensor:
        return restrict(self.restriction, view, self.mean(view).clamp(-1, 1))


def loss_of(args: Args, agent: Agent, batch: Rollout) -> Tensor:
    log_prob, entropy = agent.judge(batch.view, batch.choice)
    ratio = (log_prob - batch.log_prob).exp()
    # The clipped objective: a sample gains at most `clip` times the size of its advantage.
    gain = (ratio * batch.advantage).clamp(max=batch.advantage.add(batch.advantage.abs(), alpha=args.clip))
    value_error = functional.mse_loss(agent.value(batch.view), batch.value_target, reduction="none")
    if args.value_clip is not None:
        value_error = value_error.clamp(max=args.value_clip)
    return (args.value_coef * value_error - gain - args.entropy_coef * entropy).mean()


def update(args: Args, agent: Agent, optimizer: Adam, rollout: Rollout) -> Tensor:
    advantage = rollout.advantage - rollout.advantage.mean()
    rollout = rollout._replace(advantage=advantage / (advantage.square().mean().sqrt() + 1e-8))
    for _ in range(args.epochs):
        for batch in rollout.minibatches(args.minibatch_size or max(len(advantage) // 4, 1)):
            loss = loss_of(args, agent, batch)
            optimizer.minimise(loss, args.max_grad_norm)
    return loss.detach()


def train(args: Args) -> None:
    with Run(args, train) as run:
        task = run.task
        agent = Agent(args, task.encoder).to(task.device)
        optimizer = Adam(agent.parameters(), args.learning_rate, eps=1e-5)
        size = args.rollout_steps * task.slots
        while task.running:
            optimizer.learning_rate = args.learning_rate * task.anneal(1.0, args.last_lr_share, task.budget)
            rollout = collect(task, agent.explore, agent.value, size, args.gamma, args.gae_lambda)
            run.log(loss=update(args, agent, optimizer, rollout), value_target=rollout.value_target)
        run.save(agent)


if __name__ == "__main__":
    launch(Args, train)
