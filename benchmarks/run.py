"""Measure speed and memory, and print the figures of docs/benchmarks.md under its questions.

    python benchmarks/run.py [WORD...]

Words choose measurements by name. Each ratio compares two timings of this one run. The memory
rows need Linux.
"""

import functools
import os
import platform
import statistics
import sys
import tempfile
from collections.abc import Callable, Iterator
from importlib import metadata
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from buildings import buildings, largest_building
from generators import floored_network, mixed_site, simulated, with_demands
from peer import best_profit, profit_at
from rivals import formulations, rivals
from timing import in_own_process, side_by_side

from beacontrade import (
    Result,
    Scenario,
    Survey,
    build_model,
    explain,
    load_scenario,
    replay,
    solve,
    survey,
)
from beacontrade.data.network import build_network
from beacontrade.data.network.links import beacons_of, gains_at, gateways_of
from beacontrade.data.scenario.wording import plainly
from beacontrade.runs.exchange.instances import placement_site, random_site, scattered_network

# The work, and what was measured.
Rows = Iterator[tuple[str, str]]
STRONG = {"beacon.max_power_w": 9}
SHADOWED = {"device_defaults.shadowing_db": 3, "device_defaults.reliability": 0.95}


def certified(
    scenario: Scenario, gap: float = 1e-4, problem: str = "leader"
) -> Callable[[], Result]:
    def work() -> Result:
        result = solve(scenario, gap=gap, problem=problem)
        assert result.status in ("optimal", "no_trade"), result.message
        return result

    return work


def ratio(one: float, other: float) -> str:
    return f"{plainly(one, 2)} s against {plainly(other, 2)} s: a ratio of {one / other:.2f}"


def floors() -> Rows:
    sizes = (20, 100, 1000, 10_000)
    counts = [certified(floored_network(size))().subproblems for size in sizes]
    yield "Floors: subproblems for 20, 100, 1,000 and 10,000 devices", ", ".join(map(str, counts))
    for which, scenario, repeats in (
        ("1,000 devices", floored_network(1000), 5),
        ("10,000 devices", floored_network(10_000), 1),
        ("1,000 devices that are hard to pool", floored_network(1000, spread=True), 5),
        ("1,000 devices whose weights all differ", floored_network(1000, distinct_weights=True), 5),
    ):

        def peer(scenario: Scenario = scenario) -> float:
            return best_profit(build_network(scenario))

        assert abs(peer() / (certified(scenario)().objective or 0) - 1) < 1e-3, "another problem"
        times = side_by_side(repeats, certified(scenario), peer)
        yield f"Floors, {which}, against the peer's search", ratio(*times)
    times = side_by_side(3, *(certified(floored_network(size)) for size in (10_000, 1000)))
    yield "Floors, 10,000 devices against 1,000", ratio(*times)


def no_floors() -> Rows:
    for size, repeats in ((3000, 5), (30_000, 1)):
        scenario = scattered_network(size)
        best = certified(scenario)()

        def peer(scenario: Scenario = scenario, power: float = best.beacon_power_w or 0) -> float:
            return profit_at(build_network(scenario), power)

        assert abs(peer() / (best.objective or 0) - 1) < 1e-3, "another problem"
        times = side_by_side(repeats, certified(scenario), peer)
        yield f"No floors, {size:,} devices, against one solve by the peer", ratio(*times)


def rules() -> Rows:
    for which, free in (
        ("", floored_network(1000)),
        (", hard to pool", floored_network(1000, spread=True)),
    ):
        best = certified(free)()
        time = best.emitting_time or 0
        bill = time * (best.price or 0) * (best.beacon_power_w or 0)
        caps = {"emitting_time": 0.9 * time, "energy_bill": 0.85 * bill}
        listed = [{"name": of, "of": of, "max": most} for of, most in caps.items()]
        ruled = load_scenario(free.to_dict() | {"rules": listed})
        assert (explain(ruled).shadow_prices.key.str.startswith("rules.")).sum() == 2, (
            "one is slack"
        )
        model = build_model(free)
        price = 2 * model.cost_quadratic * model.beacon_power + model.cost_linear
        model.duty = pyo.Constraint(expr=model.emitting_time <= caps["emitting_time"])
        model.budget = pyo.Constraint(expr=price * model.emitted_energy <= caps["energy_bill"])
        with_rules, changed, without = side_by_side(5, *map(certified, (ruled, model, free)))
        count, work = certified(ruled)().subproblems, f"Floors, 1,000 devices{which}"
        yield (
            f"{work}: two rules that bind, against none",
            f"{ratio(with_rules, without)}; {count} subproblems",
        )
        yield "The same as a changed model", ratio(changed, without)
    scenario = scattered_network(200)
    model = build_model(scenario)
    model.level = pyo.Var(bounds=(0, 10))
    model.reaches = pyo.Constraint(model.senders, rule=lambda m, i: m.throughput[i] >= m.level)
    model.profit.deactivate()
    model.fairness = pyo.Objective(expr=model.level, sense=pyo.maximize)

    def peer() -> float:
        return best_profit(build_network(scenario), is_fair=True)

    assert abs(peer() / (certified(model)().objective or 0) - 1) < 3e-3, "another problem"
    times = side_by_side(5, certified(model), peer)
    yield "Max-min fairness, 200 devices, against the peer's search", ratio(*times)


