"""Where the beacons go, against every choice solved with fixed beacons, and against SCIP."""

import itertools
import os
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pyscipopt
import pytest
from networks import awkward_site, changed, quietly, with_demands

from beacontrade import (
    InputError,
    build_model,
    check,
    explain,
    export,
    link_budget,
    load_scenario,
    solve,
    write_result,
)
from beacontrade.analysis.pipeline import solve_scenario
from beacontrade.data.network import build_network
from beacontrade.decomposition.options import Options
from beacontrade.decomposition.placement.choices import Choices, Group
from beacontrade.decomposition.placement.envelope import Envelopes
from beacontrade.runs.exchange.instances import placement_site

SEEDS = range(int(os.environ.get("PLACE_SITES", 18)))
FALLING = {"input_dbm": [-20, -12, -8, -2], "efficiency": [0.2, 0.6, 0.1, 0.01]}


def awkward_places(seed):
    """Unlike owners, a curve that falls, devices that cannot spill, and some rules or demands."""
    random = np.random.default_rng([seed, 9])
    site = awkward_site(seed, optional=0.4 * (seed % 4 == 1))
    document = (with_demands(site, seed, 0.1) if seed % 5 == 2 else site).to_dict()
    owners, currency = document["beacons"], document["market"]["benefit_per_mbit"]
    document["beacons"] = [
        owners[number % len(owners)]
        | {"name": f"p{number}", "x_m": random.uniform(0, 12), "y_m": random.uniform(0, 8)}
        | {
            "optional": number > 0 or seed % 3 > 0,
            "rent": currency * random.choice([0, 0.003, 0.03]),
        }
        for number in range(random.integers(2, 6))
    ]
    document["harvesters"] = {"falling": FALLING}
    for row in document["devices"]:
        row |= {"harvester": "falling"} if row.get("harvester") == "p2110b" else {}
    rules = [
        {"of": "installed", "max": 2},
        {"of": "installed", "min": 2},
        {"of": "beacon_power_w", "max": 1},
        {"of": "emitted_energy_j", "min": 0.2},
        {"of": "follower_profit", "min": 1e-3 * currency},
    ]
    document["rules"] = [
        rule | {"name": str(n)} for n, rule in enumerate(rules) if random.random() < 0.2
    ]
    return quietly(document)


