"""Overheads and top rates, against closed forms and in every method, file and figure."""

from pathlib import Path

import numpy as np
import pytest
from networks import awkward, awkward_site, case, changed, quietly, with_devices, with_radios

from beacontrade import (
    InputError,
    check,
    explain,
    load_result,
    load_scenario,
    replay,
    solve,
    write_result,
)
from beacontrade.data.network import build_network
from beacontrade.decomposition.methods import decide
from beacontrade.decomposition.options import Options
from beacontrade.decomposition.run import Run
from beacontrade.runs.exchange.instances import scattered_network

RADIOS = {"backscatter_overhead_s": 0.002, "active_overhead_s": 0.001}
RADIOS |= {"max_backscatter_rate_mbit": 0.7, "max_active_rate_mbit": 2}


def real(scenario, **more):
    return changed(scenario, {f"device_defaults.{k}": v for k, v in (RADIOS | more).items()})


IDEAL = case("fair-share", device_defaults__max_tx_power_w=None)
PAPER = real(IDEAL, circuit_power_w=1e-6)


def tags(**keys):
    row = {"name": "tag", "kind": "passive", "beacon_distance_m": 2, "count": 4}
    return with_devices(row | keys)


def test_the_best_power_is_that_at_which_a_tag_just_reaches_its_top_rate():
    scenario = tags(max_backscatter_rate_mbit=0.5, backscatter_overhead_s=0.05)
    network, market, result = build_network(scenario), scenario.market, solve(scenario)
    power = (2 ** (0.5 / network.backscatter_bandwidth) - 1) / network.backscatter_gain[0]
    cost = power * (2 * market.cost_quadratic * power + market.cost_linear)
    assert result.status == "optimal"
    assert result.beacon_power_w == pytest.approx(power, rel=1e-3)
    assert result.objective == pytest.approx(market.benefit_per_mbit * 0.5 * 0.8 - cost, rel=1e-4)


def test_as_many_are_served_as_their_overheads_leave_room_for():
    keys = {"optional": True, "count": 1000, "fee": 1, "min_throughput_mbit": 1e-6}
    result = solve(tags(backscatter_overhead_s=0.03, **keys))
    assert (result.status, result.devices.served[0]) == ("optimal", 33)


def test_an_active_overhead_draws_the_circuit_power_even_if_nothing_is_sent():
    keys = {"kind": "active", "active_overhead_s": 0.1, "count": 1, "weight": 0}
    scenario = tags(circuit_power_w=1e-4, **keys)
    result = solve(scenario, problem="cost")
    stored = build_network(scenario).harvest_gain[0] * result.emitted_energy_j
    assert stored == pytest.approx(1e-5, rel=1e-4)


def test_in_tdma_every_overhead_comes_off_before_the_rest_is_split():
    rows = (
        {"name": "near", "beacon_distance_m": 2, "backscatter_overhead_s": 0.02, "count": 2},
        {"name": "asleep", "min_received_power_w": 0.5, "backscatter_overhead_s": 0.1},
    )
    scenario = with_devices(*(row | {"kind": "passive", "optional": True} for row in rows))
    slots = solve(scenario, mode="tdma").devices.backscatter_time
    assert list(slots) == pytest.approx([(0.5 - 0.14) / 3, 0])
    with pytest.raises(InputError, match=r"backscatter_overhead_s.*fill the 0.5 s that tdma"):
        solve(changed(scenario, {"devices.asleep.backscatter_overhead_s": 0.46}), mode="tdma")


@pytest.mark.parametrize(
    "keys", [{"backscatter_overhead_s": 0.25}, {"backscatter_overhead_s": 2.2, "optional": True}]
)
def test_overheads_that_fill_the_frame_are_refused(keys):
    with pytest.raises(InputError, match=r"backscatter_overhead_s: .* of tag .*fill the frame"):
        tags(**keys)


@pytest.mark.slow
@pytest.mark.parametrize(
    "how",
    [
        *({"method": method} for method in ("pa", "ja", "direct", "bonmin")),
        *({"method": "global", "formulation": f, "gap": 2e-3} for f in ("tight", "stated", "kkt")),
    ],
    ids=lambda how: how.get("formulation", how["method"]),
)
def test_every_method_keeps_them(how):
    best, other = solve(PAPER), solve(PAPER, **how, time_limit=4)
    assert best.objective < 0.9 * solve(IDEAL).objective
    assert other.objective == pytest.approx(best.objective, rel=2e-3)
    assert (other.upper_bound or np.inf) >= best.objective * (1 - 1e-6)
    assert check(PAPER, other).feasible


@pytest.mark.slow
def test_no_plan_of_scip_beats_the_certificate_on_awkward_sites():
    compared = 0
    for seed in range(12):
        scenario = with_radios(awkward_site(seed, optional=0.5), seed)
        ours, theirs = solve(scenario), solve(scenario, "global", gap=1e-2, time_limit=3)
        assert ours.status in ("optimal", "no_trade", "infeasible")
        if theirs.status == "optimal":
            assert theirs.objective <= ours.upper_bound * (1 + 1e-6), seed
            assert ours.objective <= theirs.upper_bound * (1 + 1e-6), seed
            compared += 1
    assert compared >= 5


