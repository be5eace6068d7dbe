import pytest
from interval_envs.benchmark.leaderboard import entries

_REPLAYED = {}


@pytest.fixture(scope="module", autouse=True)
def entries_replayed_once():
    """Replaying the same entries for each table and page would be most of these tests' time."""
    replay = entries.replay_submission

    def replay_once(folder, submission, min_seeds):
        key = (folder / "actions.npz").read_bytes(), submission.model_dump_json(), min_seeds
        if key not in _REPLAYED:
            _REPLAYED[key] = replay(folder, submission, min_seeds)
        return _REPLAYED[key]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(entries, "replay_submission", replay_once)
        yield
