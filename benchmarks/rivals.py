"""The certified search against other makers' global solvers, each on its better formulation."""

from collections.abc import Iterator
from typing import Any

from timing import in_own_process

from beacontrade import Scenario, available_solvers, compare, load_scenario
from beacontrade.data.scenario.wording import plainly
from beacontrade.runs.exchange.instances import placement_site, random_site, scattered_network

GAP, SECONDS = 0.01, 60.0
SOLVERS = ("scip", "gurobi", "xpress", "maingo")


def sites() -> dict[str, Scenario]:
    return {
        "`paper`": load_scenario("paper"),
        "`warehouse`": load_scenario("warehouse"),
        "45 devices": scattered_network(45),
        "5 optional devices": random_site(5, optional=True),
        "60 optional devices": random_site(60, beacons=4, optional=True),
        "9 places": placement_site(20, 9, 2),
        "`hall`": load_scenario("hall"),
    }


def run(scenario: Scenario, method: Any, seconds: float = SECONDS, **how: Any) -> Any:
    (row,) = compare(
        scenario, methods=[method], gap=GAP, time_limit=seconds, **how
    ).runs.itertuples()
    return row


def rivals() -> Iterator[tuple[str, str]]:
    """SCIP on tight goes first. Every other gets as long as the best so far, which it must beat."""
    present = {row["name"] for row in available_solvers() if row["available"]}
    others = [(s, form) for s in SOLVERS if s in present for form in ("tight", "stated")][1:]
    for name, scenario in sites().items():
        ours, best = run(scenario, "exact"), run(scenario, "global")
        said = f"SCIP {plainly(best.seconds, 2)} s ({best.status}, {1 - best.gap:.2%})"
        for solver, form in others:
            other = run(scenario, "global", best.seconds, solvers=[solver], formulations=[form])
            if other.status == "optimal" and (
                other.seconds < best.seconds or best.status != "optimal"
            ):
                best = other
        if (best.solver, best.formulation) != ("scip", "tight"):
            said += f"; {best.solver} on `{best.formulation}` {plainly(best.seconds, 2)} s"
        ratio = f"{plainly(best.seconds / ours.seconds, 2)} times sooner"
        yield f"{name} to a gap of 1%", f"{plainly(ours.seconds, 2)} s; {said}: {ratio}"


def formulations() -> Iterator[tuple[str, str]]:
    seconds, peak, _ = in_own_process(
        "import tempfile\nfrom beacontrade.runs.exchange.instances import random_site\n"
        "with tempfile.TemporaryDirectory() as folder:\n"
        "    beacontrade.export(random_site(200, beacons=6), f'{folder}/m.lp', formulation='tight')"
    )
    yield "Writing `tight` for 200 devices and 6 beacons", f"{seconds:.1f} s and {peak:.2f} GB"