@pytest.mark.slow
@pytest.mark.parametrize("floor", [None, 1e-3])
def test_pools_keep_them(floor):
    keys = {"backscatter_overhead_s": 1e-3, "active_overhead_s": 5e-4, "min_throughput_mbit": floor}
    scenario = real(scattered_network(150), **keys)
    network = build_network(changed(scenario, {"devices.*1.max_active_rate_mbit": 2}))
    runs = [Run(Options(), shortcuts=shortcuts) for shortcuts in (True, False)]
    pooled, plain = (decide(run, network) for run in runs)
    assert pooled.status == plain.status == "optimal"
    assert runs[0].score(network, pooled.plan).value <= plain.upper_bound
    assert runs[1].score(network, plain.plan).value <= pooled.upper_bound


def test_check_and_replay_hold_an_ideal_plan_against_them():
    ideal = solve(IDEAL)
    assert {"emitting_period", "sleeping_period"} <= set(check(PAPER, ideal).broken.key)
    tried = replay(changed(PAPER, {"device_defaults.shadowing_db": 3}), ideal, draws=1000).devices
    most = 0.7 * ideal.devices.backscatter_time + 2 * ideal.devices.active_time
    assert (tried.mean_throughput_mbit <= most * (1 + 1e-6)).all()


def test_the_timetable_has_each_overhead_at_the_head_of_its_slot():
    keys = {"kind": "hybrid", "name": "hybrid", "beacon_distance_m": 8, "circuit_power_w": 1e-6}
    result = solve(scenario := changed(tags(**keys, **RADIOS), {"radio.frame_s": 2}))
    lines = result.timetable.query("activity != 'emit'")
    assert (lines.start_s.to_numpy()[1:] >= lines.stop_s.to_numpy()[:-1]).all()
    own = lines.query("name == 'hybrid' and number == 2")
    assert list(own.activity) == [
        "backscatter overhead",
        "backscatter",
        "active overhead",
        "active",
    ]
    row = result.devices.set_index("name").loc["hybrid"]
    lengths = [0.002, 2 * row.backscatter_time, 0.001, 2 * row.active_time]
    assert list(own.stop_s - own.start_s) == pytest.approx(lengths, rel=1e-5)
    result.save("result.json")
    assert load_result("result.json").timetable.equals(result.timetable)
    assert check(scenario, "result.json").feasible


@pytest.mark.slow
def test_what_is_written_is_read_back_with_its_overheads():
    write_result(solve(PAPER), "plan")
    assert "backscatter overhead" in Path("plan/timetable.csv").read_text("utf-8")
    assert all(check(PAPER, f"plan/{name}").feasible for name in ("schedule.csv", "result.xlsx"))


@pytest.mark.parametrize("mode", ["joint", "tdma"])
def test_explain_prices_an_overhead(mode):
    keys = {"backscatter_overhead_s": 0.02}
    price = explain(tags(**keys), mode=mode).shadow_prices.set_index("key").shadow_price
    values = [solve(tags(backscatter_overhead_s=s), mode=mode).objective for s in (0.0199, 0.0201)]
    assert price["backscatter_overhead_s"] == pytest.approx(np.diff(values)[0] / 2e-4, rel=0.01)


@pytest.mark.parametrize("mode", ["joint", "tdma"])
def test_a_conflict_names_them_and_its_remedies_work(mode):
    floor = 0.05 if mode == "joint" else 0.02
    keys = {"backscatter_overhead_s": 0.1, "max_backscatter_rate_mbit": 0.3}
    scenario = tags(min_throughput_mbit=floor, **keys)
    found = explain(scenario, mode=mode)
    assert set(found.conflict.key) == {"min_throughput_mbit", *keys}
    assert set(found.remedies.key) >= set(keys)
    for row in found.remedies.itertuples():
        mended = changed(scenario, {f"devices.tag.{row.key}": row.suggested})
        assert solve(mended, mode=mode).status != "infeasible"


@pytest.mark.slow
def test_the_stockroom_pays_and_keeps_its_promises():
    result = solve(scenario := load_scenario("stockroom"))
    assert result.status == "verified" and result.leader_profit > result.cost
    assert replay(scenario, result).least_keeps_promise > 0.95
    assert result.beacons.power_w.max() <= 1
    assert (
        "too hopeful"
        not in explain(quietly("stockroom", overrides={"devices.*.reliability": None})).message
    )


@pytest.mark.parametrize(("seed", "status"), [(29, "infeasible"), (52, "optimal")])
def test_radios_far_slower_than_their_links_are_decided(seed, status):
    assert solve(with_radios(awkward(seed), seed)).status == status
