"""SCIP and Bonmin as methods, and what they may claim."""

import json
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from conftest import COMMAND
from networks import quietly, with_devices

from beacontrade import InputError, check, solve
from beacontrade.runs.exchange.instances import scattered_network


@pytest.mark.parametrize("method", ["scip", "bonmin"])
def test_another_solvers_infeasible_is_shown_by_the_search(method):
    site = quietly("paper", overrides={"devices.passive.min_snr_db": 40})
    result = solve(site, method, time_limit=20)
    assert result.status == "infeasible"


def test_scip_certifies_the_same_value():
    scenario = with_devices(
        {"name": "tag", "kind": "passive", "beacon_distance_m": 5},
        {"name": "node", "kind": "active", "min_energy_j": 0, "max_tx_power_w": 2e-6},
    )
    theirs, ours = solve(scenario, "scip"), solve(scenario)
    assert theirs.status == "optimal" and theirs.solver.startswith("SCIP")
    assert theirs.objective == pytest.approx(ours.objective, rel=1e-4)
    assert ours.objective <= theirs.upper_bound * (1 + 1e-6)


def test_scip_says_limit_with_its_own_bound():
    result = solve(scattered_network(6), "scip", max_iterations=200)
    assert result.status == "limit" and result.gap > 0.01


def test_scip_without_the_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    with pytest.raises(InputError, match=r"pip install .beacontrade\[global\]"):
        solve("paper", "scip")


def test_scip_runs_among_threads_and_names_its_limits():
    def stopped(options):
        return solve("paper", "scip", gap=1e-8, solver_options=options, time_limit=1e21)

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(stopped, [{"limits/solutions": 1}, {"limits/nodes": 1}])
    assert "solution limit" in first.message and "node limit" in second.message


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_during_scip_keeps_its_plan_and_leaves_no_process(tmp_path, number):
    command = [*COMMAND, "solve", "warehouse", "--method", "scip", "--gap", "1e-8", "--json"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        env=psutil.Process().environ() | {"TMPDIR": str(tmp_path)},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        while not list(tmp_path.glob("*/answer.json")):
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.05)
        children = psutil.Process(process.pid).children()
        process.send_signal(number)
        (tmp_path / "result.json").write_bytes(process.communicate()[0])
    result = json.loads((tmp_path / "result.json").read_bytes())
    assert (result["status"], result["interrupted"]) == ("limit", True)
    assert check("warehouse", tmp_path / "result.json").feasible
    assert children and not any(child.is_running() for child in children)
