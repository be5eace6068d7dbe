"""PPO on evenly spaced actions, with a mask on the logits.

Where intervals exist but none holds one of the actions, the agent must play a forbidden one, and the step
counts as a violation.
"""

from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor, nn
from torch.nn import functional

from interval_envs.training import Adam, Encoder, Rollout, Run, Settings, View, collect, launch, mlp


@dataclass
class Args(Settings):
    """PPO on evenly spaced actions, with a mask on the logits."""

    num_actions: int = 9
    """evenly spaced actions, both ends of the range included"""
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
    entropy_coef: float = 0.03
    """the weight of the entropy bonus"""
    max_grad_norm: float = 0.5
    """the bound on the gradient's length"""

    methods: ClassVar = {"ppo-masked": {}}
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
        """A single allowed point is widened to this share of the range, so that it holds an action."""
        return max(0.2, 1.01 / (self.num_actions - 1))


# Finite, so that a masked action adds 0 to the entropy rather than NaN.
MASKED_LOGIT = -1e30


class Agent(nn.Module):
    actions: Tensor

    def __init__(self, args: Args, encoder: Encoder) -> None:
        super().__init__()
        self.register_buffer("actions", torch.linspace(-1, 1, args.num_actions))
        self.actor = mlp(encoder.state_size, args.hidden, args.num_actions, gain=0.01)
        self.critic = mlp(encoder.flat_size, args.hidden, 1, muted=3 * encoder.max_intervals)

    def value(self, view: View) -> Tensor:
        """The critic sees the intervals: it only serves training, and they explain much of the return."""
        return self.critic(view.flat).squeeze(1)

    def log_probs(self, view: View) -> Tensor:
        intervals, mask = view.sets
        inside = (intervals[..., :1] <= self.actions) & (self.actions <= intervals[..., 1:])
        allowed = (inside & mask[..., None]).any(1)
        masked = ~allowed & allowed.any(1, keepdim=True)
        return self.actor(view.state).masked_fill(masked, MASKED_LOGIT).log_softmax(1)

    def judge(self, view: View, choice: Tensor) -> tuple[Tensor, Tensor]:
        """The choice's log-probability and the policy's entropy."""
        log_probs = self.log_probs(view)
        return log_probs.gather(1, choice[:, None]).squeeze(1), -(log_probs.exp() * log_probs).sum(1)

    def explore(self, view: View) -> tuple[Tensor, Tensor, Tensor]:
        log_probs = self.log_probs(view)
        choice = torch.multinomial(log_probs.exp(), 1)
        return choice.squeeze(1), log_probs.gather(1, choice).squeeze(1), self.actions[choice.squeeze(1)]

    def act(self, view: View) -> Tensor:
        return self.actions[self.log_probs(view).argmax(1)]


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
