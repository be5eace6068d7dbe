import numpy as np
import pytest
from oracles import ROOT
from pettingzoo.test import api_test, parallel_api_test

from interval_envs import evaluate
from interval_envs.formats.scripts import import_script
from interval_envs.policies import RandomPolicy

cake, governance = (import_script(ROOT / "examples" / f"{name}.py") for name in ("cake", "governance"))
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:pettingzoo")


def test_both_games_pass_pettingzoos_tests():
    parallel_api_test(governance.make_env((27, 60)), num_cycles=3)
    api_test(cake.make_env(), num_cycles=10)


def test_the_search_finds_the_restriction_that_algebra_gives():
    # The best reply to q is (108 - q) / 2, which is q at 36. Joint profit is greatest at 27 each.
    assert [36, 36] in governance.equilibria((0, 1)).tolist()
    for gap in ((27, 60), governance.search()):
        assert governance.equilibria(gap).tolist() == [[27, 27]]
    for gap, quantity, earned in [(None, 36, 1296), ((27, 60), 27, 1458)]:
        episodes = evaluate(
            lambda _, q=quantity: [q, q], lambda gap=gap: governance.make_env(gap), episodes=1
        )
        assert [each.total_reward for each in episodes] == [earned] * 2


def test_random_players_claim_separate_pieces_until_none_fits():
    episodes = evaluate("random", cake.make_env, episodes=20)
    for first, second in zip(episodes[::2], episodes[1::2], strict=True):
        edges = np.sort([-cake.PIECE, *first.actions, *second.actions, cake.LENGTH])
        gaps = np.diff(edges) - cake.PIECE
        assert gaps.min() > -1e-5
        assert gaps.max() < cake.PIECE
        assert first.steps - second.steps in (0, 1)


def test_the_search_looks_past_the_best_piece():
    # The cake from 0 to 12 is left. Its best piece, at 2, leaves room for only one more.
    slices = (0.15, 0.2, 0.2, 0.15, 0.15, 0.15, 0, 0, 0, 0)
    assert cake.value(slices, 2) == pytest.approx(0.4)
    # A claim at 4 is worth 0.35, and leaves a piece on each side: 0.35 for the rival, and then 0.3.
    assert cake.solver(slices)(((0.0, 8.0),)) == pytest.approx((0.65, 0.35, 4))


def test_the_search_beats_random_play():
    assert cake.share(cake.search, RandomPolicy(), 5) > cake.share(RandomPolicy(), cake.search, 5)
