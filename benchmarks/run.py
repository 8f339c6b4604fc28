"""Measure every speed and memory target, and print the table of docs/benchmarks.md.

    python benchmarks/run.py [WORD...]

Words choose measurements by name. Each ratio compares two timings of this one run. The memory
rows need Linux.
"""

import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from importlib import metadata
from pathlib import Path

from peer import relaxation_bound

from beacontrade import Result, Scenario, solve
from beacontrade.data.network import build_network
from beacontrade.runs.exchange.instances import scattered_network

# The work, the target, what was measured, and whether that meets the target.
Row = tuple[str, str, str, bool]
SCIP_SECONDS = 120
# The kernel's own high-water mark: `getrusage` would start from that of the parent, on Linux.
PRINT_PEAK = """
import re, resource
own = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status", encoding="ascii").read())[1]
print(1024 * max(int(own), resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss))
"""


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def side_by_side(repeats: int, *works: Callable[[], object]) -> list[float]:
    """Median times, taken in turns so that a busy moment of the machine hits all alike."""
    rounds = [[seconds(work) for work in works] for _ in range(repeats)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def certified(devices: int) -> Callable[[], Result]:
    scenario = scattered_network(devices)

    def work() -> Result:
        result = solve(scenario)
        assert result.status == "optimal", result.message
        return result

    return work


def against_scip() -> Iterator[Row]:
    (ours,) = side_by_side(9, certified(3))
    theirs = solve(scattered_network(3), "scip", time_limit=SCIP_SECONDS)
    ratio, closed = theirs.seconds / ours, theirs.status == "optimal"
    found = f"{ratio:,.0f} times: {ours:.3f} s against {theirs.seconds:.0f} s"
    found = found if closed else f"over {found}, with SCIP's gap still at {theirs.gap:.1e}"
    yield "`exact` against SCIP, 3 devices", "100 times faster", found, ratio >= 100

    (ours,) = side_by_side(9, certified(45))
    theirs = solve(scattered_network(45), "scip", time_limit=300 * ours)
    gap = "no finite gap" if theirs.gap is None else f"a gap of {theirs.gap:.0%}"
    found = f"{ours:.3f} s; after {theirs.seconds:.1f} s SCIP has {gap}"
    yield "The same, 45 devices", "gap open after 300 times", found, theirs.status != "optimal"


def against_cvxpy() -> Iterator[Row]:
    for devices, repeats in ((45, 21), (3000, 7)):
        scenario, work = scattered_network(devices), certified(devices)

        def peer(scenario: Scenario = scenario) -> float:
            return relaxation_bound(build_network(scenario))

        assert abs(peer() / (work().upper_bound or 0) - 1) < 1e-4, "not the same problem"
        ours, theirs = side_by_side(repeats, work, peer)
        found = f"{theirs / ours:.2f} times: {ours:.3f} s against {theirs:.3f} s"
        yield (
            f"`exact` against CVXPY and Clarabel, {devices:,} devices",
            "faster",
            found,
            ours < theirs,
        )


def scaling() -> Iterator[Row]:
    small, large = certified(1000), certified(10_000)
    runs = [(small(), large()) for _ in range(5)]
    share = statistics.median(result.seconds / result.solver_seconds for _, result in runs)
    yield (
        "Whole solve against time in Ipopt, 10,000 devices",
        "at most 2 times",
        f"{share:.2f} times",
        share <= 2,
    )
    few, many = (
        statistics.median(r.seconds for r in results) for results in zip(*runs, strict=True)
    )
    found = f"{many / few:.1f} times: {many:.2f} s against {few:.2f} s"
    yield "10,000 devices against 1,000", "at most 15 times", found, many <= 15 * few


def in_own_process(code: str) -> tuple[float, float, str]:
    """Seconds, the peak memory of the process or its largest child in GB, and what it printed."""
    began = time.perf_counter()
    command = [sys.executable, "-P", "-c", f"import beacontrade\n{code}\n{PRINT_PEAK}"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=True)
    *said, peak = done.stdout.splitlines()
    return time.perf_counter() - began, float(peak) / 1e9, " ".join(said)


def memory() -> Iterator[Row]:
    for devices, most in ((10_000, 1), (100_000, 6)):
        _, peak, said = in_own_process(
            "from beacontrade.runs.exchange.instances import scattered_network\n"
            f"result = beacontrade.solve(scattered_network({devices}))\n"
            "print(f'{result.status} in {result.seconds:.1f} s')"
        )
        met = peak < most and said.startswith("optimal")
        yield f"Peak memory, {devices:,} devices", f"under {most} GB", f"{peak:.2f} GB; {said}", met


def local_methods() -> Iterator[Row]:
    results = {method: solve(scattered_network(1000), method) for method in ("pa", "ja", "exact")}
    found = ", ".join(f"`{method}` {result.seconds:.2f} s" for method, result in results.items())
    yield (
        "`pa` and `ja`, 1,000 devices",
        "finish",
        found,
        results["pa"].status == results["ja"].status == "local",
    )


def routes() -> Iterator[Row]:
    scenario = scattered_network(45)
    inside, outside = side_by_side(
        5, lambda: solve(scenario, "ja"), lambda: solve(scenario, "ja", solver="pounce")
    )
    found = f"{outside / inside:.1f} times: {inside:.2f} s against {outside:.2f} s"
    yield (
        "`ja` embedded against POUNCE's executable, 45 devices",
        "5 times faster",
        found,
        outside >= 5 * inside,
    )


def study(values: int, jobs: int) -> tuple[float, float, str]:
    """A sweep on 45 devices that are placed anew for each of ten replications."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.toml")
        path.write_text(
            'format = 1\nscenario = "paper"\nset = { "devices.*.count" = 15 }\n'
            f"sweep.market.benefit_per_mbit = {{ from = 0.1, to = 0.5, count = {values} }}\n"
            "replications = { count = 10, beacon_distance_m = [8, 12] }\n",
            encoding="utf-8",
        )
        return in_own_process(f"beacontrade.run_study({str(path)!r}, {folder!r}, jobs={jobs})")


def studies() -> Iterator[Row]:
    one, two = (study(200, jobs)[0] for jobs in (1, 2))
    found = f"{one / two:.2f} times: {two:.0f} s against {one:.0f} s"
    yield "Two workers against one, 2,000 points", "1.6 times faster", found, one >= 1.6 * two
    few, many = (study(values, 2)[1] for values in (50, 500))
    found = f"{many / few:.2f} times: {many * 1000:.0f} MB against {few * 1000:.0f} MB"
    yield (
        "A study's peak memory, 5,000 points against 500",
        "flat (within 15%)",
        found,
        many <= 1.15 * few,
    )


def main() -> None:
    solve("paper")  # Loads the libraries.
    names = ("pyomo", "casadi", "pyscipopt", "cvxpy", "clarabel", "pounce-solver")
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in names)
    machine = f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"
    print(f"{machine}, {versions}\n")
    print("| Work | Target | Measured | |\n|---|---|---|---|")
    for measure in (against_scip, against_cvxpy, scaling, memory, local_methods, routes, studies):
        if not sys.argv[1:] or any(word in measure.__name__ for word in sys.argv[1:]):
            for *cells, met in measure():
                print("|", " | ".join([*cells, "met" if met else "**missed**"]), "|", flush=True)


if __name__ == "__main__":
    main()
