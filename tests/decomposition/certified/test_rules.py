"""A scenario's rules, against a scan of the price, solving again, and the other methods."""

import json
import os

import numpy as np
import pytest
from networks import awkward_site, case, changed, quietly

from beacontrade import InputError, check, explain, export, run_study, solve
from beacontrade.data.network import build_network
from beacontrade.data.plans import Plan, evaluate
from beacontrade.decomposition.blocks.whole import WholeProblem
from beacontrade.decomposition.options import Options
from beacontrade.decomposition.run import Run
from beacontrade.runs.exchange.instances import random_site

SITES = int(os.environ.get("RULE_SITES", "24"))
DUTY = {"name": "duty cycle", "of": "emitting_time", "max": 0.1}


def with_rules(scenario, *rules):
    return quietly(scenario.to_dict() | {"rules": list(rules)})


def quantities(result):
    time, power, rows = result.emitting_time, result.beacon_power_w, result.devices
    whole = {key: getattr(result, key) for key in ("price", "beacon_power_w", "follower_profit")}
    whole |= {"emitting_time": time, "emitted_energy_j": time * power}
    whole["energy_bill"] = time * power * result.price
    keys = ("backscatter_time", "active_time", "throughput_mbit")
    return whole, {key: dict(zip(rows.name, rows[key] * rows.served, strict=True)) for key in keys}


def random_rules(seed):
    """A site, its free optimum, and one or two rules that this optimum breaks."""
    random = np.random.default_rng(seed)
    site = awkward_site(seed, smooth=seed % 3 == 0)
    if (free := solve(site)).status != "optimal":
        site = random_site(5, seed, beacons=1 + seed % 2)
        free = solve(site)
    whole, of_devices = quantities(free)
    rules = []
    for of in random.choice([*whole, *of_devices], random.integers(1, 3), replace=False).tolist():
        rule, value = {"name": of, "of": of}, whole.get(of)
        if value is None:
            rule["devices"] = random.choice(list(of_devices[of]), 2).tolist()
            value = sum(of_devices[of][name] for name in set(rule["devices"]))
        if of == "throughput_mbit" or random.random() < 0.3:
            rule["min"] = min(value * random.uniform(1.02, 1.3), 0.99 if "time" in of else np.inf)
        else:
            rule["max"] = value * random.uniform(0.5, 0.95)
        rules.append(rule)
    return with_rules(site, *rules), free


def best_of_a_scan(scenario):
    """Ipopt on the model as stated, at fixed prices. It shares nothing with the bound."""
    network, best = build_network(scenario), -np.inf
    whole = WholeProblem(Run(Options()), network)
    for power in np.linspace(0, network.max_power, 25)[1:]:
        whole.model.beacon_power.fix(power)
        if point := whole.release(Plan.equal_slots(network, power, 0.5, fill=0.9)):
            best = max(best, evaluate(network, point.plan).leader_profit)
    return best


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(SITES))
def test_random_rules_keep_the_proof(seed):
    scenario, free = random_rules(seed)
    result, scanned = solve(scenario), best_of_a_scan(scenario)
    assert result.status in ("optimal", "no_trade", "infeasible"), result.message
    if result.status == "infeasible":
        assert scanned == -np.inf
        return
    assert result.objective <= free.upper_bound
    assert scanned <= result.upper_bound + 1e-5 * free.objective
    assert check(scenario, result).feasible


def compare_prices(seed):
    """Returns how many rules had a price to compare."""
    scenario, _ = random_rules(seed)
    found = explain(scenario)
    if found.result.status == "infeasible":
        option = found.remedies.query("option == 1")
        paths = [
            key if key.startswith("rules.") else f"devices.{name}.{key}"
            for key, name in zip(option.key, option.device, strict=True)
        ]
        eased = changed(scenario, dict(zip(paths, option.suggested, strict=True)))
        assert paths and solve(eased).status in ("optimal", "no_trade")
        return 0
    prices = dict(zip(found.shadow_prices.key, found.shadow_prices.shadow_price, strict=True))
    value = solve(scenario, gap=1e-7).objective
    for rule in build_network(scenario).rules if found.result.status == "optimal" else ():
        step = rule.sign * 1e-3 * rule.bound
        after = solve(changed(scenario, {rule.key: rule.bound + step}), gap=1e-7).objective
        expected = pytest.approx(after - value, rel=0.03, abs=3e-7 * value)
        assert prices.get(rule.key, 0) * step == expected
    return sum(key.startswith("rules.") for key in prices)


