"""Covers, against every choice solved alone. COVER_SITES sets a longer run."""

import itertools
import os
from collections import Counter

import numpy as np
import pyomo.environ as pyo
import pytest
from covering_peer import least_rent
from generators import store
from meetings import FALLING
from networks import quietly

from beacontrade import InputError, build_model, explain, load_scenario, replay, solve
from beacontrade.data.network import build_network
from beacontrade.data.plans.needs import Needs
from beacontrade.decomposition.certify import ask
from beacontrade.decomposition.options import Options
from beacontrade.decomposition.placement.covers import Contracts, Covers
from beacontrade.decomposition.run import Run
from beacontrade.runs.exchange.instances import placement_site

SEEDS = range(*map(int, os.environ.get("COVER_SITES", "8").split(":")))


def small_store(seed):
    """With any of: fees, a full frame, falling curves, full stores, unlike rents and owners."""
    random = np.random.default_rng([seed, 30])
    document = store(6, 3, 2, seed, spacing=4).to_dict()
    document["harvesters"]["falling"], document["beacon"]["max_power_w"] = FALLING, 0.2
    document["market"]["benefit_per_mbit"] = float(random.choice([0, 0.01]))
    busy, pays = random.choice([1, 1, 150]), random.random() < 0.5
    for row in document["devices"]:
        if row["kind"] == "passive":
            row |= {key: busy * row[key] for key in ("min_throughput_mbit", "max_throughput_mbit")}
        elif (draw := random.random()) < 0.3:
            row["harvester"] = "falling"
        elif draw < 0.6:
            del row["harvester"]
            row |= {"harvest_efficiency": 0.3, "max_energy_j": 3e-4, "max_tx_power_w": 0.1}
        if pays:
            row |= {"fee": random.uniform(5e-7, 3e-6), "optional": bool(random.random() < 0.6)}
    for place in document["beacons"]:
        place |= {"rent": random.uniform(1e-6, 3e-6)} if seed % 2 else {}
        place |= {"cost_linear": 4e-7, "max_power_w": 0.4} if random.random() < 0.2 else {}
    document["rules"] = document["rules"][: random.integers(2)]
    return quietly(document), str(random.choice(["leader", "welfare"])) if pays else "cost"


@pytest.mark.slow
def test_every_plan_is_a_cover_and_the_result_is_the_best_of_all_choices():
    seen = Counter()
    for seed in SEEDS:
        scenario, problem = small_store(seed)
        network, run = build_network(scenario, problem=problem), Run(Options(problem=problem))
        covers, values = Covers(network, problem), [0.0 if problem != "cost" else -np.inf]
        for flags in list(itertools.product((False, True), repeat=6))[1:]:
            chosen = network.with_installed(installed := np.array(flags))
            if (plan := ask(run, chosen, may_walk_away=False).plan) and plan.power:
                values.append(value := run.score(chosen, plan).value)
                time, offer = (
                    plan.emitting_time,
                    network.supply.total_at(chosen.supply.price(plan.power)),
                )
                near = Contracts((0.99 * time, time), (0.99 * offer, (1 + 1e-6) * offer))
                for contracts in (covers.whole, near):
                    bound = covers.of(contracts).worth(installed) + float(
                        network.fee @ (network.count * ~network.optional)
                    )
                    assert value <= bound + 1e-6 * abs(value), (seed, flags)
            seen["plans" if plan else "none"] += 1
        result = solve(scenario, problem=problem)
        seen[result.status] += 1
        found = -np.inf if result.objective is None else network.sense * result.objective
        assert found == pytest.approx(max(values), rel=2e-4), seed
    assert min(seen["plans"], seen["none"]) > 5 * len(SEEDS) and seen["optimal"] > len(SEEDS) / 2


def test_a_need_is_the_least_over_every_emitting_time():
    """A radio that needs most of the frame to send cannot have the longest emitting time."""
    document = store(3, 1, 1).to_dict() | {"rules": []}
    row = next(row for row in document["devices"] if row["kind"] == "active")
    row |= {"min_throughput_mbit": 0.05, "max_throughput_mbit": 0.05, "max_energy_j": 1}
    row |= {"x_m": 2, "y_m": 2, "circuit_power_w": 1e-5, "max_tx_power_w": 1}
    document["devices"], document["beacons"][0]["optional"] = [row], False
    document["beacon"]["max_power_w"] = 10
    model = build_model(scenario := quietly(document), "cost")
    model.cost.deactivate()
    model.least = pyo.Objective(expr=model.beacon_power)
    least, network = solve(model), build_network(scenario)
    received, needs = network.received(least.beacon_power_w)[0], Needs(network)
    assert 0.1 < least.emitting_time < 0.99
    assert needs.within(0, 1)[0] <= received < needs.within(0.999, 1)[0]
    assert needs.within(*[least.emitting_time] * 2)[0] == pytest.approx(received, rel=2e-3)


@pytest.mark.slow
def test_a_building_takes_the_beacons_of_the_peer_and_is_explained():
    scenario, steps = store(80, 9, 6, spacing=3), []
    result = solve(scenario, problem="cost", gap=0.05, progress=steps.append)
    number = round(least_rent(build_network(scenario))[0] / scenario.beacon.rent)
    assert result.status == "optimal" and result.beacons.installed.sum() == number > 2
    assert steps[0].installed <= number + 1 and result.subproblems < 60
    places = explain(scenario, problem="cost", time_limit=20).places
    assert 0 < (~places.installed).sum() <= 8


def test_a_users_objective_in_prices_and_beacons_is_bounded():
    site = placement_site(4, 9, unlike=True)
    plain, model = solve(site), build_model(site)
    model.profit.deactivate()
    bonus = 1e-3 * pyo.log(1 + model.throughput["passive-1"])
    model.more = pyo.Objective(expr=model.profit + bonus, sense=pyo.maximize)
    result = solve(model)
    assert result.status == "optimal" and result.subproblems < 3 * plain.subproblems + 50
    assert plain.objective * (1 - 1e-4) <= result.objective <= plain.objective + 1e-3


@pytest.mark.slow
def test_the_least_cost_is_no_dearer_than_the_plan_for_profit_and_idle_time_is_spent():
    least = solve("depot", problem="cost")
    assert least.status == "verified" and least.beacons.installed.sum() == 2
    devices = least.devices
    assert (devices["count"] @ devices.backscatter_time) == pytest.approx(
        least.emitting_time, rel=1e-4
    )
    assert replay("depot", least, seed=5).least_keeps_promise >= 0.945


def test_too_many_places_open_but_are_refused_before_any_work():
    document = store(3, 1, 1).to_dict()
    place, row = document["beacons"][0], document["devices"][0]
    for places, rows, said in ((5001, 1, "5,001 are optional"), (4000, 2501, "4,000 places times")):
        document["beacons"] = [place | {"name": f"p{n}"} for n in range(places)]
        document["devices"] = [row | {"name": f"d{n}"} for n in range(rows)]
        with pytest.raises(InputError, match=said):
            solve(load_scenario(document))
