"""Exported files, read and solved by programs that are not ours, and checked on their return."""

import json
import re
import subprocess
from typing import get_args

import pyomo.environ as pyo
import pyscipopt
import pytest
from networks import ODD_NAMES, case, oddly_named, with_devices
from text_models import read_bar, read_gms

from beacontrade import (
    InputError,
    InputWarning,
    anarchy,
    build_model,
    check,
    export,
    solve,
    write_library,
    write_result,
)
from beacontrade.data.choices import ModelName
from beacontrade.runs.exchange.instances import scattered_network
from beacontrade.solvers.routes import find_route

MODELS = pytest.mark.parametrize("name", [n for n in get_args(ModelName) if n != "follower"])


def pounce(path):
    """Solve an .nl file as a user would, and return the objective that the program prints."""
    command = [find_route("pounce").path, path.name, "-AMPL", "bound_relax_factor=0", "tol=1e-9"]
    done = subprocess.run(
        command, cwd=path.parent, capture_output=True, encoding="utf-8", check=True
    )
    return abs(float(re.search(r"Objective\.+:\s+\S+\s+(\S+)", done.stdout)[1]))


def objective(model):
    return pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))


def legend(path):
    return json.loads(path.with_name(path.name + ".json").read_bytes())


@MODELS
def test_another_solver_reaches_our_value_from_the_nl_file(tmp_path, name):
    path, model = tmp_path / "model.nl", build_model(oddly_named(), name)
    export(oddly_named(), path, name)
    pyo.SolverFactory("beacontrade_ipopt").solve(model)
    assert pounce(path) == pytest.approx(objective(model), rel=1e-5)

    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    columns = path.with_suffix(".col").read_text("ascii").split()
    assert set(columns) <= {variable.name for variable in scip.getVars()}
    assert columns == [entry["name"] for entry in legend(path)["variables"]]
    assert scip.getObjectiveSense() == ("minimize" if name == "cost" else "maximize")


@MODELS
@pytest.mark.parametrize(("suffix", "read"), [(".gms", read_gms), (".bar", read_bar)])
def test_text_files_hold_our_model_at_the_start_and_at_the_optimum(tmp_path, name, suffix, read):
    path, model = tmp_path / f"model{suffix}", build_model(oddly_named(), name)
    export(oddly_named(), path, name)
    text = read(path.read_text("ascii"))
    assert text.maximises == (name != "cost")
    assert text.lower.keys() == text.upper.keys() == text.start.keys()
    assert all(text.lower[v] <= start <= text.upper[v] < 1e20 for v, start in text.start.items())
    assert text.rows.keys() == {entry["name"] for entry in legend(path)["constraints"]}
    assert text.value(text.objective, text.start) == pytest.approx(objective(model), rel=1e-9)
    assert text.worst_violation(text.start) <= 1e-7

    pyo.SolverFactory("beacontrade_ipopt").solve(model)
    entries = legend(path)["variables"]
    best = text.start | {
        e["name"]: model.component(e["component"])[e["device"]].value for e in entries
    }
    assert text.value(text.objective, best) == pytest.approx(objective(model), rel=1e-9)
    assert text.worst_violation(best) <= 1e-7
    assert all(entry["unit"] for entry in entries + legend(path)["constraints"])


def test_gms_rows_forbid_what_the_limits_forbid(tmp_path):
    export("paper", path := tmp_path / "model.gms")
    text = read_gms(path.read_text("ascii"))
    assert text.worst_violation(text.start | {"beacon_power": 0.01}) > 0.5


@pytest.mark.parametrize(
    "scenario",
    [
        scattered_network(900),
        case("paper", market__cost_linear=-0.0, devices__active__weight=-0.0),
        with_devices(
            *({"name": n, "kind": "hybrid"} for n in ("all", "ALL", "eps", "x" * 300, "a\nb;"))
        ),
    ],
    ids=["long lines", "minus zero", "hostile names"],
)
def test_gms_files_keep_to_the_rules(tmp_path, scenario):
    export(scenario, path := tmp_path / "model.gms")
    assert len(read_gms(path.read_text("ascii")).start) > len(scenario.devices)


@pytest.mark.parametrize("suffix", [".nl", ".gms", ".bar"])
def test_the_same_input_gives_the_same_bytes(tmp_path, suffix):
    one, other = (
        export(oddly_named(), tmp_path / folder / f"m{suffix}", "cccp") for folder in "ab"
    )
    assert [file.read_bytes() for file in one] == [file.read_bytes() for file in other]
    with pytest.raises(InputError, match="already exists"):
        export("paper", one[0])


