"""PA, JA and CCCP under each coupling."""

import pytest
from networks import PAPER_OPTIMUM, case

from beacontrade import InputError, solve
from beacontrade.data.network import build_network
from beacontrade.data.plans import evaluate
from beacontrade.decomposition.blocks.cccp import JointBlock
from beacontrade.decomposition.blocks.whole import WholeProblem
from beacontrade.decomposition.options import Options
from beacontrade.decomposition.run import Run


@pytest.mark.parametrize("name", ["paper", "near-beacon", "warehouse"])
def test_each_cccp_step_ascends_the_leaders_profit(name):
    network = build_network(case(name), "harvest")
    whole = WholeProblem(Run(Options(method="ja", coupling="printed")), network)
    best = solve(case(name), mode="harvest")
    start = whole.schedule(0.9 * best.beacon_power_w, best.emitting_time)
    iterates = JointBlock(whole).propose(start)
    profits = [evaluate(network, plan).leader_profit for plan in (start.plan, *iterates)]
    assert profits == sorted(profits) and profits[-1] > profits[0] * 1.001


def test_printed_pa_nears_the_optimum_through_infeasible_iterates():
    result = solve("paper", "pa", coupling="printed")
    assert result.objective >= 0.9999 * PAPER_OPTIMUM and result.max_violation <= 1e-6
    assert not result.trace.feasible.all() and "release" not in set(result.trace.step)


def test_printed_ja_jumps_to_a_full_emission_where_no_schedule_exists():
    result = solve("paper", "ja", coupling="printed")
    assert result.trace.emitting_time.iloc[-1] == pytest.approx(1, abs=1e-4)
    assert result.status == "stalled" and "No schedule" in result.message
    assert result.objective == pytest.approx(result.trace.objective[result.trace.feasible].max())


@pytest.mark.parametrize("emitting_time", [0.1, 0.5])
def test_kept_cannot_move_the_emitting_time_so_ja_equals_pa(emitting_time):
    start = {"coupling": "kept", "start_price": 0.62, "start_emitting_time": emitting_time}
    pa, ja = solve("paper", "pa", **start), solve("paper", "ja", **start)
    assert pa.status == ja.status == "stalled"
    assert [pa.emitting_time, ja.emitting_time] == pytest.approx([emitting_time] * 2, rel=1e-4)
    assert ja.objective == pytest.approx(pa.objective, rel=1e-4)
    assert 0.6 < pa.objective / PAPER_OPTIMUM < 0.9


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        ({"start_price": 0.4}, "must be above 0.5"),
        ({"start_price": 0.7, "start_emitting_time": 0.9}, "no feasible schedule.*try price"),
        ({"start_emitting_time": 2}, "start_emitting_time"),
    ],
)
def test_a_bad_start_is_refused(start, cause):
    with pytest.raises(InputError, match=cause):
        solve("paper", "ja", **start)


def test_a_cycle_limit_says_limit():
    assert solve("paper", "pa", max_iterations=1).status == "limit"
