"""Soft actor-critic (Haarnoja et al., 2018) on whole actions, for tasks whose steps are expensive.

The policy is a squashed Gaussian on [-1, 1], and its output is called the choice. Projection turns a choice
into a request in the environment's units, and executes the nearest feasible action. Masking reads it as a
place in each component's allowed set. Either way the critics learn the value of the choice, and not of what
was executed, as Kasaura et al. (arXiv:2304.08743) recommend. So an update computes no constraint.
"""

import copy
import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from interval_envs.training import Run, Settings, Spaces, launch
from interval_envs.training.allowed import AllowedSets
from interval_envs.training.normalization import RewardScaler, RunningStatistics
from interval_envs.training.ranges import Count, Fraction, NonNegative, Positive, Range, Widths

LOG_STD_MIN, LOG_STD_MAX = -5.0, 2.0
# How far requests may go past the feasible values, as a multiple of their extent.
MAX_OVERSHOOT = 1.0
MAX_BUFFER_BYTES = 2**35
CONSTRAINT_NUMBERS = ("constraint_weights", "constraint_bounds")
# The codes in `constraint_terms`.
LINEAR, SQUARE, POSITIVE = 0, 1, 3


@dataclass
class Args(Settings):
    """Soft actor-critic, for any number of action components and any constraints."""

    total_timesteps: Count = 50_000
    """the budget of transitions, which is never exceeded"""
    num_envs: Annotated[int, Range(1, 2**16)] | None = 4
    """sub-environments stepped together"""
    replacement: Literal["projection", "masking"] = "projection"
    """execute the feasible action nearest to the choice, or map the choice onto the allowed set"""
    penalty: NonNegative = 0.0
    """the charge when projection moves a request by half its range, in standard deviations of the reward"""
    updates_per_transition: Positive = 0.5
    """gradient steps of the critics for each transition; they take most of the CPU time"""
    policy_frequency: Annotated[int, Range(1, 100)] = 2
    """gradient steps of the critics for each one of the actor"""
    learning_starts: Annotated[int, Range(0, 10**12)] = 1_000
    """transitions with random choices before the first update, but at most a tenth of the budget"""
    batch_size: Annotated[int, Range(2, 2**16)] = 128
    """transitions in one gradient step"""
    buffer_size: Count = 1_000_000
    """the latest transitions that are kept"""
    learning_rate: NonNegative = 1e-3
    """the initial learning rate"""
    anneal_lr: bool = True
    """lower the learning rate linearly to a tenth"""
    gamma: Fraction = 0.99
    """the discount factor"""
    tau: Fraction = 0.04
    """how far the target critics move toward the critics, at each step of the actor"""
    alpha: Positive = 0.02
    """the initial temperature, which is then tuned toward an entropy of -1 for each component"""
    hidden: Widths = (128, 128)
    """the layer widths of the actor and of each critic"""
    num_bins: Annotated[int, Range(1, 10_000)] | None = None
    """equal parts of each range; the networks read how much of each is allowed (default: 16 in all)"""
    end_room: NonNegative = 0.15
    """the choices set aside for each end of a continuous range, as a share of it"""
    point_room: NonNegative = 0.2
    """the choices set aside for a component's single allowed points, as a share of its range"""
    normalize: bool | None = True
    """find the scales of observations and rewards while training, and do not use the environment's hints"""
    checkpoint_seconds: NonNegative = 60.0
    """the time between checkpoints; the same command resumes from the last one"""

    methods: ClassVar = {
        "sac-projection": {"replacement": "projection", "penalty": 0.0},
        "sac-projection-penalty": {"replacement": "projection", "penalty": 0.2},
        "sac-masking": {"replacement": "masking"},
    }
    search_space: ClassVar = {
        "learning_rate": (1e-4, 3e-3, "log"),
        "gamma": (0.7, 0.999),
        "tau": (0.005, 0.1, "log"),
        "alpha": (0.002, 0.2, "log"),
        "batch_size": [64, 128, 256],
        "hidden": "layers",
    }


