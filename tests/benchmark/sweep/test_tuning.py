import shutil
import tomllib

import optuna
import pytest
from harness import finish, start, until
from interval_envs.baselines import dqn_masked
from interval_envs.benchmark.methods import METHODS
from interval_envs.benchmark.sweep.jobs import Job
from interval_envs.benchmark.sweep.output_folder import open_workspace
from interval_envs.benchmark.sweep.search_spaces import default_parameters, preset_text, search_space
from interval_envs.benchmark.sweep.tuning import Tuner
from optuna.storages.journal import JournalFileBackend, JournalStorage
from oracles import ROOT

from interval_envs import TRACKS
from interval_envs.formats.scripts import import_script
from interval_envs.training.settings import parse


@pytest.mark.slow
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


@pytest.mark.parametrize("name", METHODS)
def test_every_range_holds_the_default(name, tmp_path):
    method = METHODS[name]
    kind, space = import_script(method.script).Args, search_space(method.script.read_bytes(), name)
    defaults = kind(**kind.methods[name])
    parameters = default_parameters(space, defaults)
    assert parameters.keys() == space.keys()
    (tmp_path / "p.toml").write_text(preset_text(name, parameters))
    assert kind(preset=tmp_path / "p.toml", **kind.methods[name]).flags() == defaults.flags()


class Recorder:
    """An executor that notes each job's preset, and reports a failure."""

    capacity = 1

    def __init__(self):
        self.presets = []

    def start(self, job, folder):
        self.presets.append(tomllib.loads(job.preset)[job.method])
        self.folder = folder

    def wait(self, seconds):
        return [(self.folder, False)]


def test_the_first_trial_is_the_variants_default_even_outside_a_users_range(tmp_path):
    method, recorder = METHODS["ppo-penalty"], Recorder()
    script = method.script.read_bytes().replace(b'"clip": (0.1, 0.4)', b'"clip": (0.3, 0.4)')
    job = Job("ppo-penalty", TRACKS["empty"], 400, 0, ("empty",), {}, script, method.args)
    with open_workspace(tmp_path) as workspace:
        Tuner(job, 1, 1, 0, workspace).run(2, recorder)
    first, second = recorder.presets
    assert (first["epochs"], first["hidden"], first["learning_rate"]) == (10, [64, 64], 3e-3)
    assert "clip" not in first and 0.3 <= second["clip"] <= 0.4
    with open_workspace(tmp_path) as workspace, pytest.raises(ValueError, match="has changed"):
        Tuner(job._replace(sources="edited"), 1, 1, 0, workspace)


def test_a_study_of_the_second_release_goes_on_in_its_own_space(tmp_path):
    folder, recorder = shutil.copytree(ROOT / "tests/stored/release-0.2.0/study", tmp_path / "s"), Recorder()
    method, env_id = METHODS["ppo-projection"], TRACKS["empty"]
    job = Job("ppo-projection", env_id, 400, 0, (env_id,), {}, method.script.read_bytes(), method.args)
    with open_workspace(folder) as workspace:
        tuner = Tuner(job, 1, 1, 0, workspace)
        tuner.run(3, recorder)
        assert tuner.best_preset() == (folder / "preset.toml").read_text()
    (preset,) = recorder.presets
    assert 5 < preset["value_clip"] < 15


@pytest.mark.slow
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
