import contextlib
import ipaddress
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest
import toy_envs
from harness import finish, refusal, start, until, write_suite


def family(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        parent = psutil.Process(process.pid)
        return [parent, *parent.children(recursive=True)]
    return []


def kill(node):
    for member in family(node):
        with contextlib.suppress(psutil.NoSuchProcess):
            member.kill()


def named(node, text):
    found = []
    for member in family(node):
        with contextlib.suppress(psutil.NoSuchProcess):
            found += [member] if text in " ".join(member.cmdline()) else []
    return found


@pytest.fixture
def cluster():
    # Socket paths must be short, so this is not under tmp_path.
    home = Path(tempfile.mkdtemp(prefix="ray"))
    # Without this file Ray asks cloud metadata services where it is, even with usage reporting off.
    (home / "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
    environment = {
        **os.environ,
        "HOME": str(home),
        "RAY_TMPDIR": str(home),
        "RAY_USAGE_STATS_ENABLED": "0",
        # Ray would still report that reporting is off. This is no URL, so nothing is looked up or sent.
        "RAY_USAGE_STATS_REPORT_URL": "off",
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        # With this off, Ray keeps to the loopback address instead of looking for the machine's own.
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_health_check_period_ms": "1000",
    }
    command, pipe = [sys.executable, Path(toy_envs.__file__).with_name("ray_nodes.py")], subprocess.PIPE
    head = subprocess.Popen(command, env=environment, cwd=home, stdin=pipe, stdout=pipe, text=True)

    def add_node():
        print(file=head.stdin, flush=True)
        return psutil.Process(int(head.stdout.readline()))

    try:
        yield head.stdout.readline().strip(), environment, add_node, head
    finally:
        kill(head)
        head.communicate()
        shutil.rmtree(home, ignore_errors=True)


@pytest.mark.slow
def test_a_sweep_survives_a_lost_node_and_tuning_runs_too(cluster, tmp_path):
    address, environment, add_node, head = cluster
    worker, suite = add_node(), write_suite(tmp_path, ["--sleep", "1"], seeds=(1, 2))
    shutil.copy(toy_envs.__file__, tmp_path / "my_envs.py")
    local = finish(start("run", suite, "--out", tmp_path / "local"))
    driver = start(
        "run", suite, "--out", tmp_path / "ray", "--ray-address", address, "--jobs", 2, env=environment
    )
    until(lambda: named(worker, "benchmark.sweep.worker"))
    sockets = [
        each for process in (head, driver) for member in family(process) for each in member.net_connections()
    ]
    hosts = {ipaddress.ip_address(end.ip) for each in sockets for end in (each.laddr, each.raddr) if end}
    assert hosts
    assert all((getattr(host, "ipv4_mapped", None) or host).is_loopback for host in hosts), hosts
    # From here on the nodes can have the user's script only from the tasks.
    (tmp_path / "agent.py").unlink()
    kill(worker)
    add_node()
    assert finish(driver)[:2] == (0, local.out)
    assert len(list((tmp_path / "ray").glob("mine/*/*/bias.txt"))) == 2

    flags = "--env-id my_envs:Split-v0 --total-timesteps 400 --trials 1 --seeds 1 --rungs 1 --out study"
    tuned = finish(
        start("tune", "dqn-masked", *flags.split(), "--ray-address", address, env=environment, cwd=tmp_path)
    )
    assert tuned.status == 0, tuned.err
    assert "[dqn-masked]" in (tmp_path / "study" / "preset.toml").read_text()


def test_a_wrong_address_is_refused_and_starts_nothing(tmp_path):
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        for address, cause in (
            ("local", "must be HOST:PORT"),
            (f"127.0.0.1:{bound.getsockname()[1]}", "no Ray cluster"),
        ):
            assert cause in refusal("tune", "pam", "--out", tmp_path, "--ray-address", address)
