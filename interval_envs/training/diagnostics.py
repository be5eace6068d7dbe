"""What to look at when a run goes wrong, under CleanRL's names. Pass the results to `Run.log`."""

from collections.abc import Mapping
from typing import Any

from torch import Tensor


def ppo_scalars(
    rollout: Any, clip: float, policy_loss: Tensor, value_loss: Tensor, entropy: Tensor, log_ratio: Tensor
) -> dict[str, Tensor]:
    """Describe a PPO update.

    Args:
        rollout: Has the tensors `advantage`, not yet standardised, and `value_target`.
        clip: How far the probability ratio may move from 1.
        policy_loss: The clipped objective, negated.
        value_loss: The mean squared error of the values.
        entropy: The policy's mean entropy.
        log_ratio: For each transition, the log-probability after the update less that before it.

    Returns:
        The losses, the entropy, two estimates of the KL divergence, the share of clipped ratios, and the
        share of the value targets' variance that the critic explained before the update.
    """
    change = log_ratio.expm1()
    scalars = {
        "losses/policy_loss": policy_loss,
        "losses/value_loss": value_loss,
        "losses/entropy": entropy,
        "losses/old_approx_kl": -log_ratio.mean(),
        "losses/approx_kl": (change - log_ratio).mean(),
        "losses/clipfrac": (change.abs() > clip).float().mean(),
    }
    # An advantage is the value target less the value.
    if variance := rollout.value_target.var(correction=0):
        scalars["losses/explained_variance"] = 1 - rollout.advantage.var(correction=0) / variance
    return scalars


def critic_scalars(update: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """Describe an update of action values.

    Args:
        update: What a baseline's `Learner.update` returned. Its `critic_loss`, `action_value` and `td_error`
            are read, if it has them. The last two have shape (batch,), or (critics, batch).

    Returns:
        Those entries, and the losses and values under CleanRL's names. `Run.log` averages each.
    """
    scalars = dict(update)
    if not {"critic_loss", "action_value"} <= update.keys():
        return scalars
    loss, values = update["critic_loss"], update["action_value"]
    if values.ndim != 2:
        return scalars | {"losses/td_loss": loss, "losses/q_values": values}
    scalars["losses/qf_loss"] = loss
    for index, value in enumerate(values):
        scalars[f"losses/qf{index + 1}_values"] = value
        if "td_error" in update:
            scalars[f"losses/qf{index + 1}_loss"] = update["td_error"][index].square()
    return scalars
