"""The gap is a share of the objective, at whatever scale its optimum lies."""

import pyomo.environ as pyo
import pytest
from networks import case, changed

from beacontrade import build_model, solve

FREE = changed(
    case("paper"),
    {f"device_defaults.{key}": None for key in ("min_energy_j", "min_snr_db", "min_tx_power_w")},
)


def seek(model, expression, sense=pyo.maximize):
    next(model.component_data_objects(pyo.Objective, active=True)).deactivate()
    model.goal = pyo.Objective(expr=expression, sense=sense)
    return solve(model)


@pytest.mark.parametrize("bounds", [(0, 1e9), (-1e12, 1e12)])
def test_bounds_that_never_bind_change_nothing(bounds):
    def fairest(bounds):
        model = build_model("paper")
        model.sent, model.level = pyo.Var(model.senders, bounds=bounds), pyo.Var(bounds=bounds)
        model.sends = pyo.Constraint(model.senders, rule=lambda m, i: m.sent[i] <= m.throughput[i])
        model.reaches = pyo.Constraint(model.senders, rule=lambda m, i: m.level <= m.sent[i])
        return seek(model, model.level)

    wide = fairest(bounds)
    assert wide.status == "optimal" and wide.upper_bound <= wide.objective * (1 + 1e-4)
    assert wide.objective == pytest.approx(fairest((0, 10)).objective, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("most", [1e-5, 1e-8, 1e-11])
@pytest.mark.parametrize("of", ["emitting_time", "emitted_energy_j"])
def test_a_tiny_ceiling_leaves_a_tiny_profit_with_a_relative_gap(of, most):
    """With so little, the profit is all but proportional to the ceiling."""
    tiny, small = (
        solve(changed(FREE, {"rules.r.of": of, "rules.r.max": bound})) for bound in (most, 1e-4)
    )
    assert tiny.status == "optimal" and "absolute" not in tiny.message
    assert tiny.upper_bound <= tiny.objective * (1 + 1e-4)
    assert tiny.objective / most == pytest.approx(small.objective / 1e-4, rel=1e-2)


@pytest.mark.parametrize("least", [1e-4, 1e-7, 1e-10])
def test_a_tiny_row_costs_what_the_same_rule_does(least):
    rule = {"rules.r.of": "throughput_mbit", "rules.r.min": least}
    model = build_model(FREE, "cost")
    data = sum(model.device_count[i] * sent for i, sent in model.throughput.items())
    model.data = pyo.Constraint(expr=data + 1e-3 * least * model.emitting_time >= least)
    result = solve(model)
    assert result.status == "optimal" and result.lower_bound >= result.objective * (1 - 1e-4)
    assert result.cost == pytest.approx(solve(changed(FREE, rule), problem="cost").cost, rel=2e-3)


def test_only_a_value_of_zero_ends_on_an_absolute_gap_and_the_message_says_so():
    model = build_model("paper")
    model.missed = pyo.Var(bounds=(0, 1e9))
    model.target = pyo.Constraint(expr=model.throughput["active"] + model.missed >= 1e-3)
    result = seek(model, model.missed, pyo.minimize)
    assert (result.status, result.objective) == ("optimal", 0)
    assert result.lower_bound == 0 or "the gap is absolute" in result.message
    assert result.lower_bound > -1e-8


def test_a_constant_that_hides_in_a_variable_does_not_loosen_the_proof():
    model = build_model(case("two-peaks-1"))
    best = solve(model).objective
    model.grant = pyo.Var(bounds=(1e4, 1e4 + 1))
    result = seek(model, model.profit.expr - model.grant)
    assert result.status == "optimal"
    assert result.upper_bound + 1e4 == pytest.approx(best, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("least", [0, 1e-12, 1e-6, -1e-6])
def test_a_rows_shadow_price_does_not_depend_on_how_near_its_bound_is_to_zero(least):
    def solved(least):
        model = build_model(changed(case("paper"), {"market.benefit_per_mbit": 0.1}))
        model.pays = pyo.Constraint(expr=model.profit.expr >= least)
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        return seek(model, sum(model.throughput.values())).objective, model.dual[model.pays]

    (before, price), (after, _) = solved(least), solved(least - 3e-4)
    assert price == pytest.approx((before - after) / 3e-4, rel=0.03)
