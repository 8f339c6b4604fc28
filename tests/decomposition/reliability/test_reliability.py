"""Replays against closed forms, and promises against channels from another generator."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from networks import changed, quietly, with_demands
from scipy import stats

from beacontrade import (
    InputError,
    InputWarning,
    anarchy,
    build_model,
    check,
    compare,
    explain,
    export,
    load_result,
    load_scenario,
    replay,
    run_study,
    solve,
    write_result,
)
from beacontrade.analysis.results.result import plan_of
from beacontrade.data.network import build_network
from beacontrade.data.plans import evaluate
from beacontrade.data.scenario.schema import LIMITS
from beacontrade.decomposition.reliability import outcomes, planning
from beacontrade.decomposition.run import OutOfTime
from beacontrade.runs.exchange.instances import random_site


def tag(**keys):
    document = load_scenario("paper").to_dict()
    del document["device_defaults"]["min_snr_db"]
    return quietly(document | {"devices": [{"name": "tag", "kind": "passive", **keys}]})


def replay_of(scenario, **more):
    """At one watt, with the whole frame."""
    Path("plan.csv").write_text(
        "name,backscatter_time,active_time,emitting_time,beacon_power_w\ntag,1,0,1,1\n", "utf-8"
    )
    return replay(scenario, "plan.csv", **more)


GAIN, SNR = (
    float(getattr(build_network(tag()), key)[0]) for key in ("beacon_gain", "backscatter_gain")
)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"shadowing_db": 4, "min_received_power_w": GAIN / 10**0.5}, stats.norm.cdf(5 / 4)),
        ({"rician_k_db": -100, "min_received_power_w": GAIN / 10}, math.exp(-0.1)),
        (
            {"rician_k_db": 3, "min_received_power_w": GAIN / 3},
            stats.ncx2.sf((2 + 2 * 10**0.3) / 3, 2, 2 * 10**0.3),
        ),
        ({"shadowing_db": 4, "min_snr_db": 10 * math.log10(SNR) - 6}, stats.norm.cdf(6 / 32**0.5)),
        (
            {
                "shadowing_db": 4,
                "shadowing_correlation": 0.5,
                "min_throughput_mbit": 10 * math.log2(1 + SNR / 10),
            },
            stats.norm.cdf(10 / 48**0.5),
        ),
    ],
)
def test_a_replay_matches_closed_forms(keys, expected):
    found = replay_of(tag(**keys), draws=400_000)
    (row,), (failure,) = found.devices.itertuples(), found.failures.itertuples()
    assert row.keeps_limits == pytest.approx(expected, abs=4 * row.standard_error)
    assert row.standard_error < 1e-3
    assert failure.key == row.fails_most_by in keys
    assert failure.share == pytest.approx(1 - row.keeps_limits)


def test_the_profit_of_many_devices_spreads_as_a_sum_does():
    scenario = tag(
        count=100,
        shadowing_db=4,
        min_received_power_w=GAIN,
        min_throughput_mbit=1e-12,
        fee=1,
        weight=0,
    )
    found = replay_of(scenario)
    assert found.mean_profit == pytest.approx(found.planned_profit - 50, abs=0.7)
    assert found.profit_deviation == pytest.approx(5, rel=0.03)
    assert replay_of(scenario) == found != replay_of(scenario, seed=1)


@pytest.mark.slow
def test_a_steady_plan_keeps_everything_and_a_shadowed_one_says_how_it_fares():
    with pytest.warns(InputWarning, match="every draw is the same"):
        steady = replay("hall", draws=100)
    assert steady.least_keeps_promise == 1
    assert steady.mean_profit == pytest.approx(solve("hall").objective, rel=1e-5)
    assert steady.devices.keeps_limits.isna().sum() == 9
    shadowed = solve(load_scenario("hall", overrides={"device_defaults.shadowing_db": 0.5}))
    assert (shadowed.status, shadowed.objective) == ("optimal", solve("hall").objective)
    assert 25 < float(shadowed.message.split("channel, ")[1].split("%")[0]) < 50


def site(seed, reliability=0.9, **keys):
    drawn = random_site(6, seed, beacons=1 + seed % 3, optional=seed % 2 == 1)
    keys = {"shadowing_db": 2.5, "reliability": reliability, **keys}
    return changed(
        drawn, {"beacon.max_power_w": 12} | {f"device_defaults.{k}": v for k, v in keys.items()}
    )


def kept_elsewhere(scenario, result, draws=60_000):
    """By the evaluator, on a network with a row for each draw of another generator."""
    network, random = build_network(scenario), np.random.RandomState(7)
    plan, defaults = plan_of(result, network, ""), scenario.device_defaults
    for row in np.flatnonzero(plan.served):
        links, shared = len(network.supply) + 1, defaults.shadowing_correlation or 0
        covariance = defaults.shadowing_db**2 * (shared + (1 - shared) * np.eye(links))
        factors = 10 ** (random.multivariate_normal(np.zeros(links), covariance, draws) / 10)
        if defaults.rician_k_db is not None:
            k = 10 ** (defaults.rician_k_db / 10)
            factors *= random.noncentral_chisquare(2, 2 * k, factors.shape) / (2 * k + 2)
        many = replace(network, rules=()).subset(rows := np.full(draws, row))
        many = replace(
            many,
            beacon_gains=many.beacon_gains * factors[:, 1:],
            snr_per_watt=many.snr_per_watt * factors[:, 0],
        )
        slots = {key: getattr(plan, key)[rows] for key in ("backscatter_time", "active_time")}
        score = evaluate(many, replace(plan, **slots, served=None))
        promise = result.devices.throughput_mbit[row] * (1 - 1e-6)
        yield np.mean((score.worst_by_device <= 1e-6) & (score.throughput >= promise))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "problem", "keys"),
    [
        (0, "leader", {}),
        (3, "welfare", {"rician_k_db": 12}),
        (2, "cost", {"shadowing_correlation": 0.6, "min_snr_db": -8}),
        (5, "leader", {"min_energy_j": 2e-6}),
    ],
)
def test_every_promise_holds_in_other_channels(seed, problem, keys):
    scenario = site(seed, **keys)
    if seed == 5:
        scenario = changed(
            with_demands(scenario, seed), {"rules.duty.of": "emitting_time", "rules.duty.max": 0.5}
        )
    result = solve(scenario, problem=problem)
    assert (result.status, result.upper_bound, result.lower_bound) == ("verified", None, None)
    kept = list(kept_elsewhere(scenario, result))
    assert 0.9 - 3 * 0.3 / 60_000**0.5 < min(kept) < 0.915
    assert result.devices.reliability.min() >= 0.9
    assert check(scenario, result).feasible


@pytest.mark.slow
def test_a_higher_reliability_never_earns_more_and_a_seed_repeats():
    results = [solve(site(0, reliability)) for reliability in (0.6, 0.9, 0.97, 0.9)]
    assert results[0].objective > results[1].objective > results[2].objective
    assert results[1].devices.equals(results[3].devices)
    other = solve(site(0), seed=1).objective
    assert other != results[1].objective == pytest.approx(other, rel=0.01)


def test_a_promise_that_is_not_confirmed_is_never_returned_as_kept(monkeypatch):
    def out_of_time(self, *_):
        raise OutOfTime

    monkeypatch.setattr(planning.Planner, "_confirmed", out_of_time)
    result = solve(site(0))
    assert (result.status, result.stopped_by) == ("unverified", "time")
    assert result.devices.reliability.isna().all()
    assert solve(site(0), time_limit=1e-6).status == "failed"


@pytest.mark.slow
def test_a_promise_that_fails_in_fresh_draws_gets_larger_margins(monkeypatch):
    usual = solve(site(0))
    monkeypatch.setattr("beacontrade.decomposition.reliability.sampling.ACCEPTED", -8)
    monkeypatch.setattr("beacontrade.decomposition.reliability.sampling.AIMED", -3)
    result = solve(site(0))
    assert result.status == "verified" and result.subproblems > usual.subproblems
    assert result.devices.reliability.min() >= 0.9


def test_replays_judge_exactly_the_limits_that_fade():
    source = Path(outcomes.__file__).read_text("utf-8").partition("def _try")[2]
    judged = {
        key
        for line in source.splitlines()
        if "needs(" in line
        for key in LIMITS
        if f'"{key}"' in line
    }
    assert judged | {outcomes.SNR} == {key for key, limit in LIMITS.items() if limit.fades}


@pytest.mark.slow
def test_check_counts_a_promise_above_what_steady_channels_carry():
    """Beacons that fade apart give a median above the stated sum."""
    fading = {"device_defaults.shadowing_db": 7, "device_defaults.reliability": 0.6}
    scenario = changed(random_site(2, beacons=6, curves=False), fading)
    result = solve(scenario, problem="cost")
    assert result.status == "verified" and result.devices.beacon_margin_db.min() < 0
    assert check(scenario, result).feasible


@pytest.mark.slow
def test_check_holds_a_plan_to_its_promises():
    scenario, steady = site(0), site(0, None, shadowing_db=None)
    found = check(scenario, solve(steady))
    assert set(found.broken.key) == {"reliability"} and not found.feasible
    write_result(result := solve(scenario), "reliable")
    assert load_result("reliable") == result
    assert check(scenario, "reliable/schedule.csv").objective == pytest.approx(result.objective)


@pytest.mark.slow
def test_explain_gives_the_cost_or_a_reliability_that_can_be_met():
    found, steady = explain(site(0)), solve(site(0, None, shadowing_db=None))
    assert found.reliability_cost == pytest.approx(
        steady.objective - found.result.objective, rel=1e-3
    )
    hard = tag(shadowing_db=4, min_received_power_w=GAIN / 10**0.4, reliability=0.99, weight=200)
    found = explain(hard)
    (row,) = found.reachable.itertuples()
    assert found.result.status == "infeasible"
    assert row.at_most == pytest.approx(stats.norm.cdf(1), abs=0.01)
    assert 0.8 <= row.could_have < row.at_most
    assert solve(hard.with_values({"devices.tag.reliability": row.could_have})).status == "verified"
    assert "min_received" in explain(hard.with_values({"beacon.max_power_w": 0.1})).message


def test_models_stand_at_the_margins_and_other_methods_refuse():
    scenario = tag(shadowing_db=3, reliability="95%", weight=200)
    best = solve(scenario)
    with pytest.warns(InputWarning, match="at the margins"):
        export(scenario, "model.nl")
        model = build_model(scenario)
    assert '"gateway_margin_db"' in Path("model.nl.json").read_text("utf-8")
    pyo.SolverFactory("beacontrade_ipopt").solve(model)
    assert pyo.value(model.profit) == pytest.approx(best.objective, rel=1e-4)
    assert check(scenario, model).feasible
    model.brief = pyo.Constraint(expr=model.emitting_time <= 0.5)
    halved = solve(model)
    assert (halved.status, halved.objective) == (
        "verified",
        pytest.approx(best.objective / 2, rel=1e-3),
    )
    for refused in (
        anarchy,
        *(lambda s, m=m: solve(s, m) for m in ("ja", "direct", "scip", "bonmin")),
    ):
        with pytest.raises(InputError, match=r"^reliability: "):
            refused(scenario)
    assert list(compare(scenario, methods=["exact", "pa"]).runs.status) == [
        "verified",
        "not_applicable",
    ]


@pytest.mark.slow
def test_the_command_and_a_study_replay(cli):
    flags = ("--set", "device_defaults.shadowing_db=2")
    assert cli("solve", "warehouse", *flags, "--out", "plan").returncode == 0
    done = cli("replay", "warehouse", "plan", *flags, "--draws", 2000, "--out", "tried", "--json")
    assert {"name", "keeps_limits", "keeps_promise", "mean_throughput_mbit"} < done.json["devices"][
        0
    ].keys()
    assert Path("tried/replay.png").stat().st_size > 20_000
    assert "fails most by" in cli("replay", "warehouse", *flags, "--draws", 2000).stdout
    Path("s.toml").write_text(
        'format = 1\nscenario = "warehouse"\ntask = "replay"\nset.draws = 2000\n'
        "sweep.device_defaults.shadowing_db = [2, 6]",
        "utf-8",
    )
    shares = run_study("s.toml", "study", jobs=1).results.failing_share
    assert shares[0] == pytest.approx(done.json["failing_share"]) and shares[1] > shares[0]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"shadowing_db": 3, "reliability": 1}, "nothing is certain"),
        ({"shadowing_db": 3, "reliability": 95}, 'write "95%"'),
        ({"shadowing_db": 3, "reliability": 0.999999}, "draws cannot confirm"),
        ({"shadowing_db": -3}, "shadowing_db: must be greater"),
        ({"shadowing_db": 0, "reliability": 0.9}, "no randomness"),
    ],
)
def test_bad_input_is_named(keys, said):
    with pytest.raises(InputError, match=said):
        tag(**keys)


def test_a_reliability_that_eats_the_profit_leaves_no_trade():
    fading = {"device_defaults.shadowing_db": 3, "device_defaults.reliability": 0.9}
    site = quietly("paper", overrides={"market.benefit_per_mbit": 1e-4, "beacon.max_power_w": 30})
    result = solve(changed(site, fading))
    assert (result.status, result.upper_bound) == ("no_trade", None)
