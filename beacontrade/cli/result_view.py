"""What `solve` shows: the contract, then the beacons, the devices and their promises."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from beacontrade.cli.layout import MOST_ROWS, facts, money, percent, say, short, table
from beacontrade.cli.views import ALL_ROWS, written
from beacontrade.data.errors import some
from beacontrade.data.scenario.wording import money as in_words
from beacontrade.data.scenario.wording import plainly, prefixed, rate

if TYPE_CHECKING:
    from beacontrade import Result


def heading(found: Result) -> None:
    method = ", ".join(filter(None, (found.method, found.coupling, found.formulation)))
    say(f"{found.scenario}: {found.status} ({found.problem}, {found.mode}, {method})", bold=True)


def result(found: Result, files: Sequence[Path], all_rows: bool) -> None:
    heading(found)
    say(found.message)
    if found.status == "no_trade":
        say("`beacontrade explain` gives the benefit per Mbit at which a trade starts to pay.")
    elif found.beacon_power_w is not None:
        say()
        _totals(found)
        if len(found._beacons) > 1:
            _beacons(found, None if all_rows else MOST_ROWS)
        _devices(found, all_rows)
        _promises(found, all_rows)
    say()
    say(f"{found.seconds:.2g} s with {found.solver}")
    if files:
        written(files)


def _totals(found: Result) -> None:
    gap = "" if found.gap is None else f"(gap {found.gap:.1e})"
    emitting = prefixed((found.emitting_time or 0) * found.frame_s, "s")
    profits = [
        money("Leader's profit", found.leader_profit),
        money("Follower's profit", found.follower_profit),
        money("Welfare", found.welfare),
    ]
    eirp = found._beacons[0].eirp_dbm if len(found._beacons) == 1 else None
    facts(
        [
            ("Price", found.price, f"per J; {plainly(3.6e6 * (found.price or 0), 4)} per kWh"),
            (
                "Beacon power",
                found.beacon_power_w,
                "W" if eirp is None else f"W; {eirp:.3g} dBm EIRP",
            ),
            (
                "Emitting time",
                found.emitting_time,
                f"of the frame; {emitting} in {found.frame_s:g} s",
            ),
            money("Cost", found.cost),
            money("  for energy", found.energy_bill if found.energy_bill != found.cost else None),
            *(profits if found.problem != "cost" else ()),
            ("Throughput", found.throughput_mbit, "Mbit/s"),
            ("Upper bound", found.upper_bound, gap),
            ("Lower bound", found.lower_bound, gap),
        ]
    )


def _beacons(found: Result, most: int | None) -> None:
    say()
    installed = [row for row in found._beacons if row.installed]
    mounting = {"x_m": "x m", "y_m": "y m", "azimuth_deg": "azimuth °", "tilt_deg": "tilt °"}
    keys = [key for key in mounting if any(getattr(row, key) is not None for row in installed)]
    rows = [
        (
            short(row.name),
            *(getattr(row, key) for key in (*keys, "power_w", "eirp_dbm")),
            "-" if row.profit is None else in_words(row.profit, found.objective or 0),
        )
        for row in installed
    ]
    if len(rows) < len(found._beacons):
        what = "places and aims" if "azimuth_deg" in keys else "places"
        say(f"Install beacons in {len(rows)} of {len(found._beacons)} {what}:")
    titles = ["beacon", *(mounting[key] for key in keys), "power W", "EIRP dBm", "owner's profit"]
    table(titles, rows, most, ALL_ROWS)
    if found.problem == "welfare":
        say("  All answer one price; a planner who set each power freely could do better.")


def _devices(found: Result, all_rows: bool) -> None:
    rows, is_long = found._devices, len(found._devices) > MOST_ROWS and not all_rows
    if is_long:
        rows = tuple(sorted(rows, key=lambda row: -(row.served or 0) * row.throughput_mbit))
    gone = [row for row in found._devices if row.served != row.count]
    say()
    if gone:
        served, total = (sum(getattr(row, key) for row in rows) for key in ("served", "count"))
        say(
            f"Serves {served:,} of {total:,} devices. `beacontrade explain` says why not "
            f"{some([short(row.name) for row in gone])}."
        )
    say("Each single device, in one frame" + ("; the rows that send most:" if is_long else ":"))
    table(
        [
            *("name", "kind", "count", *["served"] * bool(gone)),
            *("backscatter", "active", "data", "stored"),
        ],
        [
            (
                *(short(row.name), *row[1:3], *[row.served] * bool(gone)),
                *(prefixed(share * found.frame_s, "s") if share else "-" for share in row[3:5]),
                *(rate(row.throughput_mbit), prefixed(row.energy_j, "J") if row.energy_j else "-"),
            )
            for row in rows
        ],
        10 if is_long else None,
        ALL_ROWS,
    )


def _promises(found: Result, all_rows: bool) -> None:
    rows = [row for row in found._devices if row.beacon_margin_db is not None and row.served]
    if rows:
        say()
        say("Margins, and how often each promise held; the largest margins:")
        table(
            ["name", "received power dB", "gateway link dB", "held in"],
            [
                (
                    short(row.name),
                    row.beacon_margin_db,
                    row.gateway_margin_db,
                    percent(row.reliability),
                )
                for row in sorted(rows, key=lambda row: -(row.beacon_margin_db or 0))
            ],
            None if all_rows else 5,
            ALL_ROWS,
        )