class Critics(nn.Module):
    """Two Q-networks, with their weights stacked so that one matrix product serves both."""

    def __init__(self, inputs: int, hidden: tuple[int, ...]) -> None:
        super().__init__()
        self.weights, self.biases = nn.ParameterList(), nn.ParameterList()
        for before, after in pairwise([inputs, *hidden, 1]):
            bound = before**-0.5
            self.weights.append(torch.empty(2, before, after).uniform_(-bound, bound))
            self.biases.append(torch.empty(2, 1, after).uniform_(-bound, bound))

    def forward(self, inputs: Tensor, choices: Tensor) -> Tensor:
        """The values, of shape (2, batch)."""
        values = torch.cat([inputs, choices], 1).expand(2, -1, -1)
        for depth, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            if depth:
                values = functional.layer_norm(values, values.shape[-1:]).relu_()
            values = torch.baddbmm(bias, values, weight)
        return values.squeeze(2)


def within_constraints(
    least: Tensor, greatest: Tensor, observation: dict[str, Tensor]
) -> tuple[Tensor, Tensor]:
    """Narrow each component's bounds, (batch, components, 1), by what each row leaves it at best."""
    weights, terms = observation["constraint_weights"].double(), observation["constraint_terms"][..., None]
    low, high = observation["constraint_bounds"].double().split(1, -1)
    ends = torch.stack([least, greatest]).transpose(2, 3) * weights
    # A term that is not linear adds at least 0.
    smallest, largest = ends.amin(0) * (terms == LINEAR), ends.amax(0)
    above = high - (smallest.sum(-1, keepdim=True) - smallest)
    above = torch.where(terms == SQUARE, above.abs().sqrt(), above)
    below = torch.where(terms == LINEAR, low - (largest.sum(-1, keepdim=True) - largest), -above)
    limits = torch.stack([torch.where(terms == POSITIVE, -math.inf, below), above]) / weights
    lower = torch.where(weights == 0, -math.inf, limits.amin(0)).amax(1)[..., None].float()
    upper = torch.where(weights == 0, math.inf, limits.amax(0)).amin(1)[..., None].float()
    return lower.maximum(least).minimum(greatest), upper.maximum(least).minimum(greatest)


