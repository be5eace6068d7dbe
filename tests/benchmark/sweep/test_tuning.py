import optuna
import pytest
from harness import finish, start, until
from interval_envs.baselines import dqn_masked
from interval_envs.benchmark.methods import METHODS
from interval_envs.benchmark.sweep.search_spaces import preset_text, search_space
from optuna.storages.journal import JournalFileBackend, JournalStorage

from interval_envs import TRACKS
from interval_envs.formats.scripts import import_script
from interval_envs.training.settings import parse


@pytest.mark.parametrize("name", METHODS)
def test_every_space_gives_presets_that_its_baseline_accepts(name, tmp_path):
    method = METHODS[name]
    parameters = (
        optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
        .ask(search_space(method.script.read_bytes(), name))
        .params
    )
    (tmp_path / "p.toml").write_text(preset_text(name, parameters))
    args = parse(import_script(method.script).Args, [*method.args, "--preset", str(tmp_path / "p.toml")])
    args.check()
    assert all(getattr(args, key) == value for key, value in parameters.items() if not isinstance(value, str))


def test_a_killed_study_resumes_prunes_and_its_preset_trains(tmp_path):
    out = tmp_path / "my study?"
    words = [
        "tune",
        "dqn-masked",
        "--env-id",
        TRACKS["empty"],
        "--total-timesteps",
        2400,
        "--rungs",
        2,
        "--seeds",
        2,
    ]
    words += ["--trials", 6, "--out", out, "--jobs", 1]
    process = start(*words)
    until(lambda: "trial 1," in process.stderr.readline() or process.poll() is not None)
    process.kill()
    finish(process)
    with (out / "study.log").open("ab") as journal:
        journal.write(b'{"op_code": 4, "worker_')
    assert finish(start(*words)).status == 0
    study = optuna.load_study(
        study_name="tune", storage=JournalStorage(JournalFileBackend(str(out / "study.log")))
    )
    states = [trial.state.name for trial in study.trials]
    assert states.count("PRUNED") + states.count("COMPLETE") == 6
    assert 0 < states.count("PRUNED") < 6
    flags = [
        "--preset",
        str(out / "preset.toml"),
        "--total-timesteps",
        "1200",
        "--out",
        str(tmp_path / "run"),
    ]
    args = parse(dqn_masked.Args, flags)
    assert args.learning_rate == study.best_params["learning_rate"]
    dqn_masked.train(args)
    assert (tmp_path / "run" / "weights.pt").exists()
