"""PPO (Schulman et al., 2017) over candidates, for any number of action components and any constraints.

A few allowed values, the candidates, stand for each component's set: both ends of every interval, and evenly
spaced values between. One pass of the actor gives each component a centre and some curves. A candidate's
logit is its height on those curves, less its squared distance from the centre. So neighbours learn together,
as under a Gaussian, while the curves can still make several peaks or keep clear of the ends. Each value
of a discrete component also has a logit of its own, since its neighbours may mean something quite different.

Under constraints the components are sampled in turn, each from the set that the earlier ones leave it. The
rollout keeps those sets, so an update computes no constraint. Only allowed values are ever chosen.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any, ClassVar, NamedTuple

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from interval_envs.training import Environments, Run, Settings, Spaces, launch
from interval_envs.training.allowed import AllowedSets
from interval_envs.training.normalization import RewardScaler, RunningStatistics
from interval_envs.training.ranges import Count, Fraction, NonNegative, Positive, Range, Widths

# The knots of each of the two coarse curves.
KNOTS = 5
# A candidate's depth inside its interval counts up to this, where the action range is [-1, 1].
MAX_DEPTH = 0.25
# The logit of a masked candidate. It is finite, so that it adds 0 to the entropy rather than NaN.
MASKED = -1e30
CONSTRAINT_NUMBERS = ("constraint_weights", "constraint_bounds")


@dataclass
class Args(Settings):
    """PPO over candidates, for any number of action components and any constraints."""

    num_envs: int | None = None
    """sub-environments stepped together (default: 8 to 32 by the budget; up to 200 with a vector form)"""
    num_steps: Count | None = None
    """steps of each sub-environment between updates (default: 2,048 in all, fewer on a small budget)"""
    num_minibatches: Count = 8
    """gradient steps in one pass over a rollout"""
    update_epochs: Count = 6
    """passes over each rollout"""
    learning_rate: NonNegative = 1e-3
    """the initial learning rate"""
    anneal_lr: bool = True
    """lower the learning rate and the entropy bonus linearly to zero"""
    gamma: Fraction = 0.99
    """the discount factor"""
    gae_lambda: Fraction = 0.95
    """the decay of the advantage estimate"""
    clip_coef: NonNegative = 0.2
    """how far the probability ratio may move from 1 and still count"""
    ent_coef: NonNegative = 0.003
    """the initial weight of the entropy bonus"""
    vf_coef: NonNegative = 0.5
    """the weight of the value loss"""
    max_grad_norm: NonNegative = 0.5
    """the bound on the gradient norm"""
    hidden: Widths = (64, 64)
    """the layer widths of the actor and of the critic"""
    num_actions: Annotated[int, Range(3, 10_000)] = 17
    """evenly spaced candidates from the least allowed value to the greatest"""
    num_bins: Annotated[int, Range(1, 10_000)] = 16
    """equal parts of each component's range; the networks read how much of each is forbidden"""
    initial_std: Positive = 0.7
    """the initial width of the preference for the centre, where the action range is [-1, 1]"""
    curve_weight: NonNegative = 0.3
    """the weight of the curves beside that preference"""
    point_bonus: float = 1.5
    """added to the logit of a single allowed point, which would else be tried too seldom"""
    mean_width: Positive = 0.5
    """the deterministic action averages the candidates about this near the likeliest one, on [-1, 1]"""
    normalize: bool | None = True
    """find the scales of observations and rewards while training, and do not use the environment's hints"""
    checkpoint_seconds: NonNegative = 60.0
    """the time between checkpoints; the same command resumes from the last one"""
    discrete_weight: NonNegative = 1.0
    """the weight of each discrete value's own logit, beside the curves"""

    methods: ClassVar = {"interval-ppo": {}}
    search_space: ClassVar = {
        "learning_rate": (1e-4, 5e-3, "log"),
        "update_epochs": (2, 10),
        "gamma": (0.7, 0.999),
        "gae_lambda": (0.7, 0.98),
        "ent_coef": (1e-4, 0.05, "log"),
        "hidden": "layers",
        "num_actions": [9, 17, 33, 81],
        "curve_weight": (0.1, 3.0, "log"),
    }

    @property
    def default_num_envs(self) -> int:
        """More are cheap if one call steps them all. Else a small budget gets fewer, and more updates."""
        if getattr(gym.registry.get(self.env_id), "vector_entry_point", None):
            return max(super().resolved_num_envs, 32)
        return min(max(self.total_timesteps // 4_096, 8), 32)

    @property
    def resolved_num_envs(self) -> int:
        return self.num_envs or self.default_num_envs


class Candidates(NamedTuple):
    """The candidates of some components, each of shape (batch, components, candidates)."""

    action: Tensor  # in the environment's units
    unit: Tensor  # the same on [-1, 1]
    interval: Tensor  # which interval holds it
    offset: Tensor  # the part of its logit that is not learned
    # Where it lies on the three curves, one after another: the knot before it, and the share of the way on.
    knot: Tensor
    share: Tensor


def network(inputs: int, hidden: tuple[int, ...], outputs: int, gain: float, zeroed: int) -> nn.Sequential:
    """The last `zeroed` inputs start with zero weights, so that those never seen in training do no harm."""
    layers = [nn.Linear(before, after) for before, after in pairwise([inputs, *hidden, outputs])]
    with torch.no_grad():
        for layer in layers:
            weight = layer.weight.zero_()[:, : inputs - zeroed] if layer is layers[0] else layer.weight
            weight.copy_(nn.init.orthogonal_(weight.clone(), gain if layer is layers[-1] else math.sqrt(2)))
            layer.bias.zero_()
    return nn.Sequential(*(module for layer in layers[:-1] for module in (layer, nn.Tanh())), layers[-1])


class Agent(nn.Module):
    """`act` has no branch or shape that depends on the observation's values, so it can be exported."""

    low: Tensor
    high: Tensor
    initial_centre: Tensor
    grid: Tensor
    bin_edges: Tensor
    is_discrete: Tensor

    def __init__(self, args: Args, spaces: Spaces) -> None:
        super().__init__()
        self.args, self.spaces, self.components = args, spaces, len(spaces.low)
        self.register_buffer("low", torch.tensor(spaces.low)[:, None], persistent=False)
        self.register_buffer("high", torch.tensor(spaces.high)[:, None], persistent=False)
        self.register_buffer("grid", torch.linspace(0, 1, args.num_actions)[1:-1], persistent=False)
        self.register_buffer("bin_edges", torch.arange(float(args.num_bins))[:, None], persistent=False)
        self.register_buffer("initial_centre", torch.zeros(self.components, 1))
        self.numbers = [key for key in CONSTRAINT_NUMBERS if key in spaces.observation]
        sizes = [math.prod(spaces.observation[key].shape) for key in self.numbers]
        self.statistics = RunningStatistics(spaces.scaler.size + sum(sizes))
        if args.normalize is False:
            hinted = slice(len(spaces.scaler.centres))
            self.statistics.mean[hinted] = torch.tensor(spaces.scaler.centres)
            self.statistics.factor.fill_(1)[hinted] /= torch.tensor(spaces.scaler.spreads)
        bins = self.components * args.num_bins
        inputs, heads = len(self.statistics.mean) + bins, 1 + args.num_actions + 2 * KNOTS
        self.actor = network(inputs, args.hidden, self.components * heads, gain=0.01, zeroed=bins)
        self.critic = network(inputs, args.hidden, 1, gain=1.0, zeroed=bins)
        self.log_std = nn.Parameter(torch.full((self.components, 1), math.log(args.initial_std)))

        is_discrete = torch.tensor([[index in spaces.discrete] for index in range(self.components)])
        self.register_buffer("is_discrete", is_discrete, persistent=False)
        self.num_values = int(((self.high - self.low + 1) * is_discrete).max())
        if self.num_values:
            self.discrete_head = nn.Linear([inputs, *args.hidden][-1], self.components * self.num_values)
            nn.init.zeros_(self.discrete_head.weight)
            nn.init.zeros_(self.discrete_head.bias)

    def load_state_dict(self, state_dict: Any, *rest: Any, **named: Any) -> Any:
        """Weights from release 0.3.0 lack the discrete head, whose zeros leave such a policy as it was."""
        head = self.discrete_head.state_dict(prefix="discrete_head.") if self.num_values else {}
        return super().load_state_dict({**head, **state_dict}, *rest, **named)

    def state(self, observation: dict[str, Tensor]) -> Tensor:
        """The values in the user's own units: the task's observation and the constraints' numbers."""
        parts = [observation["observation"]]
        if self.spaces.scaler.angles:
            radians = parts[0][:, list(self.spaces.scaler.angles)] * (math.pi / 180)
            parts += [radians.sin(), radians.cos()]
        parts += [observation[key].flatten(1) for key in self.numbers]
        return torch.cat([part.double() for part in parts], 1)

    def inputs(self, observation: dict[str, Tensor]) -> Tensor:
        """The standardised state, and the forbidden share of each bin of each component's range."""
        state = self.statistics(self.state(observation))
        # Padding has no length, so it needs no mask.
        ends = observation["intervals"].reshape(state.shape[0], self.components, -1)
        ends = ((ends - self.low) * (self.args.num_bins / (self.high - self.low)))[:, :, None]
        covered = (ends - self.bin_edges).clamp(0, 1)
        forbidden = 1 - (covered[..., 1::2] - covered[..., ::2]).sum(-1)
        return torch.cat([state.float(), forbidden.flatten(1)], 1)

    def heads(self, inputs: Tensor) -> Tensor:
        """For each component: any discrete values' logits, the knots of the three curves, and the centre."""
        *trunk, last = self.actor
        for layer in trunk:
            inputs = layer(inputs)
        layers = [self.discrete_head, last] if self.num_values else [last]
        return torch.cat([layer(inputs).unflatten(1, (self.components, -1)) for layer in layers], -1)

    def candidates(self, intervals: Tensor, mask: Tensor, part: slice = slice(None)) -> Candidates:
        """The grid, then each interval's start, middle and end. Discrete actions need only the starts."""
        low, high, (starts, ends) = self.low[part], self.high[part], intervals.unbind(-1)
        least = starts[..., :1]
        extent = torch.where(mask, ends, least).amax(-1, keepdim=True) - least
        if len(self.spaces.discrete) == self.components:
            action, valid = starts, mask
            interval = torch.arange(mask.shape[-1], device=mask.device).expand_as(mask)
        else:
            grid = least + extent * self.grid
            inside = (starts[..., None, :] < grid[..., None]) & (grid[..., None] < ends[..., None, :])
            wide = starts < ends
            # An interval needs its middle only if the grid misses it.
            own_valid = torch.stack([mask, wide & ~inside.any(-2), wide], -1).flatten(-2)
            own = torch.stack([starts, 0.5 * (starts + ends), ends], -1).flatten(-2)
            action, valid = torch.cat([grid, own], -1), torch.cat([inside.any(-1), own_valid], -1)
            owner = torch.arange(own.shape[-1], device=own.device) // 3
            interval = torch.cat([inside.float().argmax(-1), owner.expand_as(own)], -1)
        start, end = starts.gather(-1, interval), ends.gather(-1, interval)
        offset = torch.where(valid, self.args.point_bonus * (start == end).float(), MASKED)

        # The range's own ends are nothing to keep clear of.
        span = high - low
        depth = torch.minimum(
            torch.where(start > low, action - start, span), torch.where(end < high, end - action, span)
        )
        along, fine, coarse = (action - low) / span, self.args.num_actions - 1, KNOTS - 1
        # Over the whole range the second curve would repeat the first, and then mislead on a narrower set.
        within = (action - least) / extent.clamp(min=1e-30) * (extent < span)
        places = [
            along.clamp(0, 1) * fine,
            within.clamp(0, 1) * coarse + (fine + 1),
            (depth * (2 / MAX_DEPTH / span)).clamp(0, 1) * coarse + (fine + 1 + KNOTS),
        ]
        place = torch.cat(places, -1)
        knot = place.floor()
        return Candidates(action, 2 * along - 1, interval, offset, knot.long(), place - knot)

    def logits(self, heads: Tensor, candidates: Candidates, part: slice = slice(None)) -> Tensor:
        """The curves run over the range, over the set's extent, and over the depth inside an interval."""
        curves = heads[..., self.num_values :]
        before, after = curves.gather(-1, candidates.knot), curves[..., 1:].gather(-1, candidates.knot)
        height = torch.lerp(before, after, candidates.share).unflatten(-1, (3, -1)).sum(-2)
        centre = heads[..., -1:] + self.initial_centre[part]
        distance = (candidates.unit - centre) * (-self.log_std[part]).exp()
        logits = candidates.offset + self.args.curve_weight * height - 0.5 * distance.square()
        if self.num_values:
            value = (candidates.action - self.low[part]).clamp(0, self.num_values - 1).long()
            logits = logits + self.args.discrete_weight * self.is_discrete[part] * heads.gather(-1, value)
        return logits

    def explore(self, observation: dict[str, Tensor]) -> tuple[Tensor, list[tuple[Tensor, ...]]]:
        """Sample actions. Also gives, for each turn, the sets, the choices and their log-probabilities."""
        heads, allowed = self.heads(self.inputs(observation)), AllowedSets(observation, self.spaces)
        actions = heads[:, :0, 0]
        turns: list[tuple[Tensor, ...]] = []
        while actions.shape[1] < self.components:
            intervals, mask = allowed.after(actions)
            part = slice(actions.shape[1], actions.shape[1] + mask.shape[1])
            candidates = self.candidates(intervals, mask, part)
            log_probs = self.logits(heads[:, part], candidates, part).log_softmax(-1)
            # The largest logit after Gumbel noise is a sample.
            noise = torch.rand_like(log_probs).clamp_(min=1e-20).log_().neg_().log_()
            choice = (log_probs - noise).argmax(-1, keepdim=True)
            actions = torch.cat([actions, candidates.action.gather(-1, choice)[..., 0]], 1)
            turns.append((intervals, mask, choice, log_probs.gather(-1, choice)))
        return actions, turns

    def sample(self, observation: dict[str, Tensor]) -> Tensor:
        return self.explore(observation)[0]

    def act(self, observation: dict[str, Tensor], allowed: Any = None) -> Tensor:
        """The deterministic action: in the likeliest interval, the mean near its likeliest candidate."""
        heads = self.heads(self.inputs(observation))
        actions, allowed = heads[:, :0, 0], allowed or AllowedSets(observation, self.spaces)
        while actions.shape[1] < self.components:
            intervals, mask = allowed.after(actions)
            part = slice(actions.shape[1], actions.shape[1] + mask.shape[1])
            candidates = self.candidates(intervals, mask, part)
            logits = self.logits(heads[:, part], candidates, part)
            # By its best candidate alone, a single point would beat an interval that is likelier as a whole.
            starts, ends = intervals.unbind(-1)
            totals = torch.zeros_like(starts).scatter_add(-1, candidates.interval, logits.softmax(-1))
            interval = totals.argmax(-1, keepdim=True)
            logits = torch.where(candidates.interval == interval, logits, MASKED)
            best = logits.argmax(-1, keepdim=True)
            mode = candidates.action.gather(-1, best)
            away = (candidates.unit - candidates.unit.gather(-1, best)) / self.args.mean_width
            weights = logits - 0.5 * away.square()
            mean = mode + (weights.softmax(-1) * (candidates.action - mode)).sum(-1, keepdim=True)
            mean = torch.minimum(torch.maximum(mean, starts.gather(-1, interval)), ends.gather(-1, interval))
            actions = torch.cat([actions, mean[..., 0]], 1)
        return actions


class Batch(NamedTuple):
    """Transitions, with the candidates that each component was chosen from."""

    inputs: Tensor
    choices: Tensor
    log_probs: Tensor
    advantages: Tensor
    returns: Tensor
    candidates: Candidates

    def select(self, rows: Tensor) -> "Batch":
        candidates = Candidates._make(each.index_select(0, rows) for each in self.candidates)
        return Batch._make([*(each.index_select(0, rows) for each in self[:-1]), candidates])


def as_tensors(observation: dict[str, np.ndarray], envs: Environments) -> dict[str, Tensor]:
    """Without the rows that are padding in every set."""
    mask = observation["interval_mask"]
    used = max(np.count_nonzero(mask.reshape(-1, mask.shape[-1]).any(0)), 1)
    trimmed = {"intervals": observation["intervals"][..., :used, :], "interval_mask": mask[..., :used]}
    return {key: torch.as_tensor(each, device=envs.device) for key, each in (observation | trimmed).items()}


def padded(values: Tensor, rows: int) -> Tensor:
    """Intervals or masks with this many rows in each set."""
    missing = rows - values.shape[2]
    return functional.pad(values, (0, 0) * (values.ndim - 3) + (0, missing)) if missing else values


@torch.no_grad()
def collect(args: Args, agent: Agent, envs: Environments, scale_rewards: RewardScaler) -> Batch:
    """One rollout, with generalised advantage estimates (Schulman et al., 2016)."""
    observations, turns = [], []
    steps: list[tuple[np.ndarray, ...]] = []
    default_size = max(64 * min(args.default_num_envs, 32), 24 * envs.num_envs)
    first, size = envs.steps, args.num_steps * envs.num_envs if args.num_steps else default_size
    while envs.steps == first or (envs.running and envs.steps - first < size):
        observations.append({key: envs.observation[key].copy() for key in envs.spaces.observation})
        # Where every sub-environment only restarts, its action is ignored.
        if not (steps and envs.restarting.all()):
            with torch.inference_mode():
                actions, choices = agent.explore(as_tensors(observations[-1], envs))
        steps.append((*envs.step(actions.numpy(force=True)), envs.waiting))
        turns += envs.played(choices)
    observations.append(envs.observation)
    rewards, terminated, live, waiting = map(np.array, zip(*steps, strict=True))
    rows = torch.from_numpy(np.flatnonzero(live)).to(envs.device)
    joined = {key: np.concatenate([each[key] for each in observations]) for key in observations[0]}
    seen = as_tensors(joined, envs)
    if args.normalize is not False:
        agent.statistics.update(agent.state(seen)[rows])
        rewards = scale_rewards(rewards, live, waiting)
    inputs = agent.inputs(seen)
    values = agent.critic(inputs).reshape(len(observations), -1).numpy(force=True)

    # The step after an episode's last is never live, so advantages do not flow across a reset.
    targets = (args.reward_scale or 1.0) * rewards + args.gamma * ~terminated * values[1:]
    advantages = (targets - values[:-1]) * live
    # In a turn-based game they pass undiscounted through the steps at which an agent waits.
    carried = args.gamma * args.gae_lambda * live + waiting
    for step in reversed(range(len(steps) - 1)):
        advantages[step] += carried[step] * advantages[step + 1]
    estimates = np.stack([advantages[live], (advantages + values[:-1])[live]])
    advantages, returns = torch.tensor(estimates, dtype=torch.float32, device=envs.device)

    most = max(mask.shape[2] for _, mask, _, _ in turns)
    turns = [(padded(intervals, most), padded(mask, most), *rest) for intervals, mask, *rest in turns]
    intervals, mask, chosen, log_probs = (
        torch.cat(column, 1).unflatten(1, (len(steps), -1)).transpose(0, 1).flatten(0, 1)[rows]
        for column in zip(*turns, strict=True)
    )
    return Batch(
        inputs[rows], chosen, log_probs.sum((1, 2)), advantages, returns, agent.candidates(intervals, mask)
    )


def losses(args: Args, agent: Agent, batch: Batch) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """The clipped policy loss, the value loss, the entropy, and each transition's log probability ratio."""
    log_probs = agent.logits(agent.heads(batch.inputs), batch.candidates).log_softmax(-1)
    entropy = -(log_probs.clamp(min=-80).exp() * log_probs.clamp(min=-80)).sum() / len(log_probs)
    log_ratio = log_probs.gather(-1, batch.choices).sum((1, 2)) - batch.log_probs
    ratio = log_ratio.exp()
    clipped = ratio.clamp(1 - args.clip_coef, 1 + args.clip_coef)
    policy_loss = -torch.minimum(ratio * batch.advantages, clipped * batch.advantages).mean()
    value_loss = functional.mse_loss(agent.critic(batch.inputs).squeeze(1), batch.returns)
    return policy_loss, value_loss, entropy, log_ratio


def update(
    args: Args, agent: Agent, optimizer: torch.optim.Optimizer, batch: Batch, ent_coef: float
) -> dict[str, Tensor]:
    """Train on one rollout, and describe the last minibatch."""
    advantages, parameters = batch.advantages, list(agent.parameters())
    explained_variance = 1 - advantages.var(correction=0) / batch.returns.var(correction=0).clamp(min=1e-12)
    standardised = (advantages - advantages.mean()) / (advantages.std(correction=0) + 1e-8)
    batch = batch._replace(advantages=standardised)
    for _ in range(args.update_epochs):
        order = torch.randperm(len(advantages), device=advantages.device)
        for rows in order.tensor_split(min(args.num_minibatches, len(order))):
            policy_loss, value_loss, entropy, log_ratio = losses(args, agent, batch.select(rows))
            optimizer.zero_grad()
            (policy_loss + args.vf_coef * value_loss - ent_coef * entropy).backward()
            nn.utils.clip_grad_norm_(parameters, args.max_grad_norm)
            optimizer.step()
    change = log_ratio.expm1()
    scalars = {
        "policy_loss": policy_loss,
        "value_loss": value_loss,
        "entropy": entropy,
        "old_approx_kl": -log_ratio.mean(),
        "approx_kl": (change - log_ratio).mean(),
        "clipfrac": (change.abs() > args.clip_coef).float().mean(),
        "explained_variance": explained_variance,
    }
    return {f"losses/{name}": value.detach() for name, value in scalars.items()}


def train(args: Args) -> None:
    """Train an agent with the settings in `args`, and save its run folder."""
    with Run(args, train, whole_actions=True) as run:
        envs = run.task
        agent = Agent(args, envs.spaces)
        # Sampled in turn, the first components would take most of a sum. So each starts near its fair share.
        shift, factor = AllowedSets(envs.observation, envs.spaces).effect_of_constraints()
        agent.initial_centre += 2 * shift[:, None] / (agent.high - agent.low)
        agent.log_std.data += factor[:, None].clamp(0.1, 1).log()
        agent.to(envs.device)
        optimizer = torch.optim.Adam(agent.parameters(), args.learning_rate, eps=1e-5, fused=True)
        # A checkpoint from release 0.3.0 does not list the discrete head, whose parameters come last.
        groups = optimizer.state_dict()["param_groups"]
        optimizer.register_load_state_dict_pre_hook(lambda _, stored: stored | {"param_groups": groups})
        scale_rewards = RewardScaler(args.gamma, envs.num_envs)
        run.resume(agent=agent, optimizer=optimizer, scale_rewards=scale_rewards)
        while envs.running:
            share = envs.anneal(1.0, 0.0, envs.budget) if args.anneal_lr else 1.0
            optimizer.param_groups[0]["lr"] = learning_rate = share * args.learning_rate
            batch = collect(args, agent, envs, scale_rewards)
            scalars = update(args, agent, optimizer, batch, share * args.ent_coef)
            run.updates += args.update_epochs * min(args.num_minibatches, len(batch.inputs))
            run.log(**scalars, **{"charts/learning_rate": learning_rate})
            run.checkpoint(args.checkpoint_seconds)
        run.save(agent)


if __name__ == "__main__":
    launch(Args, train)
