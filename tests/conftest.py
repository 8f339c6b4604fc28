import json
import os
import signal
import subprocess
import sys

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=16)
settings.load_profile("seeded")
# The tests already use every core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# A shell starts its background jobs deaf to Ctrl-C, which some tests press.
signal.signal(signal.SIGINT, signal.default_int_handler)

COMMAND = [sys.executable, "-P", "-m", "beacontrade"]


def local_cluster(**settings):
    """It listens on loopback only."""
    from distributed import LocalCluster

    return LocalCluster(
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        threads_per_worker=1,
        local_directory=".",
        **settings,
    )


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(capfd):
    """Run the command line in this process."""
    from beacontrade.cli import app

    def run(*arguments):
        capfd.readouterr()
        with pytest.raises(SystemExit) as ending:
            app([str(argument) for argument in arguments])
        out, err = capfd.readouterr()
        done = subprocess.CompletedProcess(arguments, ending.value.code, out, err)
        done.json = json.loads(out) if "--json" in arguments and out else None
        return done

    return run


@pytest.fixture
def fake_solver(tmp_path):
    """Make an executable from Python source. It answers `-v` like a real solver."""

    def make(source):
        path = tmp_path / "fake-solver"
        head = "import os, sys, time\nif '-v' in sys.argv: sys.exit(print('Fake 1.0'))\n"
        path.write_text(f"#!{sys.executable}\n{head}{source}\n", encoding="utf-8")
        path.chmod(0o755)
        return str(path)

    return make
