"""Every method against optima that two unrelated routes agree on."""

import statistics

import pytest
from networks import CASES, EXPECTED, label, quietly

from beacontrade import solve

SOLVABLE = [expected for expected in EXPECTED if expected.get("objective")]


def run(expected, method, **options):
    scenario = quietly(CASES / expected["file"])
    return solve(scenario, method, problem=expected["problem"], mode=expected["mode"], **options)


@pytest.mark.parametrize("solver", ["embedded", "cyipopt", "pounce"])
@pytest.mark.parametrize("expected", EXPECTED, ids=label)
def test_exact_certifies_the_optimum(expected, solver):
    result, optimum = run(expected, "exact", solver=solver), expected.get("objective")
    if optimum is None:
        assert result.status == expected["status"]
        return
    assert result.status == "optimal"
    assert optimum * (1 - 1e-4) <= result.objective <= optimum * (1 + 2e-5)
    assert optimum * (1 - 3e-6) <= result.upper_bound <= result.objective * (1 + 1e-4)
    assert result.max_violation <= 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("method", ["pa", "ja", "direct"])
@pytest.mark.parametrize("expected", [e for e in EXPECTED if e not in SOLVABLE], ids=label)
def test_local_methods_prove_what_they_say_of_the_whole_problem(expected, method):
    assert run(expected, method).status == expected["status"]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["pa", "ja", "direct"])
def test_local_methods_reach_a_peak(method):
    blocks_alone = {}
    # PA and JA are slow, so they share the cases; both take the first, which is the paper's.
    for expected in {"pa": SOLVABLE[::2], "ja": SOLVABLE[:1] + SOLVABLE[1::2]}.get(
        method, SOLVABLE
    ):
        result, name = run(expected, method), label(expected)
        assert (name, result.status, result.upper_bound) == (name, "local", None)
        assert expected["lowest"] * (1 - 1e-4) <= result.objective, name
        assert result.objective <= expected["objective"] * (1 + 2e-5), name
        trace = result.trace
        assert trace.objective.is_monotonic_increasing, name
        blocks_alone[name] = trace.objective[trace.step != "release"].max() / expected["objective"]
    if method != "direct":
        assert blocks_alone["paper-leader-joint"] >= 0.999
        assert statistics.median(blocks_alone.values()) >= 0.99
