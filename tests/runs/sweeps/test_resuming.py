"""Studies that are killed, changed, starved of disk, run twice, or lose their workers."""

import contextlib
import os
import signal
import sqlite3
import subprocess
import threading
import time
import warnings

import pandas as pd
import psutil
import pytest
from conftest import COMMAND, local_cluster

from beacontrade import InputError, InputWarning, load_study, run_study
from beacontrade.runs.sweeps import store
from beacontrade.solvers.routes import find_route

POINTS = 60


def write_study(folder, values, more=""):
    path = folder / "study.toml"
    text = f'format = 1\nscenario = "paper"\n[sweep]\nmarket.benefit_per_mbit = {values}\n{more}'
    path.write_text(text, encoding="utf-8")
    return path


def timeless(study):
    return study.results.drop(columns=["seconds", "solver_seconds"])


def stored(out):
    with (
        contextlib.suppress(sqlite3.Error),
        contextlib.closing(
            sqlite3.connect(f"{(out / 'points.sqlite').as_uri()}?mode=ro", uri=True)
        ) as db,
    ):
        return db.execute("SELECT count(*) FROM points").fetchone()[0]
    return 0


@pytest.fixture(scope="module")
def long_study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("long")
    path = write_study(folder, f"{{from = 0.1, to = 0.5, count = {POINTS}}}")
    return path, timeless(run_study(path, folder / "unbroken", jobs=1))


@pytest.mark.slow
@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_study_resumes_to_the_same_table(tmp_path, long_study, ending):
    (path, unbroken), out = long_study, tmp_path / "out"
    command = [*COMMAND, "study", path, "--out", out, "--jobs", "1"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, encoding="utf-8") as process:
        while stored(out) < 3:
            assert process.poll() is None
            time.sleep(0.01)
        workers = psutil.Process(process.pid).children()
        process.send_signal(ending)
        said = process.communicate(timeout=60)[1]
    assert all(w.status() == psutil.STATUS_ZOMBIE for w in psutil.wait_procs(workers, 3)[1])
    if ending == signal.SIGINT:
        assert (
            process.returncode == 130
            and "Finished points are kept" in said
            and "Traceback" not in said
        )

    resumed = run_study(path, out, jobs=2)
    assert 3 <= resumed.manifest["reused"] == POINTS - resumed.manifest["computed"] < POINTS
    pd.testing.assert_frame_equal(timeless(resumed), unbroken, check_exact=True)


@pytest.mark.slow
def test_a_full_disk_loses_no_point(tmp_path, long_study, monkeypatch):
    (path, unbroken), prepare = long_study, store.Store.prepare

    def with_little_room(opened):
        prepare(opened)
        opened._database.execute("PRAGMA max_page_count = 8")

    with (
        monkeypatch.context() as patch,
        pytest.raises(OSError, match=r"disk is full.*same command"),
    ):
        patch.setattr(store.Store, "prepare", with_little_room)
        run_study(path, tmp_path, jobs=1)
    kept = stored(tmp_path)
    resumed = run_study(path, tmp_path, jobs=1)
    assert 0 < kept == resumed.manifest["reused"] < POINTS
    pd.testing.assert_frame_equal(timeless(resumed), unbroken, check_exact=True)


@pytest.mark.slow
def test_a_changed_study_reuses_only_unchanged_points(tmp_path):
    def counts(values, **overrides):
        manifest = run_study(
            write_study(tmp_path, values), tmp_path / "out", jobs=1, overrides=overrides
        ).manifest
        return manifest["computed"], manifest["reused"]

    assert counts([0.1, 0.2]) == (2, 0)
    assert counts([0.3, 0.2]) == (1, 1)
    assert list(load_study(tmp_path / "out").results["market.benefit_per_mbit"]) == [0.3, 0.2]
    assert counts([0.3, 0.2], coupling="kept") == (0, 2)
    assert counts([0.3, 0.2], **{"devices.active.count": 9}) == (2, 0)


