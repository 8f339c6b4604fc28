"""The Pyomo algebra against the evaluator, and the blocks against the mathematics."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import PAPER_OPTIMUM, awkward, awkward_site, case

from beacontrade import build_model, load_scenario, solve
from beacontrade.data.network import build_network
from beacontrade.data.plans import Plan, evaluate
from beacontrade.data.scenario.schema import DRAWS, WITH_ROWS
from beacontrade.models.dc import anchor_at, cccp_model, joint_model
from beacontrade.models.plans import load_plan
from beacontrade.models.problems import whole_model
from beacontrade.models.relaxation import relaxation_model, set_interval

SEEDS = st.integers(0, 10_000)
CAPS_ON_DATA = ("max_throughput_mbit", "_rate_mbit")
PROBLEMS = st.sampled_from(["leader", "welfare"])


def random_plan(network, seed):
    random = np.random.default_rng(seed)
    plan = Plan.equal_slots(
        network, 10 ** random.uniform(-3, 0) * network.max_power, random.uniform(0.05, 0.95)
    )
    shares = random.uniform(0.1, 0.99, (2, len(network)))
    return replace(
        plan,
        backscatter_time=plan.backscatter_time * shares[0],
        active_time=plan.active_time * shares[1],
    )


@given(SEEDS, PROBLEMS)
def test_every_form_of_the_objective_equals_the_evaluators(seed, problem):
    network = build_network(awkward(seed))
    plan = random_plan(network, seed)
    whole, relaxed = whole_model(network, problem), relaxation_model(network, problem)
    load_plan(whole, plan)
    set_interval(relaxed, 0, network.max_power, plan)
    forms = [build(network, problem, "kept") for build in (joint_model, cccp_model)]
    for form in forms:
        anchor_at(form, plan)
    score = evaluate(network, plan)
    expected = pytest.approx(score.objective(problem), rel=1e-6, abs=1e-6 * score.revenue)
    assert [pyo.value(model.profit) for model in (whole, relaxed, *forms)] == [expected] * 4


@given(SEEDS)
def test_the_surrogate_lies_below_the_true_objective(seed):
    network = build_network(awkward(seed))
    anchor = random_plan(network, seed)
    true, surrogate = (build(network, "leader", "kept") for build in (joint_model, cccp_model))
    anchor_at(surrogate, anchor)
    anchor_at(true, replace(anchor, power=anchor.power / 3))
    surrogate.q1.value, surrogate.q2.value = true.q1.value, true.q2.value
    assert pyo.value(surrogate.profit) <= pyo.value(true.profit) + 1e-12 * abs(
        pyo.value(true.profit)
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "key", [key for key in (*WITH_ROWS, *DRAWS) if not key.endswith(CAPS_ON_DATA)]
)
def test_the_model_and_the_evaluator_agree_on_who_breaks_each_limit(key):
    """A limit in the schema fails here until both have it, and `awkward` draws it.

    No plan breaks a demand or a top rate: what its slots carry beyond that is just not sent.
    """
    outcomes = set()
    for seed, draw in itertools.product(range(40), (awkward, awkward_site)):
        network = build_network(draw(seed))
        model, plan = whole_model(network, "leader"), random_plan(network, seed)
        load_plan(model, plan)
        violations = evaluate(network, plan).device_violations
        is_flat = sum(violations[draw] for draw in DRAWS) > 0
        rows = model.component("energy_budget" if key in DRAWS else key)
        for name, broken, flat in zip(network.names, violations[key] > 0, is_flat, strict=True):
            # With a flat store, each blames the limits that follow from it in its own way.
            if key in DRAWS or not flat:
                broken = flat if key in DRAWS else broken
                assert (name in rows and rows[name].uslack() < -1e-9) == broken
                outcomes |= {broken} if name in rows else set()
    assert outcomes == {True, False}


def test_an_analyst_can_add_a_constraint_and_solve():
    model = build_model("paper")
    assert isinstance(model, pyo.ConcreteModel)
    model.cap = pyo.Constraint(expr=model.beacon_power <= 0.5)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.assert_optimal_termination(pyo.SolverFactory("beacontrade_ipopt").solve(model))
    capped = [
        solve(load_scenario("paper", overrides={"beacon.max_power_w": w})) for w in (0.5, 0.5001)
    ]
    assert pyo.value(model.profit) == pytest.approx(capped[0].objective, rel=1e-6)
    assert model.dual[model.cap] == pytest.approx(
        (capped[1].objective - capped[0].objective) / 1e-4, rel=1e-2
    )


def test_a_cloned_model_solves_too():
    model = build_model("paper").clone()
    pyo.SolverFactory("beacontrade_ipopt").solve(model)
    assert pyo.value(model.profit) == pytest.approx(PAPER_OPTIMUM, rel=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_a_declared_model_is_the_numeric_one_over_named_inputs(seed):
    draw = (awkward, awkward_site, lambda seed: awkward_site(seed, optional=0.6))[seed % 3]
    network = build_network(draw(seed), ("joint", "tdma")[seed % 4 == 0])
    problem = ("leader", "welfare")[seed % 2]
    numeric, declared = (whole_model(network, problem, declared=flag) for flag in (False, True))
    for model in (numeric, declared):
        load_plan(model, random_plan(network, seed))
    assert not list(numeric.component_objects(pyo.Param))
    assert all(", in " in parameter.doc for parameter in declared.component_objects(pyo.Param))
    assert pyo.value(declared.profit) == pytest.approx(pyo.value(numeric.profit), rel=1e-12)
    rows = [model.component_data_objects(pyo.Constraint) for model in (numeric, declared)]
    for one, other in zip(*rows, strict=True):
        assert (one.name, one.lb, one.ub) == (other.name, other.lb, other.ub)
        assert pyo.value(other.body) == pytest.approx(pyo.value(one.body), rel=1e-9, abs=1e-12)
        assert set(re.findall(r"\d+\.\d+", str(other.expr))) <= {"0.0001", "1.0", "0.0"}, other.name


def test_a_row_prints_as_its_equation_and_follows_its_params():
    model = build_model(case("paper", device_defaults__min_throughput_mbit=1e-3))
    assert str(model.min_throughput_mbit["passive"].expr) == (
        "-1/throughput_floor[passive]*(backscatter_bandwidth/log(2)*(backscatter_time[passive]"
        "*log(1 + backscatter_gain[passive]*beacon_power)))  <=  -1"
    )
    model.benefit = 0.6
    pyo.SolverFactory("beacontrade_ipopt").solve(model)
    dearer = case("paper", device_defaults__min_throughput_mbit=1e-3, market__benefit_per_mbit=0.6)
    assert pyo.value(model.profit) == pytest.approx(solve(dearer, gap=1e-7).objective, rel=1e-6)
