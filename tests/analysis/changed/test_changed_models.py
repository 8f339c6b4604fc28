"""Changed models, against rules, changed scenarios, and Ipopt on the model as it is written."""

import json
import pickle
import re

import pyomo.environ as pyo
import pytest
from networks import case, changed, quietly

from beacontrade import InputError, build_model, check, explain, export, load_result, solve
from beacontrade.analysis.changed.as_written import worst_violation
from beacontrade.runs.exchange.instances import placement_site, random_site

PAPER = case("paper")
SITE = random_site(5, beacons=2)


def row(name, rule):
    return lambda m: m.add_component(name, pyo.Constraint(expr=rule(m)))


def goal(rule, sense=pyo.maximize):
    def change(m):
        m.profit.deactivate()
        m.goal = pyo.Objective(expr=rule(m), sense=sense)

    return change


def max_min(m):
    m.level = pyo.Var(bounds=(0, 10))
    m.reaches = pyo.Constraint(m.senders, rule={i: r >= m.level for i, r in m.throughput.items()})
    goal(lambda m: m.level)(m)


def least_energy(m):
    row("enough", lambda m: m.profit >= 0.5 * solve(m.clone()).objective)(m)
    goal(lambda m: m.emitted_energy, pyo.minimize)(m)


def in_a_block(m):
    m.own = pyo.Block([1])
    m.own[1].share = pyo.Param(initialize=0.9, mutable=True)
    m.own[1].rows = pyo.ConstraintList()
    m.own[1].rows.add((0.01, m.emitting_time / 2, m.own[1].share))
    m.own[1].share = 0.3


def first(family):
    return next(iter(family.values()))


CONVEX = {
    "max-min": max_min,
    "least energy": least_energy,
    "a Param in a block": in_a_block,
    "logarithms": goal(lambda m: sum(pyo.log(r) for r in m.throughput.values())),
    "roots": goal(lambda m: m.profit + sum(r**0.5 for r in m.throughput.values())),
    "a root of profit": goal(lambda m: pyo.sqrt(m.profit + 1) - m.emitting_time),
    "a loss": goal(lambda m: 100 - m.profit.expr, pyo.minimize),
    "a floor on a logarithm": row("log", lambda m: pyo.log10(first(m.throughput)) >= -1.5),
    "an equation": row("tie", lambda m: first(m.active_time) == 0.1 * m.emitting_time),
    "a square of the power": row(
        "heat", lambda m: m.emitting_time * m.beacon_power**2 <= 0.4 * m.max_power**2
    ),
    "a fixed power": lambda m: m.beacon_power.fix(0.8 * m.max_power.value),
    "a closed slot": lambda m: m.backscatter_time[(m.harvesters & m.backscatterers).first()].fix(0),
    "a long slot": lambda m: first(m.backscatter_time).setlb(0.02),
}


@pytest.mark.slow
@pytest.mark.parametrize("scenario", [PAPER, SITE], ids=["paper", "site"])
@pytest.mark.parametrize("name", CONVEX)
def test_a_convex_change_is_certified_and_loaded(scenario, name):
    model = build_model(scenario)
    CONVEX[name](model)
    result = solve(model)
    [objective] = model.component_data_objects(pyo.Objective, active=True)
    assert result.status == "optimal", result.message
    assert pyo.value(objective) == pytest.approx(result.objective, rel=1e-5)
    assert worst_violation(model) < 1e-5

    # Ipopt from the answer, on the model as written, must find nothing beyond the bound.
    other = model.clone()
    for variable in other.component_data_objects(pyo.Var):
        if not variable.is_continuous():
            variable.fix()
    pyo.assert_optimal_termination(pyo.SolverFactory("beacontrade_ipopt").solve(other))
    local, slack = pyo.value(other.find_component(objective.name)), 1e-6 * abs(result.objective)
    if objective.sense == pyo.maximize:
        assert local <= result.upper_bound + slack and result.lower_bound is None
    else:
        assert local >= result.lower_bound - slack and result.upper_bound is None


