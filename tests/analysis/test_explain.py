"""Shadow prices against finite differences, conflicts and their remedies, and the break-even."""

import os

import numpy as np
import pytest
from networks import awkward, case, changed, edge_site, quietly

from beacontrade import explain, link_budget, solve
from beacontrade.analysis.diagnosis import unserved
from beacontrade.analysis.pipeline import solve_scenario
from beacontrade.data.scenario.schema import LIMITS
from beacontrade.decomposition.options import Options
from beacontrade.runs.exchange.instances import random_site

BINDING = {
    "max_power_w": case("paper"),
    "min_tx_power_w": case("paper", devices__active__min_tx_power_w=4e-5),
    "max_tx_power_w": case("warehouse"),
    "min_energy_j": case("warehouse"),
    "max_energy_j": case("small-batteries"),
    "min_snr_db": case("snr-floor"),
    "min_throughput_mbit": case("fair-share"),
    "max_throughput_mbit": case("paper", devices__hybrid__max_throughput_mbit=0.02),
    "idle_power_w": case("paper", devices__active__idle_power_w=2e-7),
    "circuit_power_w": case("paper", devices__active__circuit_power_w=5e-6),
    "backscatter_overhead_s": case("fair-share", devices__passive__backscatter_overhead_s=2e-4),
    "active_overhead_s": case(
        "paper", devices__active__active_overhead_s=0.01, devices__active__circuit_power_w=2e-6
    ),
    "max_backscatter_rate_mbit": case("fair-share", device_defaults__max_backscatter_rate_mbit=0.7),
    "max_active_rate_mbit": case("paper", devices__hybrid__max_active_rate_mbit=0.3),
    "min_received_power_w": case(
        "paper", market__benefit_per_mbit=0.12, devices__passive__min_received_power_w=5e-6
    ),
}


def path_of(key, device):
    return "beacon.max_power_w" if key == "max_power_w" else f"devices.{device}.{key}"


def status(scenario):
    return solve_scenario(scenario, Options()).status


@pytest.mark.slow
@pytest.mark.parametrize("key", ["max_power_w", *LIMITS])
def test_shadow_prices_match_finite_differences(key):
    scenario = BINDING[key]
    prices = explain(scenario).shadow_prices.query("key == @key")
    first = prices.iloc[0]
    step = (0.002 if key.endswith("_db") else 5e-4 * first.value) * (1 if "max_" in key else -1)

    def slope(rows):
        moved = changed(
            scenario, {path_of(key, r.device): r.value + step for r in rows.itertuples()}
        )
        return (solve(moved, gap=1e-7).objective - solve(scenario, gap=1e-7).objective) / step

    noise = 1e-3 * abs(first.all_rows)
    assert first.shadow_price == pytest.approx(slope(prices.head(1)), rel=0.01, abs=noise)
    assert first.all_rows == pytest.approx(slope(prices), rel=0.01)
    assert first.all_rows * step > 0


def test_limits_with_room_and_busy_devices_are_not_listed():
    found = explain(case("paper", devices__passive__beacon_distance_m=11))
    assert list(found.shadow_prices.key) == ["max_power_w"]
    assert list(found.idle_devices.name) == ["passive"]


@pytest.mark.parametrize(
    ("name", "key"), [("hungry-devices", "min_energy_j"), ("deaf-gateway", "min_snr_db")]
)
def test_the_message_names_the_limit_and_a_value_that_is_just_feasible(name, key):
    scenario = case(name)
    value = explain(scenario).remedies.query("key == @key").suggested.iloc[0]
    assert f"lower {key} to {value:g}" in solve(scenario).message
    tighter = value + 0.02 if key.endswith("_db") else value * 1.01
    assert status(changed(scenario, {f"device_defaults.{key}": value})) != "infeasible"
    assert status(changed(scenario, {f"device_defaults.{key}": tighter})) == "infeasible"


def infeasible_networks():
    two_conflicts = case("hungry-devices", device_defaults__min_snr_db=0)
    return [case("mixed-09"), two_conflicts, *map(awkward, [3, 5, 89, 146])]


@pytest.mark.slow
def test_conflicts_are_minimal_and_every_remedy_works():
    for scenario in infeasible_networks():
        found = explain(scenario)
        assert len(found.remedies), scenario.name
        for _, option in found.remedies.groupby("option"):
            changes = {path_of(r.key, r.device): r.suggested for r in option.itertuples()}
            assert status(changed(scenario, changes)) in ("optimal", "no_trade"), scenario.name

        lifted = {
            f"{table}.{key}": None for key in LIMITS for table in ("device_defaults", "devices.*")
        }
        bare = changed(scenario, lifted | {"beacon.max_power_w": 1e3 * scenario.beacon.max_power_w})
        limits = {path_of(r.key, r.device): r.value for r in found.conflict.itertuples()}
        assert status(changed(bare, limits)) == "infeasible", scenario.name
        for spared in limits:
            rest = {path: value for path, value in limits.items() if path != spared}
            assert status(changed(bare, rest)) != "infeasible", (scenario.name, spared)