def with_only(scenario, chosen):
    document = scenario.to_dict()
    kept = [
        beacon | {"optional": False} for beacon in document["beacons"] if beacon["name"] in chosen
    ]
    return quietly(document | {"beacons": kept})


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_the_result_is_the_best_of_all_choices(seed):
    scenario = awkward_places(seed)
    options = Options(problem=("leader", "welfare", "cost")[seed // 2 % 3])
    names = [beacon.name for beacon in scenario.beacons]
    given = {beacon.name for beacon in scenario.beacons if not beacon.optional}
    every = (c for size in range(1, len(names) + 1) for c in itertools.combinations(names, size))
    fixed = [solve_scenario(with_only(scenario, c), options) for c in every if given <= set(c)]
    assert {each.status for each in fixed} <= {"optimal", "no_trade", "infeasible"}
    result, sense = solve_scenario(scenario, options), -1 if options.problem == "cost" else 1
    values = [sense * each.objective for each in fixed if each.status == "optimal"]
    if result.status == "optimal" and not result.beacons.installed.any():
        assert result.objective == 0
    elif values:
        assert result.status == "optimal"
        assert sense * result.objective == pytest.approx(max(values), rel=2e-4, abs=1e-12)
        bound = result.upper_bound if sense > 0 else -result.lower_bound
        assert bound >= max(values) - 1e-6 * abs(max(values))
        assert (result.beacons.power_w[~result.beacons.installed] == 0).all()
    else:
        assert result.status == (
            "no_trade" if "no_trade" in {f.status for f in fixed} else "infeasible"
        )


@pytest.mark.slow
@pytest.mark.parametrize("problem", ["leader", "welfare"])
@pytest.mark.parametrize("seed", range(12))
def test_an_envelope_gives_more_and_costs_less_than_each_of_its_choices(seed, problem):
    network = build_network(awkward_places(3 * seed + 1))
    size, supply = len(network.supply), network.supply
    relaxed = Envelopes(network, problem).of(Choices((Group(np.arange(size), 1, 2),)))
    prices = np.linspace(0, 1.1 * supply.price(network.max_power), 60)
    for pair, price in itertools.product(
        itertools.combinations_with_replacement(range(size), 2), prices
    ):
        own = network.with_installed(np.isin(np.arange(size), pair))
        power, most = own.supply.total_at(price), relaxed.supply.total_at(price)
        if power and own.supply.price(power) == pytest.approx(price):
            assert (relaxed.received(most) >= own.received(power) * (1 - 1e-9)).all()
            costs = [
                n.supply.cost(p, problem) + n.supply.rent
                for n, p in ((relaxed, most), (own, power))
            ]
            assert costs[0] <= costs[1] * (1 + 1e-9)


SMALL = changed(
    placement_site(3, 3, 1, unlike=True),
    {
        "devices.*.harvester": None,
        "device_defaults.harvest_efficiency": 0.3,
        "device_defaults.spills": True,
    },
)


@pytest.mark.slow
@pytest.mark.parametrize("problem", ["leader", "cost"])
def test_scip_finds_the_same_optimum_in_an_export_and_check_accepts_it(problem):
    best, (path, *_) = solve(SMALL, problem=problem), export(SMALL, "places.nl", problem=problem)
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.setParams({"limits/gap": 1e-3, "numerics/feastol": 1e-7, "limits/totalnodes": 3000})
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(best.objective, rel=1.2e-3)
    assert (scip.getDualbound() - best.objective) * (-1 if problem == "cost" else 1) > -1e-6
    values = {variable.name: scip.getVal(variable) for variable in scip.getVars()}
    columns = Path("places.col").read_text("ascii").split()
    lines = [
        "scip",
        "",
        "Options",
        3,
        1,
        1,
        0,
        0,
        0,
        len(columns),
        len(columns),
        *map(values.get, columns),
        "objno 0 0",
    ]
    Path("places.sol").write_text("".join(f"{line}\n" for line in lines), "ascii")
    found = check(SMALL, "places.sol")
    assert found.feasible and abs(found.gap) < 1.2e-3


@pytest.mark.slow
def test_other_methods_models_and_files_carry_the_choice():
    best = solve(SMALL)
    assert 0 < best.beacons.installed.sum() < 3
    assert solve(SMALL, "scip", max_iterations=300).objective == pytest.approx(
        best.objective, rel=1e-2
    )
    assert solve(SMALL, "bonmin", max_iterations=20).objective <= best.upper_bound
    assert {"map.png", "beacons.png"} <= {file.name for file in write_result(best, "plan")}
    for stored in ("plan", "plan/schedule.csv", "plan/result.xlsx"):
        assert check(SMALL, stored).objective == pytest.approx(best.objective)
    model = build_model(SMALL, at=best)
    assert pyo.value(model.profit) == pytest.approx(best.objective)
    assert all(
        min(row.lslack(), row.uslack()) > -1e-6
        for row in model.component_data_objects(pyo.Constraint)
    )
    model.installed[first := int(best.beacons.installed.idxmax())].fix(0)
    other = solve(model)
    without = solve(changed(SMALL, {f"beacons.{best.beacons.name[first]}.include": False}))
    assert other.objective == pytest.approx(without.objective, rel=2e-4) == pyo.value(model.profit)
    assert check(SMALL, model).objective == pytest.approx(other.objective)


@pytest.mark.slow
def test_explain_says_what_each_place_adds():
    scenario = placement_site(8, 6, 0)
    found = explain(scenario)
    chosen = set(found.places.name[found.places.installed])
    assert len(chosen) > 1 and list(found.places.adds[len(chosen) :]) == sorted(
        found.places.adds[len(chosen) :], reverse=True
    )
    for place in found.places.itertuples():
        other = solve(with_only(scenario, chosen ^ {place.name}))
        if other.status == "optimal":
            change = (found.result.objective - other.objective) * (1 if place.installed else -1)
            assert place.adds == pytest.approx(change, abs=1e-4)
            assert (place.adds > 0) == place.installed
    assert "Nearest to paying" in [
        text.get_text() for text in found.figures()["map"].legends[0].texts
    ]
    capped = explain(
        changed(scenario, {"rules.few.of": "installed", "rules.few.max": len(chosen) - 1})
    )
    (price,) = capped.shadow_prices.query("key == 'rules.few.max'").shadow_price
    assert price == pytest.approx(found.result.objective - capped.result.objective, abs=1e-3)


@pytest.mark.slow
def test_a_stop_returns_the_best_plan_with_a_true_bound():
    scenario, steps = placement_site(12, 9, 1), []
    best = solve(scenario)

    def interrupt(step):
        steps.append(step)
        if len(steps) > 4 and step.upper_bound:
            raise KeyboardInterrupt

    for stopped, why in (
        (solve(scenario, max_iterations=50), "iterations"),
        (solve(scenario, progress=interrupt), "interrupt"),
    ):
        assert (stopped.status, stopped.stopped_by) == ("limit", why)
        assert 0.95 * best.objective < stopped.objective <= best.upper_bound < stopped.upper_bound


@pytest.mark.slow
def test_places_come_from_a_table_and_a_grid_and_keep_a_reliability():
    Path("mounts.csv").write_text(
        "Place,x (m),y (m),Optional,Rent (€/month)\ndoor,1,1,yes,730\n", "utf-8"
    )
    document = SMALL.to_dict() | {
        "beacon_table": "mounts.csv",
        "beacons": [],
        "beacon_grid": {"spacing_m": 9},
    }
    scenario = quietly(document)
    assert scenario.beacons[0].rent == pytest.approx(1 / 3600)
    assert list(link_budget(scenario, "beacons").name)[:2] == ["door", "grid 1-1"]
    assert len(link_budget(changed(scenario, {"beacon_grid.spacing_m": 2}), "beacons")) == 5
    assert quietly(scenario.to_dict()) == scenario
    depot = solve("depot", problem="cost")
    assert depot.status == "verified" and 0 < depot.beacons.installed.sum() < len(depot.beacons)
    assert check("depot", depot).feasible


@pytest.mark.parametrize(
    ("overrides", "said"),
    [
        ({"beacon_grid.spacing_m": 0.015}, r"1,\d{3},\d{3} places, and 5,000 is the most"),
        ({"beacon_grid.spacing_m": 1e-300}, "raise spacing_m"),
        ({"devices.scale 1.beacon_channel_gain_db": -30}, "ambiguous with several beacons"),
        ({"rules.many.of": "installed", "rules.many.min": 13}, "rules.many: no choice of beacons"),
        ({"beacon.rent": "3 m"}, "not a unit of money"),
    ],
)
def test_bad_input_is_named(overrides, said):
    with pytest.raises(InputError, match=said):
        load_scenario("depot", overrides=overrides)
