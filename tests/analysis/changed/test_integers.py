"""A user's own integers, against every one of their values solved alone."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from meetings import meeting

from beacontrade import InputError, build_model, check, compare, explain, export, solve


def licensed(scenario="warehouse", number=5):
    """Each licence costs a fixed sum, and lifts the duty cycle."""
    free, model, random = solve(scenario), build_model(scenario), np.random.default_rng(number)
    lifts = free.emitting_time * random.uniform(0.1, 0.3, number)
    fees = free.objective * random.uniform(0.01, 0.12, number)
    model.licence = pyo.Var(range(number), within=pyo.Binary)
    lifted = sum(lift * model.licence[n] for n, lift in enumerate(lifts))
    model.duty = pyo.Constraint(expr=model.emitting_time <= 0.3 * free.emitting_time + lifted)
    model.profit.deactivate()
    paid = sum(fee * model.licence[n] for n, fee in enumerate(fees))
    model.net = pyo.Objective(expr=model.profit - paid, sense=pyo.maximize)
    return model


def one_by_one(model, variables, **options):
    results = []
    for values in itertools.product(*(range(int(v.lb), int(v.ub) + 1) for v in variables)):
        for variable, value in zip(variables, values, strict=True):
            variable.fix(value)
        results.append(solve(model, **options))
    for variable in variables:
        variable.unfix()
    return results


def test_five_binaries_take_fewer_solves_than_their_choices():
    model = licensed()
    each = one_by_one(model, list(model.licence.values()))
    found = solve(model)
    assert found.status == "optimal" and 0 < sum(v.value for v in model.licence.values()) < 5
    assert found.objective == pytest.approx(max(r.objective or 0 for r in each), rel=1e-4)
    assert found.objective == pytest.approx(pyo.value(model.net))
    assert found.subproblems < sum(result.subproblems for result in each)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:no feasible plan was found")
@pytest.mark.parametrize("seed", [1, 3, 5, 6, 8, 18, 24, 25, 29, 30, 34, 39])
def test_integers_meet_every_other_feature(seed):
    site = meeting(seed)
    model = (
        site.subject()
        if site.change
        else build_model(site.scenario(), site.problem, mode=site.mode)
    )
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    free = site.solve(gap=0.1)
    size = abs(free.objective) or site.usual["money"]
    model.steps, model.extra = (
        pyo.Var(within=pyo.Integers, bounds=(1, 3)),
        pyo.Var(within=pyo.Binary),
    )
    allowed = (free.emitted_energy_j or 1) * (0.4 * model.steps + 0.45 * model.extra)
    model.bought = pyo.Constraint(expr=model.emitted_energy <= allowed)
    if seed % 2:
        model.either = pyo.Constraint(expr=2 * model.steps + 3 * model.extra <= 6.5)
    else:
        objective.deactivate()
        charge = int(objective.sense) * size * (0.05 * model.steps + 0.08 * model.extra)
        model.net = pyo.Objective(expr=objective.expr + charge, sense=objective.sense)
    each = one_by_one(model, [model.steps, model.extra])
    found, sense = solve(model), -int(objective.sense)
    values = [result.objective for result in each if result.objective is not None]
    assert found.status in {result.status for result in each} & {
        "optimal",
        "no_trade",
        "infeasible",
    }
    best = max(values, key=lambda value: sense * value)
    assert found.objective == pytest.approx(best, rel=3e-4, abs=1e-9 * size)


def test_every_other_function_takes_them_or_names_them(tmp_path):
    model = licensed("paper", 2)
    best = solve(model)
    assert "duty" in " ".join(explain(model).shadow_prices.key)
    before = [variable.value for variable in model.component_data_objects(pyo.Var)]
    runs = compare(model, methods=["exact", "global", "bonmin", "direct"], gap=1e-3).runs
    assert list(runs.status) == ["optimal", "optimal", "local", "not_applicable"]
    assert list(runs.objective[:2]) == pytest.approx([best.objective] * 2, rel=1e-3)
    assert "licence[0]" in runs.message[3]
    assert before == [variable.value for variable in model.component_data_objects(pyo.Var)]
    assert check(model, model).feasible
    export(model, tmp_path / "m.lp", formulation="tight")
    assert "licence[1]" in (tmp_path / "m.lp.json").read_text("utf-8")
    model.licence[0].set_value(0.5, skip_validation=True)
    assert "licence[0].domain" in list(check(model, model).broken.key)
    model.licence[0].domain = pyo.NonNegativeIntegers
    with pytest.raises(InputError, match=r"licence\[0\], which needs"):
        solve(model)


def test_integers_that_no_value_fits_are_infeasible():
    model = build_model("paper")
    model.n = pyo.Var(within=pyo.Integers, bounds=(0, 5))
    model.odd = pyo.Constraint(expr=2 * model.n == 3 + 0.5 * model.emitting_time)
    assert solve(model).status == "infeasible"