class Agent(nn.Module):
    """`act` has no branch or shape that depends on the observation's values, so it can be exported."""

    low: Tensor
    high: Tensor
    margin: Tensor
    bin_edges: Tensor

    def __init__(self, args: Args, spaces: Spaces) -> None:
        super().__init__()
        self.args, self.spaces, self.components = args, spaces, len(spaces.low)
        self.num_bins = args.num_bins or math.ceil(16 / self.components)
        low, high = torch.tensor([spaces.low, spaces.high])[..., None]
        # A discrete value stands for the unit interval around it, so that all have the same room.
        margin = torch.tensor([[0.5 * (index in spaces.discrete)] for index in range(self.components)])
        self.register_buffer("low", low - margin, persistent=False)
        self.register_buffer("high", high + margin, persistent=False)
        self.register_buffer("margin", margin, persistent=False)
        self.register_buffer("bin_edges", torch.arange(float(self.num_bins))[:, None], persistent=False)

        self.numbers = [key for key in CONSTRAINT_NUMBERS if key in spaces.observation]
        sizes = [math.prod(spaces.observation[key].shape) for key in self.numbers]
        self.num_inputs = spaces.scaler.size + sum(sizes) + self.components * (2 + self.num_bins)
        self.statistics = RunningStatistics(self.num_inputs)
        if args.normalize is False:
            hinted = slice(len(spaces.scaler.centres))
            self.statistics.mean[hinted] = torch.tensor(spaces.scaler.centres)
            self.statistics.factor.fill_(1)[hinted] /= torch.tensor(spaces.scaler.spreads)

        layers: list[nn.Module] = []
        for before, after in pairwise([self.num_inputs, *args.hidden]):
            layers += [nn.Linear(before, after), nn.LayerNorm(after, elementwise_affine=False), nn.ReLU(True)]
        self.actor = nn.Sequential(
            *layers, nn.Linear([self.num_inputs, *args.hidden][-1], 2 * self.components)
        )
        self.critics = Critics(self.num_inputs + self.components, args.hidden)
        self.log_alpha = nn.Parameter(torch.tensor(math.log(args.alpha)))

    def own_sets(self, observation: dict[str, Tensor]) -> tuple[Tensor, Tensor, Tensor]:
        """The intervals' starts, ends and mask, each of shape (batch, components, intervals)."""
        intervals, mask = observation["intervals"].float(), observation["interval_mask"] != 0
        if mask.ndim == 2:
            intervals, mask = intervals[:, None], mask[:, None]
        starts, ends = intervals[..., 0] - self.margin, intervals[..., 1] + self.margin
        # Padding becomes a point at the least value, so it adds nothing to a length or an extent.
        return torch.where(mask, starts, starts[..., :1]), torch.where(mask, ends, starts[..., :1]), mask

    def features(self, observation: dict[str, Tensor]) -> Tensor:
        """The task's observation, the constraints' numbers, and each set's extent and share of each bin."""
        parts = [observation["observation"]]
        if self.spaces.scaler.angles:
            radians = parts[0][:, list(self.spaces.scaler.angles)] * (math.pi / 180)
            parts += [radians.sin(), radians.cos()]
        parts += [observation[key].flatten(1) for key in self.numbers]
        starts, ends, _ = self.own_sets(observation)
        in_bins = (torch.stack([starts, ends]) - self.low) * (self.num_bins / (self.high - self.low))
        covered = (in_bins[:, :, :, None] - self.bin_edges).clamp(0, 1).sum(-1)
        parts += [starts[..., 0], ends.amax(-1), (covered[1] - covered[0]).flatten(1)]
        return torch.cat([part.float() for part in parts], 1)

    def update_statistics(self, features: Tensor) -> None:
        self.statistics.update(features.double())
        # The bins' shares lie on [0, 1] already. Those that seldom vary must not drown the observation.
        self.statistics.factor[-self.components * self.num_bins :].clamp_(max=2)

    def inputs(self, features: Tensor) -> Tensor:
        return self.statistics(features.double()).float()

    def sample_choices(self, inputs: Tensor) -> tuple[Tensor, Tensor]:
        """Choices that carry the actor's gradient, and their log-probabilities."""
        mean, log_std = self.actor(inputs).chunk(2, 1)
        log_std, noise = log_std.clamp(LOG_STD_MIN, LOG_STD_MAX), torch.randn_like(mean)
        unsquashed = mean + log_std.exp() * noise
        # The logarithm of tanh's slope, in a form that stays finite.
        log_slope = 2 * (math.log(2) - unsquashed - functional.softplus(-2 * unsquashed))
        log_probs = -0.5 * (noise.square() + math.log(2 * math.pi)) - log_std - log_slope
        return unsquashed.tanh(), log_probs.sum(1)

    def fractions(self, choices: Tensor) -> Tensor:
        """The choices on [0, 1], with room at both ends, which tanh would only approach."""
        room = self.args.end_room * (self.margin == 0)
        return (0.5 + (0.5 + room) * choices[..., None]).clamp(0, 1)

    def request(self, choices: Tensor, observation: dict[str, Tensor]) -> Tensor:
        """Lay the choices over the action range, with a flat stretch at each single allowed point.

        Without it, "off" would be the nearest value for only 2% of the range of a machine that runs at 4% to
        100%, and the agent would hardly ever try it.
        """
        starts, ends, mask = self.own_sets(observation)
        least, greatest = starts[..., :1], ends.amax(-1, keepdim=True)
        if self.numbers:
            least, greatest = within_constraints(least, greatest, observation)
        # In a range such as Box(0, 1e9), nearly every choice would else stand for the same action.
        beyond = MAX_OVERSHOOT * (greatest - least)
        low, high = (least - beyond).maximum(self.low), (greatest + beyond).minimum(self.high)

        points = (mask & (starts == ends) & (low <= starts) & (starts <= high)).float()
        room = self.args.point_room * (high - low) * points / points.sum(-1, keepdim=True).clamp(min=1)
        place = low + self.fractions(choices) * (high - low + room.sum(-1, keepdim=True))
        stretch_starts = starts + (room.cumsum(-1) - room)
        return place[..., 0] - (place - stretch_starts).clamp(min=0).minimum(room).sum(-1)

    def masked(self, choices: Tensor, allowed: Any) -> Tensor:
        """Lay the choices over the allowed intervals, end to end. Under constraints components take turns."""
        actions, fractions = choices[:, :0], self.fractions(choices)
        while actions.shape[1] < self.components:
            intervals, mask = allowed.after(actions)
            part = slice(actions.shape[1], actions.shape[1] + mask.shape[1])
            starts, ends = intervals.unbind(-1)
            lengths, points = ends - starts, (mask & (starts == ends)).float()
            total = lengths.sum(-1, keepdim=True)
            room = torch.where(total > 0, self.args.point_room * total, 1.0)
            widths = lengths + room * points / points.sum(-1, keepdim=True).clamp(min=1)
            edges = widths.cumsum(-1)
            place = fractions[:, part] * edges[..., -1:]
            index = ((edges < place) & mask).sum(-1, keepdim=True)
            start, end = starts.gather(-1, index), ends.gather(-1, index)
            value = start + (place - (edges - widths).gather(-1, index))
            actions = torch.cat([actions, value.maximum(start).minimum(end)[..., 0]], 1)
        return actions

    def execute(self, choices: Tensor, observation: dict[str, Tensor], allowed: Any = None) -> Tensor:
        """The feasible actions that these choices stand for."""
        allowed = allowed or AllowedSets(observation, self.spaces)
        if self.args.replacement == "masking":
            return self.masked(choices, allowed)
        return allowed.nearest(self.request(choices, observation))

    def act(self, observation: dict[str, Tensor], allowed: Any = None) -> Tensor:
        mean = self.actor(self.inputs(self.features(observation)))[:, : self.components]
        return self.execute(mean.tanh(), observation, allowed)

    def sample(self, observation: dict[str, Tensor], allowed: Any = None) -> Tensor:
        choices, _ = self.sample_choices(self.inputs(self.features(observation)))
        return self.execute(choices, observation, allowed)