def demands() -> Rows:
    for which, spread in (("", False), (", hard to pool", True)):
        scenario = with_demands(floored_network(1000, spread=spread))
        for problem in ("leader", "cost"):
            ours = certified(scenario, problem=problem)
            network = build_network(scenario, problem=problem)
            peer, best = functools.partial(best_profit, network), ours()
            assert abs(abs(peer()) / (best.objective or 0) - 1) < 3e-3, "another problem"
            yield (
                f"Demands, 1,000 devices{which}, `{problem}`, against the peer's search",
                f"{ratio(*side_by_side(5, ours, peer))}; {best.subproblems} subproblems",
            )


def walls() -> Rows:
    """They take so little that the problem stays as hard, and only their own cost shows."""
    document, random = random_site(2000, beacons=18).to_dict(), np.random.default_rng(0)
    starts = random.uniform(0, 35, (500, 2))
    lines = np.hstack([starts, starts + random.uniform(-5, 5, (500, 2))]).tolist()
    keys = ("x0_m", "y0_m", "x1_m", "y1_m")
    walled = document | {
        "walls": [dict(zip(keys, line, strict=True), loss_db=1e-9) for line in lines]
    }
    works = (lambda each=each: certified(load_scenario(each))() for each in (walled, document))
    yield (
        "Load and solve 2,000 devices and 18 beacons: 500 walls against none",
        ratio(*side_by_side(3, *works)),
    )


def radios() -> Rows:
    real = {"beacon.beamwidth_deg": 100, "beacon.tilt_deg": 90, "beacon.front_to_back_db": 3}
    real |= {"gateway.beamwidth_deg": 120, "gateway.azimuth_deg": 90}
    for radio, overhead, top in (("backscatter", 4e-5, 0.64), ("active", 3e-5, 4)):
        real |= {f"device_defaults.{radio}_overhead_s": overhead}
        real |= {f"device_defaults.max_{radio}_rate_mbit": top}
    sites = [random_site(2000, seed, beacons=18).with_values(STRONG) for seed in range(3)]
    works = [certified(each) for site in sites for each in (site.with_values(real), site)]
    times = side_by_side(1, *works)
    work = "3 sites of 2,000 devices and 18 beacons: patterns, overheads and top rates against none"
    yield work, ratio(sum(times[::2]), sum(times[1::2]))


def surveys() -> Rows:
    fixed = {f"beacons.{name}.include": False for name in ("north", "south", "bay")}
    site = load_scenario("stockroom", overrides=fixed)
    truth = site.with_values({"radio.path_loss_exponent": 1.8, "device_defaults.rician_k_db": 5})
    with tempfile.TemporaryDirectory() as folder:
        table = simulated(truth, (12, 8), 25_000).melt(
            ["x_m", "y_m", "z_m"], None, "station", "rssi"
        )
        table.to_csv(path := Path(folder, "levels.csv"), index=False)
        call = f"beacontrade.survey('stockroom', {str(path)!r}, sent_dbm=0, out={folder!r})"
        seconds, peak, _ = in_own_process(call)
    yield "A survey of 100,000 readings, with its files", f"{seconds:.1f} s and {peak:.2f} GB"
    fresh = simulated(truth, (12, 8), 10_000, seed=99)
    for spots in (50, 125, 500):
        fits = (
            survey(site, simulated(truth, (12, 8), spots, seed), sent_dbm=0) for seed in range(20)
        )
        shares = np.array([reaching(fit, fresh) for fit in fits])
        yield (
            f"20 surveys of {4 * spots:,} readings: how often a station's 95% level is reached",
            f"{shares.mean():.1%} on average, and {shares.min():.1%} at worst",
        )


