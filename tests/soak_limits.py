"""`make soak`: 100,000 random problems of mixed scales, and actions at the very ends of what is offered."""

import sys
from collections import Counter

from restricted_problems import CASES, play_ends
from scaled_problems import KINDS, play, play_in_turn

if __name__ == "__main__":
    count, total = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000, Counter()
    for kind in KINDS:
        total += (outcomes := play(kind, range(count // len(KINDS))))
        print(
            f"{kind}: {dict(outcomes)}, and in turn {dict(play_in_turn(kind, range(count // 100)))}",
            flush=True,
        )
    for case in CASES:
        miss = play_ends(case, count // 50)
        print(f"{case.__name__}: {count // 50:,} actions, no dead end, worst miss {miss:.1e} of a row's size")
    failed = total["error"] + total["wrongly trapped"]
    print(f"{total.total():,} problems: {dict(total)}")
    assert not total["forbidden"] and not total["unreported"] and failed < 0.01 * (failed + total["kept"])
