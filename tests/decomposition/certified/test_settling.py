"""Settled rows, against the search that leaves every row as it is."""

import numpy as np
import pytest
from generators import floored_network, with_demands

from beacontrade import load_scenario, solve
from beacontrade.decomposition.certified import price_solver, settling, tolerances


def network(seed, size):
    random = np.random.default_rng([seed, 31])
    scenario = floored_network(size, seed, distinct_weights=seed % 3 > 0, spread=seed % 2 > 0)
    document = (scenario if seed % 3 == 1 else with_demands(scenario, seed)).to_dict()
    for row in document["devices"]:
        for key in ("min_throughput_mbit", "max_throughput_mbit"):
            if random.random() < 0.05:
                row.pop(key, None)
    document["market"]["benefit_per_mbit"] *= 10 ** random.uniform(-0.5, 1)
    document["rules"] = [{"name": "duty", "of": "emitting_time", "max": 0.6}][: seed % 4 == 0]
    return load_scenario(document)


@pytest.mark.parametrize("error", [1, 0.6, 1.7])
@pytest.mark.parametrize("seed", range(3))
def test_even_a_wrong_guess_leaves_every_bound_true(monkeypatch, seed, error):
    scenario, problem = network(seed, 120), ("leader", "welfare")[seed % 2]
    plain, probes = solve(scenario, problem=problem), []
    real, probe = settling.Responses.filling_the_frame, price_solver.PriceSolver._probe

    def noted(solver, order):
        found = probe(solver, order)
        probes.extend([(solver.network, found)] * bool(found and solver._settled))
        return found

    monkeypatch.setattr(tolerances, "WORTH_SETTLING", 20)
    monkeypatch.setattr(tolerances, "SAMPLED_ROWS", 15)
    monkeypatch.setattr(price_solver.PriceSolver, "_probe", noted)
    monkeypatch.setattr(
        settling.Responses, "filling_the_frame", lambda *given: [error * p for p in real(*given)]
    )
    settled = solve(scenario, problem=problem)
    assert probes and settled.status == plain.status == "optimal"
    assert plain.objective <= settled.upper_bound and settled.objective <= plain.upper_bound
    for lean, found in probes:
        bound = price_solver.bound_at(
            lean, problem, found.order.box, plain.beacon_power_w, [found.dual]
        )
        assert not found.order.wants_profit or bound + lean.certain_value >= plain.objective * (
            1 - 1e-7
        )