def reaching(fit: Survey, fresh: pd.DataFrame) -> list[float]:
    site, spots = fit.fitted, fresh[["x_m", "y_m", "z_m"]].to_numpy()
    antenna = site.device_defaults.antenna_gain_dbi or 0
    means = {
        station["name"]: 10 * np.log10(gains_at(site, station, spots, antenna))
        for station in (*beacons_of(site), *gateways_of(site))
    }
    return [(fresh[name] >= own + fit._residuals.promised_db).mean() for name, own in means.items()]


def reliability() -> Rows:
    for size, beacons, optional in ((200, 6, False), (200, 6, True), (2000, 18, False)):
        steady = random_site(size, beacons=beacons, optional=optional).with_values(STRONG)
        fading = steady.with_values(SHADOWED)
        assert solve(fading).status == "verified"
        times = side_by_side(
            1 if optional or size > 200 else 3, functools.partial(solve, fading), certified(steady)
        )
        work = f"{size:,} {'optional ' * optional}devices, {beacons} beacons"
        yield f"Reliability of 95% at 3 dB, {work}, against none", ratio(*times)


def blanket() -> Rows:
    """Data is worth so much here that a trade pays with either, and the ratio says something."""
    keys = STRONG | SHADOWED | {"market.benefit_per_mbit": 3}
    sites = [random_site(30, seed, beacons=1 + seed % 4).with_values(keys) for seed in range(10)]
    pairs = [(solve(site).objective or 0, with_blanket_margin(site)) for site in sites]
    gains = [ours / theirs - 1 for ours, theirs in pairs if theirs]
    yield (
        f"Reliability on {len(gains)} sites: the profit, against one margin on every link",
        f"{min(gains):.0%} to {max(gains):.0%} more",
    )


def with_blanket_margin(scenario: Scenario) -> float:
    """The profit at the least margin on every link, within 0.05 dB, that keeps each promise."""
    low, high, profit = 0.0, 12.8, 0.0
    antenna = scenario.device_defaults.antenna_gain_dbi or 0
    while high - low > 0.06:
        margin = (low + high) / 2
        weaker = {"antenna_gain_dbi": antenna - margin, "reliability": None, "shadowing_db": None}
        plan = solve(scenario.with_values({f"device_defaults.{k}": v for k, v in weaker.items()}))
        if plan.status == "optimal" and replay(scenario, plan).least_keeps_promise < 0.95:
            low = margin
        else:
            high, profit = margin, plan.objective or 0
    return profit


def sites() -> Rows:
    shapes = [(size, beacons) for size in (20, 60, 200) for beacons in (1, 4)]
    results = [solve(random_site(n, seed, beacons=b)) for n, b in shapes for seed in range(3)]
    counts = [result.subproblems for result in results if result.status == "optimal"]
    found = f"median {statistics.median(counts):g}, most {max(counts)}"
    yield f"{len(counts)} sites of 20 to 200 devices: subproblems", found
    curved, plain = random_site(2000, beacons=18), random_site(2000, curves=False)
    times = side_by_side(1, certified(curved), certified(plain))
    yield "2,000 devices, 18 beacons and curves, against one beacon and none", ratio(*times)
    times = side_by_side(1, certified(curved), certified(random_site(200, beacons=18)))
    yield "The same site against one of 200 devices", ratio(*times)


def admission() -> Rows:
    shapes = {8: 2, 20: 1, 60: 4, 200: 4}
    results = [
        certified(random_site(size, seed, beacons=beacons, optional=True))()
        for size, beacons in shapes.items()
        for seed in range(5)
    ]
    counts = sorted(result.subproblems for result in results)
    found = f"median {statistics.median(counts):g}; the highest are "
    found += "{}, {} and {}".format(*counts[-3:])
    yield f"{len(counts)} sites of 8 to 200 optional devices: subproblems", found
    sizes = (8, 16, 24, 30, 60)
    counts = sorted(
        certified(mixed_site(n, seed))().subproblems for n in sizes for seed in range(40)
    )
    found = f"median {statistics.median(counts):g}; the highest are "
    found += "{}, {} and {}".format(*counts[-3:])
    yield f"{len(counts)} mixed sites of 8 to 60 optional rows: subproblems", found
    site = random_site(2000, beacons=18, optional=True)
    chosen, document = certified(site, 1e-3)(), site.to_dict()
    rows = zip(document["devices"], chosen.devices.served, strict=True)
    kept = [row | {"optional": False} for row, served in rows if served]
    fixed = certified(load_scenario(document | {"devices": kept}), 1e-3)()
    work = "2,000 optional devices to a gap of 1e-3, against those served, all required"
    yield work, ratio(chosen.seconds, fixed.seconds)


