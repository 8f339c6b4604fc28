"""The choice of beacons in whole buildings, against one covering MILP."""

import time
from collections.abc import Iterator
from pathlib import Path

from covering_peer import least_rent
from generators import store
from timing import in_own_process

from beacontrade import Result, Scenario, solve
from beacontrade.data.network import build_network


def timed(scenario: Scenario, **options: float) -> tuple[Result, float]:
    """With the seconds until it first had a plan within one beacon of its last."""
    began, steps = time.perf_counter(), []
    result = solve(
        scenario,
        problem="cost",
        progress=lambda step: steps.append((time.perf_counter() - began, step.installed)),
        **options,
    )
    return result, next(at for at, number in steps if number <= steps[-1][1] + 1)


def buildings() -> Iterator[tuple[str, str]]:
    for devices, across, up, spacing in (
        (120, 8, 5, 4),
        (200, 11, 6, 4),
        (300, 22, 12, 2),
        (600, 30, 20, 2.4),
    ):
        scenario = store(devices, across, up, spacing=spacing)
        began, rent = time.perf_counter(), scenario.beacon.rent or 0
        found, bound = least_rent(build_network(scenario))
        theirs = time.perf_counter() - began
        ours, first = timed(scenario, gap=0.05, time_limit=60)
        gap = 1 - ours.lower_bound / ours.cost
        yield (
            f"A store of {across * up} places and {devices} devices, to a gap of 5% or for 60 s",
            f"{ours.beacons.installed.sum()} beacons and a gap of {gap:.0%} "
            f"in {ours.seconds:.1f} s, within one after {first:.1f} s; the peer has "
            f"{found / rent:.0f} and {1 - bound / found:.0%} in {theirs:.1f} s",
        )


def largest_building() -> Iterator[tuple[str, str]]:
    _, peak, said = in_own_process(
        f"import sys; sys.path.append({str(Path(__file__).parent)!r})\n"
        "from generators import store\n"
        "r = beacontrade.solve(store(2000, 100, 50, spacing=1.3), problem='cost', time_limit=120)\n"
        "print(f'{r.beacons.installed.sum()} beacons, a gap of {1 - r.lower_bound / r.cost:.0%}')"
    )
    yield "A store of 5,000 places and 2,000 devices, for 120 s", f"{said}; {peak:.2f} GB"
