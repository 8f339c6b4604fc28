"""Demands, frames, the law, the least cost and the timetable."""

import itertools
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from networks import awkward_site, changed, quietly, with_demands
from scipy.optimize import minimize_scalar

from beacontrade import (
    InputError,
    build_model,
    check,
    compare,
    explain,
    export,
    init,
    link_budget,
    load_result,
    load_scenario,
    run_study,
    solve,
    write_result,
)
from beacontrade.analysis.pipeline import solve_scenario
from beacontrade.data.network import build_network
from beacontrade.decomposition.certified.presolve import with_served
from beacontrade.decomposition.certified.search import Search
from beacontrade.decomposition.options import Options
from beacontrade.decomposition.run import Run

SEEDS = range(int(os.environ.get("DEMAND_SITES", 12)))


def tags(size, **more):
    document = load_scenario("paper").to_dict()
    defaults = {
        k: v for k, v in document["device_defaults"].items() if k[:4] not in ("min_", "max_")
    }
    rows = [
        {"name": f"tag {n}", "kind": "passive", "count": n, "beacon_distance_m": 3 + n}
        | {"min_throughput_mbit": size * n, "max_throughput_mbit": size * n, **more}
        for n in (1, 2, 3)
    ]
    return quietly(document | {"device_defaults": defaults, "devices": rows})


@pytest.mark.parametrize("size", [1e-2, 1e-5, 1e-9])
@pytest.mark.parametrize("wake", [0, 1e-6])
def test_the_least_cost_of_tags_has_a_closed_form(size, wake):
    scenario = tags(size, min_received_power_w=wake)
    network = build_network(scenario)

    def time(power):
        rates = 10 / np.log(2) * np.log1p(network.backscatter_gain * power)
        return size * network.count**2 @ (1 / rates)

    # The cost for each bit rises with the power, so the least that wakes all and fits is best.
    fits = minimize_scalar(lambda x: np.log(time(np.exp(x))) ** 2, (-3, -2), tol=1e-12)
    power = max(np.exp(fits.x), wake / network.beacon_gain.min())
    least = time(power) * power * (0.2 * power + 0.5)
    result = solve(scenario, problem="cost")
    assert (result.status, result.upper_bound) == ("optimal", None)
    assert least * (1 - 1.1e-4) <= result.lower_bound <= least * (1 + 1e-6)
    assert result.objective == result.energy_bill == pytest.approx(least, rel=1e-4)
    # Data that must all be sent earns the same in every plan, and so cannot loosen the proof.
    rich = solve(scenario.with_values({"market.benefit_per_mbit": 1e4}))
    assert (rich.status, rich.energy_bill) == ("optimal", pytest.approx(least, rel=1e-4))


def needy(seed, size):
    site = with_demands(
        awkward_site(seed, optional=0.4 * (seed % 2), smooth=seed % 5 == 0), seed, size
    )
    spare = sum(row.count for row in site.devices if row.optional) // 2
    asked = sum(row.count for row in site.devices) - spare
    return changed(site, {"rules.most.of": "served", "rules.most.min": asked})


@pytest.mark.slow
@pytest.mark.parametrize("problem", ["leader", "cost"])
@pytest.mark.parametrize("size", [1, 1e-6])
@pytest.mark.parametrize("seed", SEEDS)
def test_no_choice_of_devices_at_any_price_beats_the_bound(seed, size, problem):
    scenario, run = needy(seed, size), Run(Options(problem=problem))
    result = solve_scenario(scenario, run.options)
    network = build_network(scenario, "joint", problem)
    assert result.status in ("optimal", "infeasible", "no_trade")
    bound = -np.inf if result.status == "infeasible" else result.upper_bound
    bound = -result.lower_bound if bound is None else bound
    numbers = [
        range(int(n) * (not o), int(n) + 1)
        for n, o in zip(network.count, network.optional, strict=True)
    ]
    near = (result.beacon_power_w or network.max_power) * np.array([0.3, 0.9, 1, 1.1, 3])
    choices = [c for c in itertools.product(*numbers) if sum(c) >= network.rules[0].bound]
    for served, power in itertools.product(choices[:3], near[near <= network.max_power]):
        fixed = replace(with_served(network, np.array(served, float)).network, rules=())
        if plan := Search(run, fixed, powers=(power, power), may_walk_away=False).verdict().plan:
            value = run.score(fixed, plan).value
            assert value <= bound + 1e-6 * (abs(value) + (result.energy_bill or 0))