def placement() -> Rows:
    for owners, unlike in (("like", False), ("unlike", True)):
        counts = sorted(
            certified(placement_site(20, 12, seed, unlike=unlike))().subproblems
            for seed in range(10)
        )
        found = "median {:g}; the highest are {} and {}".format(
            statistics.median(counts), *counts[-2:]
        )
        yield f"10 sites of 12 places with {owners} owners, 20 devices: subproblems", found
    for seed in range(2):
        rough = solve(placement_site(60, 25, seed), gap=1e-2, time_limit=300)
        yield (
            f"25 places, 60 devices, seed {seed}: subproblems to a gap of 1%",
            f"{rough.subproblems:,} in {rough.seconds:.0f} s",
        )
    large = solve(placement_site(100, 49), time_limit=120)
    yield "49 places, 100 devices, in 120 s", f"{large.status}, with a gap of {large.gap:.2g}"


def memory() -> Rows:
    keys = STRONG | SHADOWED
    for work, call in {
        "Floors, 100,000 devices": "floored_network(100_000)",
        "A site of 200 devices and 18 beacons": "random_site(200, beacons=18)",
        "A site of 2,000 devices and 18 beacons": "random_site(2000, beacons=18)",
        "The same with a reliability": f"random_site(2000, beacons=18).with_values({keys})",
        "100 places and 1,000 devices, for 60 s": "placement_site(1000, 100), time_limit=60",
    }.items():
        _, peak, said = in_own_process(
            f"import sys; sys.path.append({str(Path(__file__).parent)!r})\n"
            "from generators import *\nfrom beacontrade.runs.exchange.instances import *\n"
            f"result = beacontrade.solve({call})\n"
            "print(f'{result.status} in {result.seconds:.0f} s')"
        )
        yield f"{work}: peak memory", f"{peak:.2f} GB; {said}"


def other_methods() -> Rows:
    results = {method: solve(scattered_network(1000), method) for method in ("pa", "ja", "exact")}
    found = ", ".join(f"`{name}` {r.seconds:.2g} s ({r.status})" for name, r in results.items())
    yield "No floors, 1,000 devices, by each method", found
    scenario = scattered_network(45)
    times = side_by_side(
        3, lambda: solve(scenario, "ja"), lambda: solve(scenario, "ja", solver="pounce")
    )
    yield "`ja`, 45 devices: the embedded Ipopt against POUNCE's executable", ratio(*times)


def study(values: int, jobs: int, of_each_kind: int = 15) -> tuple[float, float, str]:
    """A sweep on devices that are placed anew for each of ten replications."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.toml")
        path.write_text(
            f'format = 1\nscenario = "paper"\nset = {{ "devices.*.count" = {of_each_kind} }}\n'
            f"sweep.market.benefit_per_mbit = {{ from = 0.1, to = 0.5, count = {values} }}\n"
            "replications = { count = 10, beacon_distance_m = [8, 12] }\n",
            encoding="utf-8",
        )
        return in_own_process(f"beacontrade.run_study({str(path)!r}, {folder!r}, jobs={jobs})")


def studies() -> Rows:
    two, one = (study(100, jobs) for jobs in (2, 1))
    yield "A study of 1,000 points: two workers against one", ratio(two[0], one[0])
    large, small = (study(values, 2, 1)[1] for values in (1000, 100))
    yield "Peak memory of 10,000 points against 1,000", f"{large:.2f} GB against {small:.2f} GB"


QUESTIONS = {
    "Is it faster than a script of your own?": (floors, no_floors, demands),
    "Is it faster than a global solver?": (rivals, formulations),
    "What does each feature cost?": (rules, walls, radios, reliability, blanket, sites, admission),
    "How long does choosing the beacons take?": (placement, buildings, largest_building),
    "How good is a fit to a survey?": (surveys,),
    "How large can a problem be?": (memory, other_methods, studies),
}


def main() -> None:
    solve("paper")  # Loads the libraries.
    names = ("pyomo", "casadi", "pyscipopt", "highspy", "cvxpy", "clarabel", "pounce-solver")
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in names)
    machine = f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"
    print(f"{machine}, {versions}")
    for question, measures in QUESTIONS.items():
        words = sys.argv[1:] or [""]
        if chosen := [m for m in measures if any(word in m.__name__ for word in words)]:
            print(f"\n## {question}\n\n| Work | Measured |\n|---|---|")
        for work, found in (row for measure in chosen for row in measure()):
            print(f"| {work} | {found} |", flush=True)


if __name__ == "__main__":
    main()