@pytest.mark.parametrize(
    ("name", "mode"), [("far-beacon", "joint"), ("paper", "backscatter"), ("only-active", "joint")]
)
def test_trade_starts_at_the_break_even_benefit(name, mode):
    value = explain(case(name), mode=mode).break_even_benefit_per_mbit
    outcomes = [
        solve(case(name, market__benefit_per_mbit=value * f), mode=mode) for f in (0.999, 1.001)
    ]
    assert [result.status for result in outcomes] == ["no_trade", "optimal"]


def test_worthless_data_has_no_break_even():
    assert explain(case("paper", device_defaults__weight=0)).break_even_benefit_per_mbit is None


def test_the_link_budget():
    links = link_budget("paper").set_index("name")
    assert links.harvested_power_w["hybrid"] == pytest.approx(3.572321e-6)
    assert 10 ** (links.backscatter_snr_db["passive"] / 10) == pytest.approx(0.05642592)
    assert links.isna().sum().sum() == 3


def optimum(scenario, overrides=None):
    result = solve_scenario(changed(scenario, overrides or {}), Options(gap=1e-7))
    return result.objective, result.devices.served.tolist()


@pytest.mark.slow
@pytest.mark.parametrize("part", range(4))
def test_prices_on_edge_sites_agree_with_solving_again(part):
    """Every cap, listed or not, and the dearest of the other limits."""
    signs = set()
    for seed in range(part, int(os.environ.get("PROOF_SITES", "48")), 4):
        scenario = edge_site(seed)
        if status(scenario) != "optimal" or any(d.count > 3 for d in scenario.devices):
            continue
        found, (value, served) = explain(scenario), optimum(scenario)
        prices = {(p.key, p.device): p for p in found.shadow_prices.itertuples()}
        assert "No shadow prices" not in found.message
        caps = {("max_power_w", beacon.name): beacon.max_power_w for beacon in scenario.beacons}
        others = {item: price.value for item, price in list(prices.items())[:2]}
        for (key, name), limit in (caps | others).items():
            step = 1e-3 * limit * (1 if "max_" in key else -1)
            table = "beacons" if key == "max_power_w" else "devices"
            after, chosen = optimum(scenario, {f"{table}.{name}.{key}": limit + step})
            listed = prices[key, name].shadow_price if (key, name) in prices else 0
            half, _ = optimum(scenario, {f"{table}.{name}.{key}": limit + step / 2})
            if abs(half - value) > 0.9 * abs(after - value) > 1e-5 * abs(value):
                continue  # The optimum jumps here, so it has no slope.
            if chosen == served == found.result.devices.served.tolist():
                noise = 3e-7 * abs(value)
                assert listed * step == pytest.approx(after - value, rel=0.03, abs=noise), seed
                signs.add(np.sign(listed))
    assert {0, 1} <= signs


def test_a_cap_that_the_leader_would_rather_lower_has_a_negative_price():
    """The price that calls the near beacon also buys all of a useless one's power."""
    document = edge_site(0).to_dict()
    document["market"]["benefit_per_mbit"] = 1
    document["beacons"] = [
        {"name": "useless", "max_power_w": 1, "cost_quadratic": 0.001, "cost_linear": 0},
        {"name": "near", "max_power_w": 5, "cost_quadratic": 0.02, "cost_linear": 0.05},
    ]
    tag = {"name": "tag", "kind": "passive", "gateway_channel_gain_db": -50}
    document["devices"] = [tag | {"beacon_gains_db": {"useless": -90, "near": -35}}]
    found = explain(quietly(document))
    (cap,) = found.shadow_prices.itertuples()
    assert cap.device == "useless"
    assert cap.shadow_price == pytest.approx(-found.result.price, rel=0.01)


def test_a_sensor_below_its_harvesters_threshold_costs_no_prices():
    sensor = {"name": "dark", "kind": "active", "harvester": "p2110b", "circuit_power_w": 1e-4}
    document = case("paper").to_dict()
    document["devices"].append(sensor | {"min_energy_j": 0})
    (with_it,), (without,) = (
        explain(each).shadow_prices.shadow_price for each in (quietly(document), case("paper"))
    )
    assert with_it == pytest.approx(without, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("budget", [unserved.SEARCH_BUDGET, 0])
def test_one_more_is_served_above_the_fee_and_none_below_an_exact_one(monkeypatch, budget):
    monkeypatch.setattr(unserved, "SEARCH_BUDGET", budget)
    keys = {"fee": 0.001, "min_throughput_mbit": 0.04, "count": 4}
    site = changed(random_site(4, 2, optional=True), {f"devices.*.{k}": v for k, v in keys.items()})
    told = explain(site).unserved.dropna(subset="fee_needed")
    assert set(told.fee_is) == {"exact" if budget else "at most"}
    for row in told.itertuples():
        for factor in (0.97, 1.03) if budget else (1.03,):
            offer = changed(site, {f"devices.{row.name}.fee": factor * row.fee_needed})
            served = solve(offer, gap=1e-6).devices.set_index("name").served[row.name]
            assert (served > 4 - row.left_out) == (factor > 1)
