"""The user's folders, environment and solver options mean what the user meant."""

import contextlib
import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from conftest import COMMAND
from networks import case, changed

from beacontrade import (
    InputError,
    InputWarning,
    compare,
    load_result,
    run_study,
    solve,
    write_result,
)
from beacontrade.runs.figures import gallery, style
from beacontrade.solvers import minlp

ROOT = Path(__file__).parents[3]
SITE = """
format = 1
beacon = { antenna_gain_dbi = 6, max_power_w = 3, z_m = 3 }
beacons = [{ name = "a", x_m = 5, y_m = 5 }, { name = "b", x_m = 9, y_m = 9, cost_linear = 99 }]
gateway = { antenna_gain_dbi = 3, x_m = -4, y_m = 4, z_m = 3 }
market = { benefit_per_mbit = 0.3, cost_quadratic = 0.05, cost_linear = 0.02 }
device_defaults = { kind = "active", z_m = 1, antenna_gain_dbi = 2, harvest_efficiency = 0.5 }
devices = [{ name = "door", x_m = 0, y_m = 0 }, { name = "yard", x_m = 40, y_m = 10, weight = 0 }]
[radio]
carrier_ghz = 0.915
backscatter_bandwidth_mhz = 0.25
active_bandwidth_mhz = 0.7
noise_dbm = -80
performance_gap_db = -8
"""


@pytest.fixture
def study(tmp_path):
    def run(keys):
        (tmp_path / "site.toml").write_text(SITE, encoding="utf-8")
        (path := tmp_path / "study.toml").write_text(
            f'format = 1\nscenario = "site.toml"\n{keys}', "utf-8"
        )
        return run_study(path, tmp_path / "out", jobs=1).results

    return run


@pytest.mark.slow
@pytest.mark.parametrize(
    ("swept", "draws"),
    [("devices.yard.include", 'area = "site"'), ("beacons.b.include", "rician_k_db = 3")],
)
def test_all_points_see_the_same_world(study, swept, draws):
    found = study(f'sweep."{swept}" = [true, false]\nreplications = {{ count = 1, {draws} }}')
    assert found.leader_profit[0] == pytest.approx(found.leader_profit[1], rel=1e-4)


AREA = "replications = { count = 1, area = [0, 0, 9, 9] }"


@pytest.mark.parametrize(
    ("swept", "beside"),
    [
        ("devices.door.x_m", AREA),
        ("devices.door.x_m", 'set."devices.door.include" = false'),
        ("device_defaults.weight", 'set."devices.*.weight" = 2'),
        ("devices.door.scatter_loss_db", 'set."devices.door.kind" = "active"'),
        ("devices.door.shadowing_db", ""),
    ],
)
def test_a_swept_key_that_changes_nothing_is_told(study, swept, beside):
    with pytest.warns(InputWarning) as said:
        study(f'sweep."{swept}" = [1, 2]\n{beside}')
    assert any(f"sweep.{swept}: changes nothing" in str(each.message) for each in said)


def test_a_set_key_that_the_draws_replace_is_told(study):
    with pytest.warns(InputWarning, match="y_m: is set, but the random draws replace it"):
        study(f'set."devices.door.y_m" = 1\n{AREA}')


@pytest.mark.slow
def test_paths_in_a_study_start_from_its_file(study, tmp_path, monkeypatch):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(elsewhere)
    for folder, percent, iterations in ((tmp_path, 50, 200), (elsewhere, 5, 1)):
        (folder / "chip.csv").write_text(f"Pin (dBm),PCE (%)\n-90,{percent}\n40,{percent}", "utf-8")
        (folder / "my.opt").write_text(f"max_iter {iterations}", "utf-8")
    keys = 'set = { "harvesters.c.table" = "chip.csv", "devices.*.harvester" = "c" }\n'
    keys += 'sweep.solver_options.option_file_name = ["my.opt"]'
    assert study(keys).leader_profit[0] == pytest.approx(
        solve(tmp_path / "site.toml").objective, rel=1e-4
    )
    (tmp_path / "my.opt").write_text("max_iter 1", "utf-8")
    assert study(keys).status[0] != "optimal"
    with pytest.raises(InputError, match="relative to the study file"):
        study(keys.replace("chip.csv", "none.csv"))