class Batch(NamedTuple):
    """Transitions, unscaled, since the scales change while they wait in the buffer."""

    features: Tensor
    choices: Tensor
    distances: Tensor  # how far projection moved the request, where the action range is [-1, 1]
    rewards: Tensor
    terminated: Tensor
    next_features: Tensor


class ReplayBuffer:
    """The latest transitions, one in each row, so that drawing a batch is a single lookup."""

    def __init__(self, capacity: int, num_inputs: int, components: int, device: torch.device) -> None:
        self.widths, self.added = [num_inputs, components, 1, 1, 1, num_inputs], 0
        if 4 * capacity * sum(self.widths) > MAX_BUFFER_BYTES:
            raise ValueError(f"buffer_size {capacity:,} would take more than {MAX_BUFFER_BYTES // 2**30} GiB")
        self.rows = torch.empty(capacity, sum(self.widths), device=device)

    def add(self, batch: Batch, live: Tensor) -> None:
        rows = torch.column_stack(batch)[live].float()
        self.rows[torch.arange(self.added, self.added + len(rows)) % len(self.rows)] = rows
        self.added += len(rows)

    def sample(self, count: int) -> Batch:
        drawn = torch.randint(min(self.added, len(self.rows)), (count,), device=self.rows.device)
        return Batch._make(self.rows.index_select(0, drawn).split(self.widths, 1))

    def state_dict(self) -> dict[str, Any]:
        return {"rows": self.rows[: self.added].clone(), "added": self.added}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.rows[: len(state["rows"])], self.added = state["rows"], state["added"]


class Learner:
    """The target critics, the optimisers and the losses."""

    def __init__(self, args: Args, agent: Agent) -> None:
        self.args, self.agent = args, agent
        self.targets = copy.deepcopy(agent.critics).requires_grad_(False)
        self.critic_parameters = list(agent.critics.parameters())
        self.actor_parameters = [*agent.actor.parameters(), agent.log_alpha]
        self.critic_optimizer = torch.optim.Adam(self.critic_parameters, args.learning_rate, fused=True)
        self.actor_optimizer = torch.optim.Adam(self.actor_parameters, args.learning_rate, fused=True)

    def update(self, batch: Batch, reward_scale: float) -> dict[str, Tensor]:
        """`policy_frequency` steps of the critics, each on its part of the batch, and one of the actor."""
        args, agent = self.args, self.agent
        with torch.no_grad():
            inputs, next_inputs = agent.inputs(batch.features), agent.inputs(batch.next_features)
            rewards = reward_scale * batch.rewards[:, 0]
            if args.penalty:
                rewards -= args.penalty * rewards.std() * batch.distances[:, 0]
            # With no entropy term here, the temperature cannot make a long episode look better or worse.
            next_values = self.targets(next_inputs, agent.sample_choices(next_inputs)[0]).amin(0)
            returns = rewards + args.gamma * (1 - batch.terminated[:, 0]) * next_values

        for start in range(0, len(inputs), args.batch_size):
            rows = slice(start, start + args.batch_size)
            values = agent.critics(inputs[rows], batch.choices[rows])
            critic_loss = functional.huber_loss(values, returns[rows].expand_as(values))
            self.critic_optimizer.zero_grad()
            critic_loss.backward()
            self.critic_optimizer.step()

        choices, log_probs = agent.sample_choices(inputs[rows])
        alpha, entropy = agent.log_alpha.detach().exp(), -log_probs.mean()
        actor_loss = -agent.critics(inputs[rows], choices).amin(0).mean() - alpha * entropy
        alpha_loss = agent.log_alpha * (entropy.detach() + agent.components)
        self.actor_optimizer.zero_grad()
        (actor_loss + alpha_loss).backward(inputs=self.actor_parameters)
        self.actor_optimizer.step()

        with torch.no_grad():
            for target, parameter in zip(self.targets.parameters(), self.critic_parameters, strict=True):
                target.lerp_(parameter, args.tau)
        return {
            "losses/qf_loss": critic_loss.detach(),
            "losses/qf_values": values.detach(),
            "losses/actor_loss": actor_loss.detach(),
            "losses/entropy": entropy.detach(),
            "losses/alpha": alpha,
        }


