"""What `explain` shows: the cause first, then the tables, with the devices at fault on top."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from beacontrade.cli.layout import MOST_ROWS, number, percent, say, short, table
from beacontrade.cli.views import ALL_ROWS, heading, written
from beacontrade.data.errors import apart, some
from beacontrade.data.schema import loosening_sign

if TYPE_CHECKING:
    from beacontrade import Explanation

# Shows a table with its title and headers, if it has rows.
Section = Callable[[str, Sequence[str], Sequence[Sequence[Any]]], None]


def explanation(found: Explanation, files: Sequence[Path], all_rows: bool) -> None:
    section = functools.partial(_section, None if all_rows else MOST_ROWS)
    heading(found.result)
    say(found.message)
    if found._shadow_prices:
        say(_dearest(found))
    _causes(found, section)
    section(
        "Not served:",
        ["device", "left out", "because", "fee", "served above a fee of"],
        [
            (
                short(row.name),
                row.left_out,
                row.reason + f" ({row.key})" * bool(row.key),
                row.fee,
                f"{number(row.fee_needed)} ({row.fee_is})" if row.fee_is else "-",
            )
            for row in found._unserved
        ],
    )
    section(
        "What one more unit of each limit earns:",
        ["limit", "device", "value", "unit", "in this row", "in all rows"],
        [(price.key, short(price.device or ""), *price[2:]) for price in found._shadow_prices],
    )
    if found._idle_devices:
        say()
        say(f"No time goes to {some([short(row.name) for row in found._idle_devices], 8)}.")
    section(
        "Beacons at full power:",
        ["name", "power W", "EIRP dBm", "legal EIRP dBm"],
        [(short(row.name), *row[1:]) for row in found._beacons],
    )
    _link_budget(found, section)
    if files:
        say()
        written(files)


def _section(
    most: int | None, title: str, headers: Sequence[str], rows: Sequence[Sequence[Any]]
) -> None:
    if rows:
        say()
        say(title)
        table(headers, rows, most, ALL_ROWS)


def _dearest(found: Explanation) -> str:
    dearest = found._shadow_prices[0]
    direction = "more" if loosening_sign(dearest.key) > 0 else "less"
    whose, price = f" for {short(dearest.device)}" if dearest.device else "", dearest.shadow_price
    if abs(price) < 1e-3 * abs(dearest.all_rows):  # Another row holds the same corner.
        whose, price = " in all rows", dearest.all_rows
    change = (
        f"one {'unit' if ' ' in dearest.unit else dearest.unit} {direction} of {dearest.key}{whose}"
    )
    verb = "saves" if found.result.problem == "cost" else "earns"
    return f"At the margin, {change} {verb} {number(abs(price))} per s."


def _causes(found: Explanation, section: Section) -> None:
    section(
        "Out of reach, even with the frame to itself:",
        ["device", "limit", "needs", "gets at best", "unit"],
        [(short(s.device), s.key, *apart(s.value, s.at_best), s.unit) for s in found._shortfalls],
    )
    section(
        "It is feasible with all of these reliabilities:",
        ["device", "asked", "could have", "alone at most"],
        [(short(row.device), *map(percent, row[1:])) for row in found._reachable],
    )
    section(
        "It is feasible without these:",
        ["device", "left out"],
        [(short(row.device), row.left_out) for row in found._leave_out],
    )
    section(
        "In conflict; without any one of these, the others can be met:",
        ["limit", "device", "value"],
        [(c.key, short(c.device or ""), c.value) for c in found._conflict],
    )
    devices: dict[tuple[int, str, float], list[str]] = {}
    for change in found._remedies:
        names = devices.setdefault((change.option, change.key, change.suggested), [])
        names += [short(change.device)] if change.device else []
    section(
        "Any one option makes it feasible:",
        ["option", "limit", "new value", "for"],
        [(*key, some(names)) for key, names in devices.items()],
    )


def _link_budget(found: Explanation, section: Section) -> None:
    findings: list[Any] = [*found._shortfalls, *found._leave_out, *found._conflict]
    blamed = [row.device for row in findings] + [row.name for row in found._unserved]
    rank = {name: place for place, name in enumerate(dict.fromkeys(blamed))}
    links = sorted(found._link_budget, key=lambda link: rank.get(link.name, len(rank)))
    section(
        "Link budget at full power" + (", with the devices above first:" if rank else ":"),
        [
            *("name", "kind", "received\ndBm", "beacon\ngain dB", "gateway\ngain dB"),
            *("harvest W", "backscatter\nSNR dB", "active\nSNR dB"),
        ],
        [(short(link.name), link.kind, link.received_power_dbm, *link[2:7]) for link in links],
    )
