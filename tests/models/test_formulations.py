"""The formulations tight and kkt, against the certified search. TIGHT_SITES sets a longer run."""

import os
from collections import Counter

import numpy as np
import pyomo.environ as pyo
import pytest
from meetings import meeting
from networks import case, changed

from beacontrade import InputError, build_model, check, load_scenario, register_solver, solve
from beacontrade.models.export import FORMATS
from beacontrade.models.plain import Plain
from beacontrade.models.tight.fans import levels

SEEDS = range(*map(int, os.environ.get("TIGHT_SITES", "28").split(":")))
pytestmark = pytest.mark.filterwarnings("ignore:no feasible plan was found")


@pytest.mark.parametrize("overshoot", [1e-2, 1e-4])
@pytest.mark.parametrize("seen", [[], [0.3, 700.0]])
def test_a_fan_lies_above_the_logarithm_by_at_most_its_share(overshoot, seen):
    touches, snr = levels(0, 1e6, overshoot, seen), np.append(np.geomspace(1e-6, 1e6, 2000), seen)
    tangents = touches + (snr[:, None] - np.expm1(touches)) * np.exp(-touches)
    excess = tangents.min(axis=1) / np.log1p(snr) - 1
    assert excess.min() > -1e-9 and 0.5 * overshoot < excess.max() <= 1.01 * overshoot
    assert excess[2000:] == pytest.approx(0, abs=1e-12)


@pytest.mark.slow
def test_the_bound_of_tight_is_true_and_closes_on_every_kind_of_site():
    statuses = Counter()
    for seed in SEEDS:
        ours = meeting(seed).solve()
        theirs = meeting(seed).solve(method="global", gap=1e-3, max_iterations=20_000)
        statuses[theirs.status] += 1
        assert theirs.status in (ours.status, "limit"), (seed, theirs.message)
        if ours.status == "optimal":
            sense = -1 if theirs.upper_bound is None else 1
            bound = theirs.lower_bound if sense < 0 else theirs.upper_bound
            assert sense * (ours.objective - bound) <= 1e-5 * abs(bound) + 1e-9, seed
            assert theirs.objective == pytest.approx(ours.objective, rel=2e-3, abs=1e-9), seed
    assert statuses["optimal"] >= len(SEEDS) / 4 and statuses["limit"] <= len(SEEDS) / 10


def test_a_finer_fan_brings_the_optimum_of_tight_down_to_the_true_one():
    best, excesses = solve("paper", gap=1e-8).objective, []
    for overshoot in (1e-2, 1e-3, 1e-4):
        model = build_model("paper", formulation="tight", overshoot=overshoot)
        options = {"limits/gap": 1e-7, "numerics/feastol": 1e-8}
        pyo.SolverFactory("scip_direct").solve(model, options=options)
        excesses.append(pyo.value(model.profit) / best - 1)
        assert 0 < excesses[-1] < 3 * overshoot
        found = check("paper", model)
        assert found.polished and found.feasible and abs(found.gap) < 1e-6
    assert excesses == sorted(excesses, reverse=True)


def test_a_floor_that_only_the_overshoot_meets_is_refined_away():
    """The tag is worth serving, but its floor lies a hair above the most that it can send."""
    alone = changed(case("only-passive"), {"devices.*.count": 1})
    most = solve(alone.with_values({"market.benefit_per_mbit": 1e4})).devices.throughput_mbit[0]
    document = alone.to_dict()
    tag = document["devices"][0]
    document["devices"] = [
        tag
        | {"name": "greedy", "optional": True, "fee": 100, "min_throughput_mbit": 1.0002 * most},
        tag | {"name": "modest", "optional": True, "fee": 50, "min_throughput_mbit": most / 2},
    ]
    document["beacon"]["max_power_w"] *= 1.0001
    ours, theirs = (solve(load_scenario(document), method) for method in ("exact", "global"))
    assert theirs.status == "optimal" and list(theirs.devices.served) == [0, 1]
    assert theirs.objective == pytest.approx(ours.objective, rel=1e-4)


def overpaying():
    floor = {"rules.fair.of": "price", "rules.fair.min": 3, "market.benefit_per_mbit": 30}
    return changed(case("one-hybrid"), floor | {"beacon.max_power_w": 0.5})


@pytest.mark.parametrize("formulation", ["tight", "kkt"])
def test_the_leader_overpays_as_in_the_search(formulation):
    ours = solve(site := overpaying())
    assert ours.price == pytest.approx(3) and ours.beacon_power_w == pytest.approx(0.5)
    theirs = solve(site, "global", formulation=formulation, gap=1e-3)
    assert (theirs.status, theirs.formulation) == ("optimal", formulation)
    assert (theirs.price, theirs.objective) == pytest.approx((3, ours.objective), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 3, 6, 8, 9, 23, 27, 34])
def test_kkt_has_the_optimum_of_the_search(seed):
    ours = meeting(seed).solve()
    theirs = meeting(seed).solve(method="global", formulation="kkt", gap=1e-2, time_limit=30)
    assert theirs.status == ours.status, theirs.message
    assert (theirs.objective or 0) == pytest.approx(ours.objective or 0, rel=2e-2, abs=1e-9)


@pytest.mark.parametrize("scenario", ["paper", "hall"])
def test_kkt_starts_where_all_its_conditions_hold(scenario):
    model = build_model(scenario, formulation="kkt")
    rows = list(Plain(model, FORMATS[".gms"].reader).model.rows.values())
    assert min(row.slack() for row in rows) > -1e-6
    assert check(scenario, model).objective == pytest.approx(pyo.value(model.profit), rel=1e-6)


def test_the_followers_problem_has_the_answer_that_the_game_assumes():
    best, model = solve("hall"), build_model("hall", "follower")
    for power in model.own_power.values():
        power.set_value(0.01)
    pyo.SolverFactory(register_solver()).solve(model)
    powers = [power.value for power in model.own_power.values()]
    assert powers == pytest.approx(list(best.beacons.power_w), abs=1e-4)
    assert pyo.value(model.profit) == pytest.approx(best.follower_profit, rel=1e-5)
    market = load_scenario("paper").market
    at_one_watt = build_model(
        "paper", "follower", price=2 * market.cost_quadratic + market.cost_linear
    )
    assert pyo.value(at_one_watt.profit) == pytest.approx(market.cost_quadratic)


@pytest.mark.parametrize(
    ("work", "said"),
    [
        (lambda: solve("paper", formulation="tight"), "formulation: the method exact"),
        (lambda: solve("paper", "global", formulation="tite"), "formulation"),
        (lambda: solve(build_model("paper", formulation="kkt")), "formulation: a kkt model"),
        (lambda: build_model("paper", "price", formulation="tight"), "formulation: is for"),
        (lambda: build_model("paper", overshoot=0.01), "overshoot"),
        (lambda: build_model("paper", formulation="tight", at=solve("paper")), "at: "),
        (lambda: build_model("paper", price=1), "price: is for"),
        (lambda: build_model("paper", "follower", price=-1), "price: must"),
    ],
)
def test_an_argument_that_would_be_ignored_is_refused(work, said):
    with pytest.raises(InputError, match=said):
        work()
