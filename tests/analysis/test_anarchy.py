"""The price of anarchy, on networks whose equilibria are known."""

import pytest
from networks import TWO_PEAKS_OPTIMUM, case

from beacontrade import anarchy, solve
from beacontrade.runs.exchange.instances import random_site


@pytest.mark.slow
def test_equilibria_with_optional_devices_earn_no_more_than_the_certified_one():
    found = anarchy(random_site(5, optional=True), starts=6).equilibria
    assert found.starts.sum() > 0
    assert found.leader_profit.max() <= found.leader_profit[0] * (1 + 1e-4)


def test_anarchy_finds_both_peaks():
    scenario = case("two-peaks-1")
    found = anarchy(scenario, starts=8)
    best, worse = found.equilibria.itertuples()
    optimum = solve(scenario, problem="welfare").welfare
    assert best.certified and best.leader_profit == pytest.approx(TWO_PEAKS_OPTIMUM, rel=1e-5)
    assert found.price_of_anarchy == pytest.approx(worse.welfare / optimum, rel=1e-4)
    assert found.price_of_anarchy < found.at_best_equilibrium <= 1
    assert anarchy(scenario, starts=8) == found


def test_anarchy_without_a_trade():
    assert anarchy(case("hungry-devices")).status == "infeasible"
    assert anarchy("paper", mode="backscatter").price_of_anarchy is None
    only_society_gains = anarchy(case("far-beacon", market__benefit_per_mbit=0.303))
    assert (only_society_gains.status, only_society_gains.price_of_anarchy) == ("estimated", 0)
