"""The certificate: closed forms, invariants, a second solver, and solves that fail."""

import itertools
import math
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import TWO_PEAKS_OPTIMUM, awkward, case, changed, quietly
from scipy.optimize import brentq

from beacontrade import load_scenario, solve
from beacontrade.analysis.pipeline import solve_scenario
from beacontrade.data.network import build_network
from beacontrade.decomposition.options import Options
from beacontrade.models.inputs import DEVICE_INPUTS
from beacontrade.solvers.embedded import EmbeddedRoute
from beacontrade.solvers.outcome import Reply, Stop

SEEDS = st.integers(0, 10_000)
MODES = st.sampled_from(["joint", "joint", "harvest", "backscatter", "tdma"])


def certified(scenario, **options):
    result = solve_scenario(scenario, Options(**options))
    assert result.status in ("optimal", "no_trade", "infeasible")
    return result


def assert_same(one, other, factor=1):
    assert one.status == other.status
    assert (one.objective or 0) * factor == pytest.approx(other.objective or 0, rel=2e-4)


def test_the_link_budget_has_the_published_coefficients():
    network = build_network(load_scenario("paper"))
    found = (
        network.harvest_gain[2],
        DEVICE_INPUTS["active_gain"].values(network)[2],
        network.backscatter_gain[2],
    )
    assert found == pytest.approx((3.572321e-6, 0.2989284, 0.05642592), rel=1e-6)


def test_active_devices_with_free_energy_match_the_closed_form():
    """Ju and Zhang, arXiv 1304.7886."""
    scenario = case("two-users")
    network = build_network(scenario)
    total = network.count @ DEVICE_INPUTS["active_gain"].values(network) * network.max_power
    z = brentq(lambda z: z * math.log(z) - z + 1 - total, 1, 1e9)
    assert solve(scenario).emitting_time == pytest.approx((z - 1) / (total + z - 1), rel=1e-5)


@pytest.mark.slow
@given(SEEDS, MODES, st.floats(0.05, 0.95))
def test_no_plan_of_another_method_or_start_exceeds_the_bound(seed, mode, start):
    scenario = awkward(seed)
    best = certified(scenario, mode=mode)
    price = build_network(scenario).supply.price(start * scenario.beacon.max_power_w)
    for options in (
        {"method": "direct"},
        {"method": "direct", "start_price": price},
        {"method": ["pa", "ja"][seed % 2], "max_iterations": 2},
        {"method": ["ja", "pa"][seed % 2], "coupling": "printed", "max_iterations": 2},
    ):
        other = solve_scenario(scenario, Options(mode=mode, **options))
        if best.status == "optimal":
            assert other.objective <= best.upper_bound * (1 + 1e-7)
        else:
            assert other.status == best.status


@given(SEEDS)
def test_the_leader_solves_welfare_at_twice_the_quadratic_cost(seed):
    scenario = awkward(seed)
    doubled = changed(scenario, {"market.cost_quadratic": 2 * scenario.market.cost_quadratic})
    assert_same(certified(scenario), certified(doubled, problem="welfare"))


@given(SEEDS, st.sampled_from([1e-6, 1e6]))
def test_scaling_all_prices_scales_the_profit(seed, factor):
    scenario = awkward(seed)
    prices = {f"market.{key}": value * factor for key, value in scenario.market}
    assert_same(certified(scenario), certified(changed(scenario, prices)), factor)


@given(SEEDS)
def test_a_count_equals_that_many_rows_in_any_order(seed):
    document = awkward(seed).to_dict()
    rows = [row | {"count": min(row["count"], 3)} for row in document["devices"]]
    singles = [
        r | {"count": 1, "name": f"{r['name']}.{n}"} for r in rows for n in range(r["count"])
    ]
    random.Random(seed).shuffle(singles)
    assert_same(*(certified(quietly(document | {"devices": d})) for d in (rows, singles)))


