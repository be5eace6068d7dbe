"""What to look at when a run goes wrong, under CleanRL's names. Pass the results to `Run.log`."""

from __future__ import annotations

from torch import Tensor

from .rollout import Rollout


def ppo_scalars(
    rollout: Rollout, clip: float, policy_loss: Tensor, value_loss: Tensor, entropy: Tensor, log_ratio: Tensor
) -> dict[str, Tensor]:
    """Describe a PPO update.

    Args:
        rollout: What `collect` gave, before its advantages were normalised.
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


def critic_scalars(loss: Tensor, values: Tensor, errors: Tensor) -> dict[str, Tensor]:
    """Describe an update of action values.

    Args:
        loss: The loss that was minimised.
        values: Of shape (batch,) for DQN, or (2, batch) for twin critics.
        errors: The values less their targets.

    Returns:
        The losses and the values, which `Run.log` averages.
    """
    loss, values = loss.detach(), values.detach()
    # Programs read these two from `Learner.update`.
    scalars = {"critic_loss": loss, "action_value": values}
    if values.ndim == 1:
        return scalars | {"losses/td_loss": loss, "losses/q_values": values}
    scalars["losses/qf_loss"] = loss
    scalars["losses/qf1_values"], scalars["losses/qf2_values"] = values.unbind()
    scalars["losses/qf1_loss"], scalars["losses/qf2_loss"] = errors.detach().square().unbind()
    return scalars