def test_a_block_stands_at_a_saved_result(tmp_path):
    best = solve("paper")
    best.save(tmp_path / "best.json")
    export("paper", path := tmp_path / "schedule.nl", "schedule", at=tmp_path / "best.json")
    assert pounce(path) == pytest.approx(best.objective, rel=1e-6)


def test_an_infeasible_scenario_exports_whole_but_not_in_blocks(tmp_path):
    with pytest.warns(InputWarning, match="infeasible point"):
        export(case("hungry-devices"), tmp_path / "model.nl")
    with pytest.raises(InputError, match="needs a feasible plan"):
        export(case("hungry-devices"), tmp_path / "block.nl", "price")


@pytest.mark.parametrize(
    ("name", "mode"), [("leader", "joint"), ("welfare", "harvest"), ("leader", "tdma")]
)
def test_export_an_outside_solve_and_check_make_a_round_trip(tmp_path, name, mode):
    scenario, path = oddly_named(), tmp_path / "model.nl"
    export(scenario, path, name, mode=mode)
    theirs = pounce(path)
    found = check(scenario, path.with_suffix(".sol"))
    assert (found.problem, found.mode, found.feasible) == (name, mode, True)
    assert (found.objective, found.gap) == (pytest.approx(theirs), pytest.approx(0, abs=1e-5))
    if mode != "tdma":  # There the power is all that a .sol file holds.
        with pytest.raises(InputError, match=r"not the .* variables"):
            check("paper", path.with_suffix(".sol"))
    (tmp_path / "model.nl.json").unlink()
    assert check(scenario, path.with_suffix(".sol"), problem=name, mode=mode) == found


@pytest.mark.filterwarnings("ignore:no installed font")
def test_check_reads_our_result_and_our_schedule(tmp_path):
    scenario = with_devices(*({"name": n, "kind": "hybrid"} for n in ("=1+1", " 007", *ODD_NAMES)))
    result = solve(scenario, "pa", coupling="kept")
    write_result(result, tmp_path)
    for solution in (result, tmp_path, tmp_path / "result.json", tmp_path / "schedule.csv"):
        found = check(scenario, solution)
        assert (found.feasible, found.objective) == (True, pytest.approx(result.objective))
        assert found.gap == pytest.approx(
            1 - result.objective / solve(scenario).objective, abs=1e-6
        )


def test_check_names_each_broken_limit(tmp_path):
    (path := tmp_path / "mine.csv").write_text(
        "name,backscatter_time,active_time,price,emitting_time\n"
        "hybrid,0,0.001,0.7,0.3\nactive,0,0.08,,\npassive,0.03,,,\n",
        encoding="utf-8",
    )
    found = check("paper", path)
    assert not found.feasible
    assert found.broken[["key", "device"]].fillna("").to_numpy().tolist() == [
        ["max_tx_power_w", "hybrid"],
        ["sleeping_period", ""],
    ]


def test_walking_away_breaks_no_limit():
    found = check(case("far-beacon"), solve(case("far-beacon")))
    assert (found.feasible, found.objective, found.optimum_status) == (True, 0, "no_trade")


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("a.sol", "nonsense", "not an AMPL .sol"),
        ("a.json", "[]", "not a saved result"),
        ("a.csv", "name,active_time\nactive,0.1", "needs the columns"),
        ("a.csv", "name,active_time,price,emitting_time\nactiv,0.1,0.6,0.3", "did you mean active"),
    ],
)
def test_check_refuses_what_is_no_solution(tmp_path, name, content, said):
    (tmp_path / name).write_text(content, encoding="utf-8")
    with pytest.raises(InputError, match=said):
        check("paper", tmp_path / name)


@pytest.mark.slow
def test_the_library_has_true_optima_and_instances_with_two_peaks(tmp_path):
    write_library(tmp_path, largest=6)
    lines = [line.split() for line in (tmp_path / "library.solu").read_text("ascii").splitlines()]
    assert [mark for mark, _, _ in lines] == ["=opt="] * 7 and lines[-1][1] == "places-6-0"
    for _, name, value in lines[4:]:
        assert solve(tmp_path / f"{name}.toml").objective == pytest.approx(float(value), rel=1e-4)
        assert "using minlp" in (tmp_path / f"{name}.gms").read_text("ascii").lower()
    for _, name, value in lines[:4]:
        assert read_gms((tmp_path / f"{name}.gms").read_text("ascii")).maximises
        local = pounce(tmp_path / f"{name}.nl")
        if name.startswith("two-peaks"):
            assert local <= float(value) * (1 + 1e-6)
            assert len(anarchy(tmp_path / f"{name}.toml", starts=8).equilibria) > 1
        else:
            assert local == pytest.approx(float(value), rel=1e-5)