@pytest.mark.slow
@pytest.mark.parametrize("problem", ["leader", "welfare", "cost"])
@pytest.mark.parametrize("method", ["pa", "ja", "direct", "scip"])
def test_every_method_reaches_the_optimum_with_demands(method, problem):
    scenario = with_demands(load_scenario("paper"), 1, 3)
    best, nodes = solve(scenario, problem=problem), 300 if method == "scip" else None
    found = solve(scenario, method, problem=problem, max_iterations=nodes)
    assert found.objective == pytest.approx(best.objective, rel=2e-4)
    demands = np.array([row.max_throughput_mbit for row in scenario.devices])
    assert (found.devices.throughput_mbit <= demands).all()


def test_no_slot_is_longer_than_its_data_needs():
    scenario = with_demands(load_scenario("warehouse"), 0, 0.1)
    result, network = solve(scenario), build_network(scenario)
    rows = result.devices[result.devices.kind == "passive"]
    rates = 10 * np.log2(1 + network.backscatter_gain[rows.index] * result.beacon_power_w)
    assert list(rows.backscatter_time * rates) == pytest.approx(
        list(rows.throughput_mbit), rel=1e-5
    )


def test_the_least_cost_serves_only_whom_a_rule_asks_for_and_ignores_the_market():
    scenario = load_scenario("paper").with_values({"devices.passive.optional": True})
    assert list(solve(scenario, problem="cost").devices.served) == [10, 0, 10]
    asked = scenario.with_values({"rules.n.of": "served", "rules.n.min": 24})
    result = solve(asked, problem="cost")
    assert list(result.devices.served) == [10, 4, 10]
    poor = solve(asked.with_values({"market.benefit_per_mbit": 0}), problem="cost")
    assert poor.objective == result.objective == -poor.leader_profit
    nothing = solve(changed(tags(1), {"devices.*.min_throughput_mbit": None}), problem="cost")
    assert (nothing.status, nothing.objective, nothing.lower_bound) == ("optimal", 0, 0)


@pytest.mark.slow
def test_the_least_cost_works_with_models_exports_checks_comparisons_and_studies(cli):
    scenario = with_demands(load_scenario("paper"), 1)
    best, model = solve(scenario, problem="cost"), build_model(scenario, "cost")
    assert model.cost.sense == pyo.minimize
    assert solve(model).objective == pytest.approx(best.objective) == pyo.value(model.cost)
    pyo.SolverFactory("beacontrade_ipopt").solve(model)
    assert abs(check(scenario, model).gap) < 1e-4
    model.brief = pyo.Constraint(expr=model.emitting_time <= 0.9 * best.emitting_time)
    dearer = solve(model)
    assert best.objective < dearer.lower_bound <= dearer.objective
    assert check(scenario, dearer).gap == pytest.approx(dearer.objective / best.objective - 1)
    export(scenario, "cost.gms", problem="cost")
    assert "minimizing" in Path("cost.gms").read_text("ascii").lower()
    runs = compare(scenario, methods=["direct", "exact"], problem="cost", out="table").runs
    assert runs.solved.all() and runs.lower_bound.notna().any()
    assert "exact-embedded,0,2,1," in Path("table/runs.trc").read_text("ascii")
    found = explain(scenario, problem="cost").shadow_prices.iloc[0]
    nudged = scenario.with_values({f"device_defaults.{found.key}": 0.999 * found.value})
    change = solve(nudged, problem="cost", gap=1e-7).objective - best.objective
    assert change == pytest.approx(-1e-3 * found.value * found.all_rows, rel=0.03)
    Path("s.toml").write_text(
        'format = 1\nscenario = "paper"\nset.problem = "cost"\nsweep.radio.frame_s = [1, 2]',
        "utf-8",
    )
    assert list(run_study("s.toml", "study", jobs=1).results.cost.pct_change()[1:] < 0) == [True]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_a_longer_frame_asks_for_a_larger_store_and_changes_nothing_else(seed):
    short = awkward_site(seed)
    document = short.to_dict()
    document["radio"]["frame_s"] = "2 min"
    for row in document["devices"]:
        row |= {key: 120 * row[key] for key in row.keys() & {"min_energy_j", "max_energy_j"}}
    one, long = explain(short), explain(quietly(document))
    assert long.result.status == one.result.status
    assert (long.result.objective or 0) == pytest.approx(one.result.objective or 0, rel=1e-4)
    assert list(long.result.devices.energy_j) == pytest.approx(
        list(120 * one.result.devices.energy_j), rel=0.02
    )
    assert list(long.shortfalls.key) == list(one.shortfalls.key)


