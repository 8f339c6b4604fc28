"""What the commands with a short answer show to a person."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from beacontrade.cli.layout import facts, money, number, percent, say, short, table
from beacontrade.data.errors import some
from beacontrade.data.scenario.wording import limit_words, rate
from beacontrade.data.version import FORMAT

if TYPE_CHECKING:
    from beacontrade import Anarchy, Check, Comparison, Replay, Study, Survey

ALL_ROWS = "--all-rows"


def file_list(files: Sequence[Path]) -> dict[str, Any]:
    return {"format": FORMAT, "files": [str(file) for file in files]}


def written(files: Sequence[Path], next_step: str = "") -> None:
    say(f"Wrote {some([file.name for file in files], 8)} in {files[0].parent}")
    if next_step:
        say(next_step)


def anarchy(found: Anarchy) -> None:
    say(f"{found.scenario}: {found.status} (price of anarchy, {found.mode})", bold=True)
    say(found.message)
    if found._equilibria:
        say()
        facts(
            [
                ("Price of anarchy", found.price_of_anarchy, "at the worst equilibrium found"),
                ("", found.at_best_equilibrium, "at the certified equilibrium"),
                money("Optimal welfare", found.optimal_welfare),
            ]
        )
        say()
        table(
            ["kind", "price", "power W", "emitting s", "leader", "follower", "welfare", "starts"],
            [("certified" if row.certified else "local", *row[:-1]) for row in found._equilibria],
        )


def check(found: Check) -> None:
    verdict = "feasible" if found.feasible else "breaks limits"
    say(f"{found.scenario}: {verdict} ({found.problem}, {found.mode})", bold=True)
    if found.polished:
        say("A tight model overshoots, so Ipopt polished the solution with its integers held.")
    say()
    facts(
        [
            money("Cost", found.cost),
            money("Leader's profit", found.leader_profit),
            money("Follower's profit", found.follower_profit),
            money("Welfare", found.welfare),
            money("Certified optimum", found.optimum),
            ("Gap", found.gap, "of the optimum"),
        ]
    )
    if found.optimum is None:
        say(f"  No optimum to compare with: the certified search ends {found.optimum_status}.")
    if found._broken:
        say()
        table(
            ["limit", "device", "broken by a share of"],
            [(b.key, short(b.device or ""), b.violation) for b in found._broken],
        )


def replay(found: Replay, out: Path | None, all_rows: bool) -> None:
    say(f"{found.scenario}: replay in {found.draws:,} channels (seed {found.seed})", bold=True)
    say(found.message)
    say()
    profits = dict(found._profits)
    error = 2 * found.profit_standard_error / (abs(found.mean_profit) or 1)
    facts(
        [
            money("Planned profit", found.planned_profit),
            money("Mean profit", found.mean_profit, f"(± {error:.1%})"),
            money("5% earn less than", profits[5]),
            money("5% earn more than", profits[95]),
        ]
    )
    served = [row for row in found._devices if row.keeps_limits is not None]
    say()
    say("Those that fail most, with two standard errors:")
    table(
        ["name", "keeps\nlimits", "keeps\npromise", "±", "asked", "mean data", "fails most by"],
        [
            (
                short(row.name),
                *map(percent, (row.keeps_limits, row.keeps_promise, 2 * (row.standard_error or 0))),
                *(percent(row.reliability), rate(row.mean_throughput_mbit or 0)),
                limit_words(row.fails_most_by or "-"),
            )
            for row in sorted(served, key=lambda row: (row.keeps_limits, row.keeps_promise))
        ],
        None if all_rows else 10,
        ALL_ROWS,
    )
    if out:
        say(f"Wrote replay.json, replay.csv and replay.png in {out}")


def survey(found: Survey, out: Path | None) -> None:
    below = f", {found.below_floor:,} of them below the floor" if found.below_floor else ""
    say(f"{found.scenario}: a fit to {found.readings:,} readings{below}", bold=True)
    say(found.message)
    say()
    spread = f", with {found.station_spread_db:g} dB for stations that were not surveyed"
    facts(
        [
            ("Path loss exponent", found.path_loss_exponent, f"up to {found.longest_link_m:g} m"),
            ("Shadowing", found.shadowing_db, "dB" + spread * bool(found.station_spread_db)),
            ("Rician K", found.rician_k_db, "dB"),
            ("Walls take", found.wall_factor if found._walls else None, "times their stated loss"),
            ("Mean extra loss", found.mean_extra_loss_db, "dB"),
        ]
    )
    say()
    rows = sorted(found._stations, key=lambda row: not row.readings)
    table(
        ["station", "extra loss dB", "readings", "below the floor"],
        [(short(row.name), *row[1:]) for row in rows],
    )
    if out:
        say(f"Wrote scenario.toml, survey.json and survey.png in {out}")
        say(f"Next, run: beacontrade solve {shlex.quote(str(out / 'scenario.toml'))}")


def solvers(found: Sequence[dict[str, Any]]) -> None:
    rows = [(row["name"], "yes" if row["available"] else "no", row["detail"]) for row in found]
    table(["solver", "available", "version, or how to get it"], rows)


def comparison(found: Comparison, out: Path | None) -> None:
    for scenario in dict.fromkeys(run.scenario for run in found._runs):
        runs = [run for run in found._runs if run.scenario == scenario]
        optimum = f"optimum {runs[0].optimum:.7g}" if runs[0].optimum else runs[0].optimum_status
        say(f"{scenario}: {optimum} ({found.problem}, {found.mode})", bold=True)
        table(
            ["method", "solver", "status", "objective", "gap", "violation", "solves", "s"],
            [
                (
                    f"{run.method} {run.coupling or run.formulation or ''}".strip(),
                    Path(run.solver).name,
                    run.status,
                    number(run.objective, 6),
                    *(
                        None if v is None else float(f"{v:.2g}")
                        for v in (run.gap, run.max_violation)
                    ),
                    run.subproblems,
                    float(f"{run.seconds:.2g}"),
                )
                for run in runs
                if run.status != "not_applicable"
            ],
            None,
        )
        for message in dict.fromkeys(run.message for run in runs if run.status == "failed"):
            say(f"  failed: {message}")
        for run in (run for run in runs if run.wrong_bound is not None):
            say(f"  Wrong bound: {run.contender} gave {run.wrong_bound:.7g}, which a plan beats.")
        if refused := {run.method: run.message for run in runs if run.status == "not_applicable"}:
            keys = dict.fromkeys(message.partition(":")[0] for message in refused.values())
            say(f"  Does not apply, because of {', '.join(keys)}: {', '.join(refused)}")
        say()
    if out:
        say(f"Wrote comparison.csv, the figures and PAVER's files in {out}")


def study(found: Study) -> None:
    manifest = found.manifest
    statuses = ", ".join(f"{count:,} {status}" for status, count in manifest["statuses"].items())
    say(f"{manifest['name']}: {statuses}", bold=True)
    say("Distinct points: {computed:,} run now, {reused:,} stored earlier.".format(**manifest))
    for cause, count in list(manifest["infeasible_because"].items())[:3]:
        say(f"{count:,} infeasible, at {manifest['infeasible_at'][cause]}: {cause}")
    if "failed" in manifest["statuses"]:
        say("The column message says why points failed. The same command tries them again.")
    say(f"Open {found.folder / 'report.html'}; the table is {found.folder / 'results.csv'}")
