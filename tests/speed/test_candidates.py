"""A run of `ppo-candidates` beside one of `ppo.py`, each with its defaults."""

from interval_envs.baselines import ppo, ppo_candidates

# An eighth of a full run, with a full run's number of environments.
STEPS, ENVS = 100_000, 200


def test_beside_ppo(compare, tmp_path):
    def player(module):
        def play():
            settings = {"out": str(tmp_path), "overwrite": True, "progress": False}
            module.train(module.Args(total_timesteps=STEPS, num_envs=ENVS, **settings))
            return STEPS

        return play

    compare("ppo-candidates", player(ppo_candidates), "ppo.py", player(ppo), aim=0.5, rounds=5)
