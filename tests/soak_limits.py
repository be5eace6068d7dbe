"""`make soak`: 100,000 actions at the very ends of what constraints offer, in each exact case."""

import sys
from concurrent.futures import ProcessPoolExecutor

from restricted_problems import CASES, play_ends

if __name__ == "__main__":
    actions = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
    with ProcessPoolExecutor(2) as pool:
        for case, miss in zip(CASES, pool.map(play_ends, CASES, [actions] * len(CASES)), strict=True):
            print(f"{case.__name__}: {actions:,} actions, no dead end, worst miss {miss:.1e} of a row's size")