@pytest.mark.parametrize(
    ("key", "value", "watts"),
    [
        ("max_eirp_dbm", 33, 10**-0.3),
        ("max_eirp_dbm", "2 W", 2 / 10**0.6),
        ("max_eirp_dbm", "2 W ERP", 2 * 10**-0.385),
        ("max_eirp_dbm", "30 dBm (ERP)", 10**-0.385),
        ("max_erp_dbm", "2 W", 2 * 10**-0.385),
        ("max_erp_dbm", "33 dBm EIRP", 10**-0.3),
    ],
)
def test_the_law_caps_the_power(key, value, watts):
    scenario = load_scenario("paper", overrides={f"beacon.{key}": value})
    (beacon,) = link_budget(scenario, "beacons").itertuples()
    assert beacon.max_power_w == pytest.approx(watts)
    assert beacon.eirp_dbm == beacon.max_eirp_dbm == link_budget(scenario).beacon_eirp_dbm[0]


def test_a_legal_limit_is_priced_by_the_decibel():
    scenario = load_scenario(
        "paper", overrides={"beacon.max_eirp_dbm": 34, "market.benefit_per_mbit": 2}
    )
    found = explain(scenario)
    (price,) = found.shadow_prices.query("key == 'max_eirp_dbm'").itertuples()
    more = solve(scenario.with_values({"beacon.max_eirp_dbm": 34.01}), gap=1e-7).objective
    assert (price.value, price.unit) == (34, "dB")
    assert more - found.result.objective == pytest.approx(0.01 * price.shadow_price, rel=0.02)


@pytest.mark.slow
def test_no_remedy_passes_a_legal_limit():
    advised = refused = 0
    for seed in range(14):
        weak = {"beacons.*.max_power_w": 0.05, "beacon.max_eirp_dbm": 24.44 + seed}
        scenario = changed(awkward_site(seed), weak)
        if (found := explain(scenario)).result.status != "infeasible":
            continue
        powers = found.remedies.query("key == 'max_power_w'").suggested
        assert (10 * np.log10(powers.astype(float)) + 36 <= 24.44 + seed).all()
        assert "max_eirp_dbm" not in set(found.remedies.key)
        advised, refused = advised + (len(powers) > 0), refused + powers.empty
    assert advised and refused


@pytest.mark.parametrize(
    ("overrides", "said"),
    [
        (
            {"devices.*.min_throughput_mbit": 2, "devices.*.max_throughput_mbit": 1},
            "2 is above max_thr",
        ),
        ({"radio.frame_s": 0}, "frame_s: must be greater than 0"),
        ({"radio.frame_s": "3 kg"}, "not a unit of time"),
        ({"devices.active.beacon_distance_m": "20 /month"}, "not a unit of length"),
        ({"devices.active.max_throughput_mbit": "1 KBPS"}, "bits or bytes"),
        ({"beacon.max_eirp_dbm": 30, "beacon.antenna_gain_dbi": None}, "max_eirp_dbm needs it"),
    ],
)
def test_bad_input_is_named(overrides, said):
    for read in (load_scenario("paper").with_values, lambda o: load_scenario("paper", overrides=o)):
        with pytest.raises(InputError, match=said):
            read(overrides)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hall", "paper", "warehouse"])
def test_the_timetable_reads_back_as_the_plan(name):
    solve(changed(load_scenario(name), {"radio.frame_s": 1.5}), gap=0.01).save("result.json")
    write_result(result := load_result("result.json"), "plan", force=True)
    table = pd.read_csv("plan/timetable.csv")
    assert (
        len(table) == len(pd.read_excel("plan/result.xlsx", "Timetable")) == len(result.timetable)
    )
    (emitting,) = table.query("activity == 'emit'").stop_s
    assert emitting == pytest.approx(1.5 * result.emitting_time)
    slots = table.query("activity != 'emit'").sort_values("start_s")
    assert (slots.start_s.to_numpy()[1:] >= slots.stop_s.to_numpy()[:-1]).all()
    for radio, (start, stop) in {"backscatter": (0, emitting), "active": (emitting, 1.5)}.items():
        own = slots[slots.activity == radio]
        assert start <= own.start_s.min() and own.stop_s.max() <= stop
        for row in result.devices.itertuples():
            share, lines = getattr(row, f"{radio}_time"), own[own.name == row.name]
            expected = [1.5 * share] * row.served * (share > 0)
            assert list(lines.stop_s - lines.start_s) == pytest.approx(
                expected, rel=1e-6, abs=1e-15
            )


def test_init_starts_from_the_depot():
    scenario, *_ = init("mine", example="depot")
    assert load_scenario(scenario) == load_scenario("depot")
    with pytest.raises(InputError, match="did you mean depot"):
        init("other", example="depo")