@pytest.mark.parametrize(
    "key",
    [
        "min_energy_j",
        "max_energy_j",
        "min_tx_power_w",
        "max_tx_power_w",
        "min_snr_db",
        "min_throughput_mbit",
    ],
)
def test_lifting_a_limit_never_lowers_the_optimum(key):
    having = (s for s in map(awkward, range(200)) if any(getattr(row, key) for row in s.devices))
    solved = ((scenario, certified(scenario)) for scenario in having)
    feasible = list(itertools.islice((p for p in solved if p[1].status != "infeasible"), 3))
    assert len(feasible) == 3
    for scenario, tight in feasible:
        loose = certified(changed(scenario, {f"devices.*.{key}": None}))
        assert loose.upper_bound >= tight.objective * (1 - 1e-7)


def test_presolve_keeps_the_tag_that_wins_only_by_its_weight():
    tags = [("near", 4, 1), ("far but dear", 6, 4), ("far", 7, 1)]
    document = case("only-passive").to_dict()
    document["devices"] = [
        {"name": name, "kind": "passive", "beacon_distance_m": metres, "weight": weight}
        for name, metres, weight in tags
    ]
    scenario = quietly(document)
    result = solve(scenario)
    assert result.devices.set_index("name").backscatter_time.idxmax() == "far but dear"
    assert result.objective == pytest.approx(solve(scenario, "direct").objective, rel=1e-6)


@pytest.mark.parametrize("failing", ["second", "first three", "all but the first", "sloppy"])
def test_the_bound_stays_valid_when_node_solves_go_wrong(monkeypatch, failing):
    real, calls, noise = EmbeddedRoute.run, itertools.count(), np.random.default_rng(0)

    def run(self, problem, request):
        reply = real(self, problem, request)
        if problem.model.name not in ("relaxation", "fixed price"):
            return reply
        number = next(calls)
        if failing == "sloppy":
            multipliers = reply.multipliers * noise.uniform(0.9, 1.1, len(reply.multipliers))
            return Reply(reply.stop, "", reply.x * 0.999, multipliers)
        fails = {"second": number % 2, "first three": number < 3, "all but the first": number > 0}
        return Reply(Stop.LOCALLY_INFEASIBLE, "made to fail") if fails[failing] else reply

    monkeypatch.setattr(EmbeddedRoute, "run", run)
    result = solve(case("two-peaks-1"), max_iterations=61 if failing != "sloppy" else 9)
    assert result.upper_bound >= TWO_PEAKS_OPTIMUM * (1 - 1e-6)
    if failing in ("all but the first", "sloppy"):
        assert result.status in ("stalled", "limit") and result.gap > 1e-4
    else:
        assert result.status == "optimal"


@pytest.mark.slow
@pytest.mark.parametrize("method", ["exact", "ja", "direct"])
def test_a_solver_that_never_converges_proves_nothing(method):
    crowded = case("fair-share", devices__active__count=10**4)  # No single device falls short.
    assert solve(crowded).status == "infeasible"
    result = solve(crowded, method, solver_options={"max_iter": 1})
    assert (result.status, result.objective) == ("failed", None)


def test_a_node_limit_and_a_wide_gap_report_the_true_gap():
    stopped = solve(case("two-peaks-1"), max_iterations=1)
    loose = solve(case("two-peaks-1"), gap=0.05)
    assert (stopped.status, loose.status) == ("limit", "optimal")
    for result in (stopped, loose):
        assert result.objective <= TWO_PEAKS_OPTIMUM * (1 + 1e-6) <= result.upper_bound
        assert result.gap == pytest.approx(result.upper_bound / result.objective - 1)
    assert 1e-4 < loose.gap <= 0.05


@pytest.mark.parametrize("method", ["exact", "ja"])
def test_ctrl_c_returns_the_best_plan_so_far(method):
    def interrupt(step):
        if step.iteration == 2:
            raise KeyboardInterrupt

    result = solve(case("two-peaks-1"), method, progress=interrupt)
    assert (result.status, result.interrupted) == ("limit", True)
    assert result.objective > 0 and result.max_violation <= 1e-6
    assert method == "ja" or result.upper_bound >= TWO_PEAKS_OPTIMUM


def test_no_time_gives_no_claim():
    assert solve("paper", time_limit=1e-9).status == "failed"