@pytest.mark.slow
@pytest.mark.parametrize("method", ["pa", "ja", "direct"])
@pytest.mark.parametrize("name", ["max-min", "least energy", "an equation", "a fixed power"])
def test_local_methods_carry_the_users_rows(method, name):
    model = build_model(PAPER)
    CONVEX[name](model)
    best, result = solve(model.clone()), solve(model, method)
    assert result.status == "local" and worst_violation(model) < 1e-5
    assert result.objective == pytest.approx(best.objective, rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("scenario", [PAPER, SITE], ids=["paper", "site"])
@pytest.mark.parametrize("problem", ["leader", "welfare"])
@pytest.mark.parametrize(
    ("of", "term"), [("emitting_time", "emitting_time"), ("emitted_energy_j", "emitted_energy")]
)
def test_a_rule_and_the_same_row_agree(scenario, problem, of, term):
    model = build_model(scenario, problem)
    free = solve(model).objective
    most = 0.97 * pyo.value(model.component(term))
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.own = pyo.Constraint(expr=model.component(term) <= most)
    ruled = quietly(scenario.to_dict() | {"rules": [{"name": "own", "of": of, "max": most}]})
    found = explain(ruled, problem=problem)
    assert free > solve(model).objective == pytest.approx(found.result.objective, rel=1e-5)
    price = found.shadow_prices.set_index("key").shadow_price["rules.own.max"]
    assert model.dual[model.own] == pytest.approx(price, rel=1e-2)

    both = build_model(ruled, problem)
    both.own = pyo.Constraint(expr=both.emitting_time <= 1)  # The rule's name, and no effect.
    assert solve(both).objective == pytest.approx(found.result.objective, rel=1e-5)
    both.rule_cap["own"] = 100
    assert solve(both).objective == pytest.approx(free, rel=1e-5)


def own(**keywords):
    def change(m):
        m.x = pyo.Var(initialize=0, **keywords)
        m.link = pyo.Constraint(expr=m.emitting_time <= 0.1 + 0.1 * m.x)

    return change


def edit(part, how):
    return lambda m: part(m).set_value(how(m, part(m)))


REFUSED = {
    "cap: puts a ceiling on throughput": row("cap", lambda m: m.throughput["active"] <= 0.01),
    "tie: puts a ceiling": row("tie", lambda m: m.throughput["active"] == 0.01),
    "rich: puts a ceiling": row("rich", lambda m: m.profit <= 0.3),
    "goal: seeks less of": goal(lambda m: m.throughput["active"], pyo.minimize),
    "area: has the product": row("area", lambda m: m.emitting_time * first(m.active_time) <= 1e-3),
    "wave: uses sin": row("wave", lambda m: pyo.sin(10 * m.emitting_time) <= 0),
    "link: uses x, which needs a lower bound": own(bounds=(None, 1)),
    "link: uses x, which is neither continuous": own(within=pyo.Set(initialize=[0, 0.3, 1])),
    "beacon_power: a bound was loosened": lambda m: m.beacon_power.setub(100),
    "beacon_power: is fixed at 5": lambda m: m.beacon_power.fix(5),
    "sleeping_period: our row was edited": edit(
        lambda m: m.sleeping_period, lambda m, r: r.body <= 2
    ),
    "throughput[active]: our expression": edit(
        lambda m: m.throughput["active"], lambda m, e: 2 * e.expr
    ),
    "profit: was edited": edit(lambda m: m.profit, lambda m, o: o.expr - m.emitting_time),
    "emitting_period: is no limit": lambda m: m.emitting_period.deactivate(),
    "sleeping_period: is no limit": lambda m: m.del_component("sleeping_period"),
    "weight[active]: must be at least 0": lambda m: m.weight["active"].set_value(-1),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("said", REFUSED)
def test_a_change_that_is_not_understood_is_refused_by_name(said):
    built = build_model(PAPER)
    REFUSED[said](built)
    for model in (built, built.clone(), pickle.loads(pickle.dumps(built))):
        for work in (solve, explain, lambda model: solve(model, "pa")):
            with pytest.raises(InputError, match=f"(?s)direct.*scip.*{re.escape(said)}"):
                work(model)


def test_direct_and_scip_take_the_rest(tmp_path):
    model = build_model(case("one-hybrid"))
    free = solve(model)
    model.cap = pyo.Constraint(expr=first(model.throughput) <= free.throughput_mbit / 2)
    local, proven = solve(model.clone(), "direct"), solve(model, "scip", gap=1e-3)
    assert (local.status, local.upper_bound, proven.status) == ("local", None, "optimal")
    assert (
        proven.objective == pytest.approx(pyo.value(model.profit))
        and proven.objective < free.objective
    )
    assert local.objective <= proven.upper_bound * (1 + 1e-6)
    assert proven.throughput_mbit == pytest.approx(free.throughput_mbit / 2, rel=1e-4)
    proven.save(tmp_path / "r.json")
    assert load_result(tmp_path / "r.json").objective == proven.objective


def test_what_no_method_takes_is_refused():
    model = build_model(PAPER)
    model.one = pyo.SOSConstraint(var=model.active_time, sos=1)
    with pytest.raises(InputError, match=r"one: .*SOSConstraint"):
        solve(model, "scip")
    model.one.deactivate()
    model.second = pyo.Objective(expr=model.emitting_time)
    with pytest.raises(InputError, match=r"2 active objectives \(profit, second\)"):
        solve(model)
    with pytest.raises(InputError, match="not a leader, welfare or cost model"):
        solve(build_model(PAPER, "price"))
    with pytest.raises(InputError, match="mode: the model was built for joint"):
        solve(model, mode="tdma")


def test_copies_work_like_the_original():
    model = build_model(SITE)
    max_min(model)
    copies = (model.clone(), pickle.loads(pickle.dumps(model)))
    assert [solve(copy).objective for copy in copies] == [solve(model.clone()).objective] * 2
    assert model.level.value is None and copies[1].level.value > 0


@pytest.mark.slow
def test_the_users_rows_are_priced_or_named_in_a_conflict():
    model = build_model(random_site(20, curves=False))
    max_min(model)
    prices = explain(model).shadow_prices
    # The level is worth 1, which its rows share.
    assert prices[prices.key.str.startswith("reaches")].shadow_price.abs().sum() == pytest.approx(
        1, rel=1e-3
    )
    model = build_model(PAPER)
    model.emitting_time.fix(0.1)
    model.tags = pyo.Constraint(expr=model.backscatter_time["passive"] >= 0.05)
    assert set(explain(model).conflict.key) == {"emitting_time.fixed.max", "tags.min"}


def test_a_sol_file_of_a_changed_model_comes_back(tmp_path):
    model = build_model(PAPER)
    max_min(model)
    model.emitting_time.fix(0.3)
    best, files = solve(model), export(model, tmp_path / "m.nl")
    legend = json.loads(files[-1].read_bytes())["variables"]
    parts = [model.find_component(entry["component"]) for entry in legend]
    values = [
        (p[e["device"]] if e["device"] else p).value for p, e in zip(parts, legend, strict=True)
    ]
    lines = ["Solved", "", "Options", 3, 1, 1, 0, 0, 0, len(values), len(values), *values]
    (tmp_path / "m.sol").write_text("".join(f"{line}\n" for line in lines))
    plain, own_view = check(PAPER, tmp_path / "m.sol"), check(model, tmp_path / "m.sol")
    assert plain.feasible and plain.leader_profit == pytest.approx(best.leader_profit, rel=1e-6)
    assert own_view.feasible and own_view.gap == pytest.approx(0, abs=1e-6)
    assert "user_reaches_d1_hi" in export(model, tmp_path / "m.gms")[0].read_text()
    model.short = pyo.Constraint(expr=model.emitting_time <= 0.2)
    with pytest.raises(InputError, match="short: broken by the fixed values"):
        export(model, tmp_path / "other.nl")


def test_a_deactivated_limit_of_ours_is_the_scenario_without_it():
    site = case("fair-share")
    model, free = build_model(site), changed(site, {"devices.*.min_throughput_mbit": None})
    model.min_throughput_mbit.deactivate()
    assert solve(site).objective < 0.99 * solve(free).objective
    assert solve(model).objective == pytest.approx(solve(free).objective, rel=1e-4)


def test_a_solved_model_is_checked_with_its_own_variables():
    model = build_model("paper")
    model.level = pyo.Var(bounds=(0, 1))
    model.reaches = pyo.Constraint(expr=model.emitting_time / 2 >= model.level)
    model.least = pyo.Constraint(expr=model.level >= 0.2)
    result = solve(model)
    assert result.emitting_time == pytest.approx(0.4, rel=1e-4) and check(model, model).feasible
    with pytest.raises(InputError, match="has no value for level"):
        check(model, result)


def test_an_objective_in_the_beacons_is_certified_without_an_envelope():
    model = build_model(placement_site(3, 3))
    model.profit.deactivate()
    model.fewest = pyo.Objective(expr=sum(model.installed.values()))
    result = solve(model)
    assert (result.status, result.beacons.installed.sum()) == ("optimal", 1)