def train(args: Args) -> None:
    """Train an agent with the settings in `args`, and save its run folder."""
    with Run(args, train, whole_actions=True) as run:
        envs = run.task
        agent = Agent(args, envs.spaces).to(envs.device)
        learner, reward_scaler = Learner(args, agent), RewardScaler(args.gamma, envs.num_envs)
        capacity = max(min(args.buffer_size, envs.budget), envs.num_envs)
        buffer = ReplayBuffer(capacity, agent.num_inputs, agent.components, envs.device)
        optimizers = {
            "critic_optimizer": learner.critic_optimizer,
            "actor_optimizer": learner.actor_optimizer,
        }
        run.resume(
            agent=agent, targets=learner.targets, reward_scaler=reward_scaler, buffer=buffer, **optimizers
        )

        def tensor(array: np.ndarray) -> Tensor:
            return torch.as_tensor(array, device=envs.device)

        learning_starts = min(args.learning_starts, envs.budget // 10)
        updates_due, scalars = 0.0, {}
        observation = {key: tensor(envs.observation[key]) for key in envs.spaces.observation}
        features = agent.features(observation)
        while envs.running:
            with torch.no_grad():
                if envs.steps < learning_starts and args.start_from is None:
                    choices = 2 * torch.rand(envs.num_envs, agent.components, device=envs.device) - 1
                else:
                    choices, _ = agent.sample_choices(agent.inputs(features))
                actions = agent.execute(choices, observation)
                distances = torch.zeros_like(actions[:, 0])
                if args.penalty and args.replacement == "projection":
                    moves = (actions - agent.request(choices, observation)) / (agent.high - agent.low)[:, 0]
                    distances = 2 * moves.norm(dim=1)

            rewards, terminated, live = envs.step(actions.numpy(force=True))
            # In a turn-based game, these rewards answer choices that were made some steps ago.
            before, choices, distances = envs.played([features, choices, distances])
            observation = {key: tensor(envs.observation[key]) for key in envs.spaces.observation}
            features = agent.features(observation)
            transitions = Batch(before, choices, distances, tensor(rewards), tensor(terminated), features)
            buffer.add(transitions, tensor(live))
            reward_scale = args.reward_scale or 1.0
            if args.normalize is not False:
                agent.update_statistics(before[live])
                reward_scaler.update(rewards[None], live[None], envs.waiting[None])
                reward_scale /= reward_scaler.root_mean_square

            learning_rate = args.learning_rate * (envs.anneal(1.0, 0.1, envs.budget) if args.anneal_lr else 1)
            for optimizer in optimizers.values():
                optimizer.param_groups[0]["lr"] = learning_rate
            if envs.steps > learning_starts:
                updates_due += args.updates_per_transition * np.count_nonzero(live)
            while updates_due >= args.policy_frequency:
                scalars = learner.update(buffer.sample(args.policy_frequency * args.batch_size), reward_scale)
                updates_due -= args.policy_frequency
                run.updates += args.policy_frequency
            run.log(**scalars, **{"charts/learning_rate": learning_rate})
            run.checkpoint(args.checkpoint_seconds)
        run.save(agent)


if __name__ == "__main__":
    launch(Args, train)