@pytest.mark.slow
def test_a_rules_price_agrees_with_solving_again():
    assert sum(map(compare_prices, range(SITES // 2))) >= SITES // 6


@pytest.mark.slow
@pytest.mark.parametrize("method", ["pa", "ja", "direct", "scip"])
@pytest.mark.parametrize("problem", ["leader", "welfare"])
def test_every_method_keeps_the_rules(method, problem):
    fair = {"name": "fair", "of": "active_time", "devices": "kind:active", "max": 0.2}
    bill = {"name": "bill", "of": "energy_bill", "max": 0.06}
    scenario = with_rules(case("paper"), DUTY, fair, bill)
    result = solve(
        scenario, method, problem=problem, max_iterations=300 if method == "scip" else None
    )
    assert result.emitting_time <= 0.1 * (1 + 1e-6) and check(scenario, result).feasible
    assert result.objective == pytest.approx(solve(scenario, problem=problem).objective, rel=1e-3)


def test_check_names_a_broken_rule():
    found = check(with_rules(case("paper"), DUTY), solve(case("paper")))
    assert found.broken.key.tolist() == ["rules.duty cycle.max"]


def test_a_conflict_names_its_rules_and_the_nearest_bound():
    slots = {"name": "tags", "of": "backscatter_time", "min": 0.25}
    idle = {"name": "idle", "of": "active_time", "max": 0.9}
    found = explain(with_rules(case("paper"), DUTY, idle, slots))
    assert set(found.conflict.key) == {"rules.duty cycle.max", "rules.tags.min"}
    suggested = dict(zip(found.remedies.key, found.remedies.suggested, strict=True))
    nearest = {"rules.duty cycle.max": 0.25, "rules.tags.min": 0.1}
    assert suggested == pytest.approx(nearest, rel=0.011)
    assert "raise rules.duty cycle.max to 0.25" in found.message


def test_a_rule_on_whom_to_serve_is_priced_by_the_device():
    site = changed(random_site(6, optional=True), {"devices.*.fee": 0.3})
    scenario = with_rules(site, {"name": "few", "of": "served", "max": 1})
    found = explain(scenario)
    more = solve(changed(scenario, {"rules.few.max": 2})).objective - found.result.objective
    price = found.shadow_prices.set_index("key").shadow_price["rules.few.max"]
    assert found.result.devices.served.sum() == 1 and price == pytest.approx(more, rel=1e-2)


@pytest.mark.parametrize("ending", [".nl", ".gms", ".bar"])
def test_exports_carry_a_rule_under_its_name(tmp_path, ending):
    own = {"name": "Küche", "of": "throughput_mbit", "devices": "active", "min": 0.01}
    files = export(with_rules(case("paper"), DUTY, own), tmp_path / f"m{ending}")
    rows = {
        row.get("rule"): row["name"] for row in json.loads(files[-1].read_bytes())["constraints"]
    }
    assert rows.keys() == {None, "duty cycle", "Küche"}
    assert ending == ".bar" or rows["duty cycle"].startswith("rule_max_duty_cycle")


def test_a_study_sweeps_a_rule_over_drawn_copies(tmp_path):
    (tmp_path / "study.toml").write_text(
        'format = 1\nscenario = "paper"\n'
        'set = { "rules.tags.of" = "backscatter_time", "rules.tags.devices" = "passive", '
        '"devices.*.count" = 2 }\n'
        "sweep.rules.tags.min = [0.1, 0.3]\n"
        "replications = { count = 1, beacon_distance_m = [8, 12] }\n"
    )
    table = run_study(tmp_path / "study.toml", tmp_path / "out", jobs=1).results
    assert set(table.status) == {"optimal"} and table.leader_profit[0] > table.leader_profit[1]


@pytest.mark.parametrize(
    ("rules", "said"),
    [
        ([DUTY | {"of": "emiting_time"}], "emitting_time"),
        ([DUTY | {"of": "served", "max": 2, "devices": "cold-*"}], r"'cold-\*' matches no device"),
        ([DUTY | {"min": 0.5}], "min = 0.5 is above max = 0.1"),
        ([DUTY, DUTY], "2 are named 'duty cycle'"),
        ([DUTY | {"of": "throughput_mbit"}], "max_throughput_mbit"),
        ([DUTY | {"devices": "active"}], "of the whole site"),
        ([{"name": "x", "of": "price"}], "needs min, max or both"),
    ],
)
def test_a_bad_rule_is_refused_by_name(rules, said):
    with pytest.raises(InputError, match=said):
        with_rules(case("paper"), *rules)


@pytest.mark.parametrize("of", ["emitting_time", "beacon_power_w", "energy_bill", "price"])
@pytest.mark.parametrize(
    ("name", "status"), [("only-passive", "no_trade"), ("fair-share", "infeasible")]
)
def test_a_rule_may_forbid_all_energy(of, name, status):
    scenario = changed(case(name), {"devices.*.min_snr_db": None})
    found = solve(with_rules(scenario, {"name": "off", "of": of, "max": 0})).status
    assert found == ("infeasible" if of == "price" and case(name).market.cost_linear else status)
