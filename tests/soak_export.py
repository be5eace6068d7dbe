"""`make soak`: 100,000 observations through ONNX Runtime, for each kind of policy and restriction."""

import os
import sys
import tempfile
from pathlib import Path

os.environ["ORT_DISABLE_TELEMETRY"] = "1"

import exported
import numpy as np

CASES = [
    (exported.interval_ppo, exported.one_component),
    (exported.interval_ppo, exported.three_components),
    (exported.interval_ppo, exported.chargers),
    (exported.interval_ppo, exported.squares),
    (exported.interval_ppo, exported.mixed),
    (exported.interval_ppo, exported.fuses),
    (exported.interval_ppo, exported.tank),
    (exported.sac_projection, exported.three_components),
    (exported.sac_projection, exported.chargers),
    (exported.sac_projection, exported.squares),
    (exported.sac_projection, exported.mixed),
    (exported.sac_projection, exported.power),
    (exported.sac_projection, exported.fuses),
    (exported.sac_projection, exported.smooth_fuses),
    (exported.sac_masking, exported.three_components),
    (exported.sac_masking, exported.chargers),
    (exported.truncated_policy, exported.three_components),
]
BATCH = 1_000


def soak(train, make_env, count, path):
    (policy, export), totals, ties = train(make_env), np.zeros(4, int), 0
    export(path)
    session, space = exported.open_file(path), make_env().action_space
    for first in range(0, count, BATCH):
        batch = exported.observations(make_env, min(BATCH, count - first), seed=first)
        *counts, different = exported.compare(session, policy, batch, space)
        totals += [*counts, len(different)]
        ties += sum(exported.is_tie(session, policy, batch, row, space) for row in different)
    empty, forbidden, mislabelled, different = totals
    print(
        f"{train.__name__}, {make_env.__name__}: {count:,} observations, {empty:,} with nothing feasible,"
        f" {forbidden} forbidden, {mislabelled} with a wrong `feasible`, {different} different, {ties} ties",
        flush=True,
    )
    return forbidden == mislabelled == 0 and different == ties


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
    with tempfile.TemporaryDirectory() as folder:
        passed = [soak(*case, count, Path(folder, "policy.onnx")) for case in CASES]
    sys.exit(not all(passed))
