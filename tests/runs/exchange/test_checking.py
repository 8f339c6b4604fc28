"""`check` scores what it was given: those variables, that price, that problem and mode."""

import json

import pandas as pd
import pyomo.environ as pyo
import pytest
from networks import case, changed, edge_site, oddly_named, quietly

from beacontrade import InputError, InputWarning, build_model, check, export, solve, write_result


def write_sol(path, values):
    lines = ["Solved", "", "Options", 3, 1, 1, 0, 0, 0, len(values), len(values), *values]
    path.with_suffix(".sol").write_text("".join(f"{line}\n" for line in lines), encoding="ascii")
    return path.with_suffix(".sol")


def written_by_pyomo(model, path, **options):
    _, key = model.write(str(path), io_options=options)
    parts = model.solutions.symbol_map[key].bySymbol
    pyo.SolverFactory("beacontrade_ipopt").solve(model)
    return write_sol(path, [part.value for part in parts.values() if part.ctype is pyo.Var])


def reordered(scenario):
    model = build_model(scenario)
    model.peak = pyo.Var(bounds=(0, 5))
    model.own = pyo.Constraint(
        expr=model.beacon_power * next(model.active_time.values()) <= model.peak
    )
    return model


def test_a_changed_models_sol_file_is_matched_by_its_names_or_refused(tmp_path):
    scenario, path = oddly_named(), tmp_path / "model.nl"
    model = reordered(scenario)
    found = check(scenario, written_by_pyomo(model, path, symbolic_solver_labels=True))
    assert found.feasible and found.objective == pytest.approx(pyo.value(model.profit), rel=1e-7)

    export(scenario, path, force=True)  # Its side files then outlive the file that they describe.
    with pytest.raises(InputError, match="order of its variables is unknown"):
        check(scenario, written_by_pyomo(reordered(scenario), path))

    model.emitting_time.fix(0.3)
    with pytest.raises(InputError, match=r"no value for emitting_time.*if fixed"):
        check(scenario, written_by_pyomo(model, path, symbolic_solver_labels=True))


def test_a_sol_file_alone_is_read_with_a_warning(tmp_path):
    model = build_model("paper")
    pyo.SolverFactory("beacontrade_ipopt").solve(model)
    export("paper", path := tmp_path / "model.nl")
    listed = json.loads((tmp_path / "model.nl.json").read_bytes())["variables"]
    sol = write_sol(path, [model.component(v["component"])[v["device"]].value for v in listed])
    (tmp_path / "model.nl.json").unlink()
    assert check("paper", sol).gap < 1e-5
    (tmp_path / "model.nl").unlink()
    with pytest.warns(InputWarning, match="taken to be in the order"):
        assert check("paper", sol).gap < 1e-5


def as_table(result, path, **columns):
    slots = result.devices[["name", "backscatter_time", "active_time"]]
    slots.assign(emitting_time=result.emitting_time, **columns).to_csv(path, index=False)
    return path


def test_the_leader_pays_the_price_that_it_posts(tmp_path):
    best, path = solve("paper"), tmp_path / "plan.csv"
    found = check("paper", as_table(best, path, price=3 * best.price))
    more = 2 * best.price * best.beacon_power_w * best.emitting_time
    assert found.feasible and found.leader_profit == pytest.approx(best.leader_profit - more)
    assert found.welfare == pytest.approx(best.welfare)
    cheap = check("paper", as_table(best, path, price=0.9 * best.price, beacon_power_w=1))
    assert list(cheap.broken.key) == ["price"]


def test_a_power_a_hair_past_a_jump_in_the_price_has_not_paid_for_it(tmp_path):
    document = edge_site(0).to_dict()
    document["market"]["benefit_per_mbit"] = 1
    cheap = {"name": "cheap", "max_power_w": 1, "cost_quadratic": 0.01, "cost_linear": 0}
    document["beacons"] = [cheap, cheap | {"name": "dear", "cost_linear": 2}]
    tag = {"name": "tag", "kind": "passive", "gateway_channel_gain_db": -50}
    document["devices"] = [tag | {"beacon_gains_db": {"cheap": -35, "dear": -35}}]
    best = solve(scenario := quietly(document))
    found = check(scenario, as_table(best, tmp_path / "plan.csv", beacon_power_w=1 + 1e-8))
    assert found.feasible and abs(found.gap) < 1e-6


@pytest.mark.parametrize("served", [True, False])
def test_a_solvers_noise_serves_nobody(tmp_path, served):
    keys = {"optional": True, "min_throughput_mbit": 1e-4, "fee": 0.01}
    far = {"devices.active.beacon_distance_m": 300}
    best = solve(
        scenario := changed(case("paper"), {f"devices.*.{k}": v for k, v in keys.items()} | far)
    )
    noise = {"served": best.devices.served + 1e-9} if served else {}
    noise["active_time"] = best.devices.active_time + 1e-9 * (best.devices.served == 0)
    found = check(scenario, as_table(best, tmp_path / "plan.csv", price=best.price, **noise))
    assert 0 in set(best.devices.served)
    assert found.feasible and found.objective == pytest.approx(best.objective)


def test_every_file_of_a_result_keeps_its_problem_and_mode(tmp_path):
    result = solve("paper", problem="welfare", mode="harvest")
    write_result(result, tmp_path / "out")
    moved = (tmp_path / "out/schedule.csv").rename(tmp_path / "moved.csv")
    earlier = pd.read_csv(moved).drop(columns=["problem", "mode"])
    earlier.to_csv(tmp_path / "out/schedule.csv", index=False)
    for path in (moved, tmp_path / "out/schedule.csv", tmp_path / "out/result.xlsx"):
        found = check("paper", path)
        assert (found.problem, found.mode, found.feasible) == ("welfare", "harvest", True)
        assert abs(found.gap) < 1e-9
