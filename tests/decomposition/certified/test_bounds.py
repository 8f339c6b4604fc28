"""The certificate's parts on random networks and sites: the interval bound, and pooling."""

import itertools

import numpy as np
import pytest
from generators import floored_network
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import awkward, awkward_site, changed, with_demands, with_radios

from beacontrade import solve
from beacontrade.data.network import build_network
from beacontrade.decomposition.certified import pool_membership as pooler
from beacontrade.decomposition.certified.bounds import Bound
from beacontrade.decomposition.certified.boxes import Box
from beacontrade.decomposition.certified.cells import Cells, cell_edges
from beacontrade.decomposition.certified.price_solver import PriceSolver
from beacontrade.decomposition.certified.probes import Order
from beacontrade.decomposition.options import Options
from beacontrade.decomposition.run import Run
from beacontrade.models.reference import reference
from beacontrade.runs.exchange.instances import random_site, scattered_network

KINKS = {"device_defaults.max_backscatter_rate_mbit": 0.9, "beacon.max_power_w": 9}
DRAWS = {
    "radios": lambda seed: with_radios(awkward_site(seed, optional=0.3), seed),
    "radios with demands": lambda seed: with_radios(with_demands(awkward_site(seed), seed), seed),
    "top rates": lambda seed: changed(random_site(18, seed), KINKS),
    "network": awkward,
    "site": awkward_site,
    "admission": lambda seed: awkward_site(seed, optional=0.6),
}


@pytest.mark.slow
@pytest.mark.parametrize("draw", DRAWS.values(), ids=DRAWS)
def test_no_solve_inside_an_interval_beats_its_bound(draw):
    compared = with_an_infeasible_end = 0
    for seed in range(36):
        random = np.random.default_rng(seed)
        problem = random.choice(["leader", "welfare"])
        mode = random.choice(["joint", "tdma"], p=[0.8, 0.2])
        network = build_network(draw(seed), str(mode))
        scale, box = reference(network, problem), Box.whole(network)
        solver = PriceSolver(Run(Options(problem=str(problem))), network, scale)
        high = network.max_power * 10 ** random.uniform(-0.7, 0)
        low = high * 10 ** random.uniform(-2, -0.02)
        probes = [
            solver.probe(Order(power, box, 1e-7 * scale.money))
            for power in (low, high, *random.uniform(low, high, 3))
        ]
        ends, inside = probes[:2], [p for p in probes[2:] if p and p.point.violation < 1e-8]
        if None in ends or not inside:
            continue
        cells = Cells(network, problem, cell_edges(network, low, high))
        with np.errstate(all="ignore"):
            bound = Bound(cells, box, [[probe.dual for probe in ends]]).values.max()
        assert max(probe.point.value for probe in inside) <= bound + 1e-7 * scale.money, seed
        compared += 1
        with_an_infeasible_end += any(not probe.point.is_feasible for probe in ends)
    assert compared >= 8 and with_an_infeasible_end >= 1


@pytest.mark.slow
@settings(max_examples=8)
@given(
    st.sampled_from([floored_network, scattered_network, random_site]),
    st.integers(0, 100),
    st.sampled_from(["leader", "welfare"]),
)
def test_pooling_changes_no_optimum(draw, seed, problem):
    scenario = changed(draw(150, seed), {"devices.*.weight": 1})
    network = build_network(scenario)
    assert pooler.Pooler(network, 1e-6, reference(network, problem).power).pays()
    pooled = solve(scenario, problem=problem, gap=1e-6)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pooler, "poolable", lambda network: np.zeros(len(network), dtype=bool))
        assert not pooler.Pooler(network, 1e-6, reference(network, problem).power).pays()
        apart = solve(scenario, problem=problem, gap=1e-6)
    assert pooled.status == apart.status
    if pooled.status == "optimal":
        for one, other in itertools.permutations((pooled, apart)):
            assert one.objective <= other.upper_bound * (1 + 1e-7)


def test_floors_and_a_fine_gap_take_few_solves():
    assert solve(floored_network(300)).subproblems <= 25
    assert solve(floored_network(20), gap=1e-6).subproblems <= 25


def test_pools_that_hide_backscattering_hybrids_are_mended():
    site = floored_network(300, spread=True)
    # So small a draw changes nothing, but keeps every harvester out of the pools.
    alone = changed(site, {"device_defaults.idle_power_w": 1e-18})
    assert solve(site).objective == pytest.approx(solve(alone).objective, rel=2e-4)