@pytest.mark.slow
def test_a_point_that_kills_its_worker_is_recorded_and_tried_again(
    tmp_path, fake_solver, monkeypatch
):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    killer = fake_solver("os.kill(os.getppid(), 9)")
    path = write_study(tmp_path, [0.2, 0.3], f"solver = ['{killer}', 'embedded']")
    first = run_study(path, tmp_path / "out", jobs=1).results
    assert list(first.status) == ["failed", "optimal"] * 2 and "worker died" in first.message[0]

    fake_solver(f"os.execv({str(find_route('pounce').path)!r}, sys.argv)")
    second = run_study(path, tmp_path / "out", jobs=1)
    assert (second.manifest["computed"], second.manifest["statuses"]) == (2, {"optimal": 4})


def test_two_runs_cannot_share_a_folder_and_the_users_files_are_safe(tmp_path):
    path, out = write_study(tmp_path, [0.2]), tmp_path / "out"
    with store.open_store(out):
        done = subprocess.run(
            [*COMMAND, "study", path, "--out", out], capture_output=True, encoding="utf-8"
        )
    assert done.returncode == 2 and "another run is using" in done.stderr
    (out / "results.csv").write_text("mine", encoding="utf-8")
    with pytest.raises(InputError, match="did not write this file"):
        run_study(path, out)


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_table(tmp_path, long_study):
    path, unbroken = long_study
    with local_cluster(n_workers=2, processes=True) as cluster:
        victim = psutil.Process(cluster.workers[0].pid)

        def lose_a_worker(done, _total):
            if done == 10:
                os.kill(victim.pid, signal.SIGKILL)

        found = run_study(
            path, tmp_path / "out", scheduler=cluster.scheduler_address, progress=lose_a_worker
        )
        assert not victim.is_running()
    pd.testing.assert_frame_equal(timeless(found), unbroken, rtol=1e-9, atol=1e-9)


def test_a_study_that_is_held_keeps_its_table(tmp_path):
    first = run_study(write_study(tmp_path, [0.2]), tmp_path / "out", jobs=1)
    run_study(write_study(tmp_path, [0.4]), tmp_path / "out", jobs=1)
    assert list(first.results["market.benefit_per_mbit"]) == [0.2]


def test_a_reader_of_the_store_is_waited_for(tmp_path, monkeypatch):
    run_study(write_study(tmp_path, [0.2]), tmp_path, jobs=1)
    reader = sqlite3.connect(tmp_path / "points.sqlite", check_same_thread=False)
    reader.executescript("BEGIN; SELECT * FROM points")
    monkeypatch.setattr(store, "BUSY_SECONDS", 0.01)
    said = []
    monkeypatch.setattr(store, "warn", lambda text: (said.append(text), reader.close()))
    assert run_study(write_study(tmp_path, [0.3]), tmp_path, jobs=1).manifest["computed"] == 1
    assert len(said) == 1 and "waiting for another program" in said[0]


@pytest.mark.slow
def test_a_cluster_says_that_it_has_no_workers_and_then_what_versions_they_have(tmp_path):
    (script := tmp_path / "older.py").write_text(
        "from beacontrade.runs.sweeps import jobs\njobs.VERSION = '0.9'", encoding="utf-8"
    )
    said = []
    with (
        local_cluster(n_workers=0, preload=[str(script)]) as cluster,
        warnings.catch_warnings(),
    ):

        def hear(message, *_):
            said.append(str(message))
            if "no workers" in said[-1]:
                threading.Thread(target=cluster.scale, args=[1]).start()

        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = hear
        found = run_study(
            write_study(tmp_path, [0.2]), tmp_path / "out", scheduler=cluster.scheduler_address
        )
    assert any("computed with beacontrade 0.9" in text for text in said)
    assert found.results.versions[0].startswith("beacontrade 0.9, python")