def test_a_figure_that_fails_costs_one_line_and_nothing_else(tmp_path, monkeypatch, study):
    def broken(*_):
        raise RuntimeError("latex\nis missing")

    monkeypatch.setattr(gallery, "price_figure", broken)
    with pytest.warns(InputWarning, match=r"^price.png could not be drawn.*latex is missing\)$"):
        files = write_result(result := solve("paper"), tmp_path / "one")
    assert load_result(tmp_path / "one") == result and tmp_path / "one/frame.png" in files
    monkeypatch.setattr(style, "rendered", broken)
    with pytest.raises(InputWarning):  # As in a program that makes warnings errors.
        compare("paper", methods=["exact"], out=tmp_path / "two")
    with pytest.warns(InputWarning, match="could not be drawn"):
        study('sweep."market.cost_linear" = [0.02, 0.03]')
    assert (tmp_path / "two/comparison.csv").exists() and (tmp_path / "out/report.html").exists()


def test_a_notebooks_backend_costs_no_figure(tmp_path):
    environment = os.environ | {"MPLBACKEND": "no_such_backend"}
    done = subprocess.run(
        [*COMMAND, "solve", "paper", "--out", tmp_path], env=environment, capture_output=True
    )
    assert (done.returncode, done.stderr) == (0, b"") and (tmp_path / "frame.png").exists()


def test_the_package_works_in_its_checkout_and_without_pyomos_unstable_interface(tmp_path):
    script = f"""
import sys
sys.meta_path[:] = [f for f in sys.meta_path if "editable" not in str(f).lower()]
sys.modules["pyomo.contrib.solver"] = None
import pyomo.opt, beacontrade
model = beacontrade.build_model("paper")
beacontrade.export("paper", {str(tmp_path / "m.nl")!r})
assert beacontrade.check("paper", model).feasible
for fails in (beacontrade.register_solver, pyomo.opt.SolverFactory("beacontrade_ipopt").solve):
    try:
        fails()
    except ImportError as error:
        print(error)
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout.count("pyomo.contrib.solver has changed") == 2, done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("rate", [1e-3, 1e3])
def test_scips_limits_are_in_the_scenarios_currency(rate):
    scenario = changed(case("paper"), {f"market.{k}": v * rate for k, v in case("paper").market})
    best = solve(scenario).objective
    found = solve(scenario, "scip", solver_options={"limits/absgap": 0.05 * best}, time_limit=20)
    assert 1e-3 * best < found.upper_bound - found.objective <= 0.051 * best
    found = solve(scenario, "scip", solver_options={"limits/dual": 1.2 * best}, time_limit=20)
    assert "objective limit" in found.message and best <= found.upper_bound <= 1.2001 * best


@pytest.mark.parametrize(
    ("method", "key"), [("scip", "limits/time"), ("bonmin", "bonmin.time_limit")]
)
def test_a_solvers_own_time_limit_replaces_our_default(monkeypatch, method, key):
    real, given = minlp.call, []

    def spy(*arguments):
        given.append(arguments[2])
        return real(*arguments)

    monkeypatch.setattr(minlp, "call", spy)
    solve("paper", method, solver_options={key: 300}, max_iterations=1)
    assert 290 < given[0] <= 300


def test_bonmin_takes_its_prefix_and_blames_the_option_at_fault():
    options = {"bonmin.algorithm": "B-BB", "tol": 1e-8}
    assert solve("paper", "bonmin", solver_options=options).status == "local"
    for key, value in (("no_such_tol", 1), ("node_comparison", "random")):
        with pytest.raises(InputError, match=f"rejects the option {key}="):
            solve("paper", "bonmin", solver_options=options | {key: value})


def test_a_solver_ends_with_a_parent_that_is_killed(tmp_path):
    command = [*COMMAND, "solve", "warehouse", "--method", "scip", "--gap", "1e-8"]
    with subprocess.Popen(command, env=os.environ | {"TMPDIR": str(tmp_path)}) as parent:
        while not list(tmp_path.glob("*/answer.json")):
            with contextlib.suppress(subprocess.TimeoutExpired):
                assert parent.wait(0.05) is None
        (child,) = psutil.Process(parent.pid).children()
        parent.kill()
    for _ in range(200):
        with contextlib.suppress(psutil.TimeoutExpired):
            child.wait(0.05)
        if not child.is_running() or child.status() == psutil.STATUS_ZOMBIE:
            return
    child.kill()
    pytest.fail("the solver outlived its parent")
