"""What `explain` shows: the cause first, then the tables, with the devices at fault on top."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from beacontrade.cli.layout import number, percent, say, short, table
from beacontrade.cli.result_view import heading
from beacontrade.cli.views import ALL_ROWS, written
from beacontrade.data.errors import some
from beacontrade.data.scenario.groups import groups_of
from beacontrade.data.scenario.wording import in_units, limit_words, money, prefixed

if TYPE_CHECKING:
    from beacontrade import Explanation

SHOWN = 10
# Shows a table with its title and headers, if it has rows.
Section = Callable[[str, Sequence[str], Sequence[Sequence[Any]]], None]


def explanation(found: Explanation, files: Sequence[Path], all_rows: bool) -> None:
    section = functools.partial(_section, None if all_rows else SHOWN)
    heading(found.result)
    say(found.message)
    if len(found._advice) > 1:
        verb = "saves" if found.result.problem == "cost" else "earns"
        section(
            "Worth doing:",
            ["change", verb],
            [(a.change, _money(found, a.gain)) for a in found._advice],
        )
    _causes(found, section)
    _places(found, section)
    section(
        "Not served:",
        ["device", "left out", "because", "fee", "served above a fee of"],
        [
            (
                *(short(row.name), row.left_out),
                row.reason + f" ({limit_words(row.key)})" if row.key else row.reason,
                _money(found, row.fee),
                f"{_money(found, row.fee_needed or 0)} ({row.fee_is})" if row.fee_is else "-",
            )
            for row in found._unserved
        ],
    )
    _binding(found, section, all_rows)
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


def _money(found: Explanation, value: float) -> str:
    result = found.result
    return money(value, result.objective or 0) if result.own_objective is None else number(value)


def _apart(key: str, one: float, other: float) -> list[str]:
    digits = next((n for n in range(3, 12) if in_units(key, one, n) != in_units(key, other, n)), 12)
    return [in_units(key, value, digits) for value in (one, other)]


def _places(found: Explanation, section: Section) -> None:
    def adds(place: Any) -> str:
        if place.adds is None:
            return "no plan without it" if place.installed else "no plan with it"
        return _money(found, place.adds)

    installed = [place for place in found._places if place.installed]
    for title, places in (
        ("What each installed beacon adds, after its rent:", installed),
        ("The unused places that come nearest to paying:", found._places[len(installed) :][:3]),
    ):
        section(
            title,
            ["place", "rent", "adds"],
            [(short(p.name), _money(found, p.rent), adds(p)) for p in places],
        )


def _binding(found: Explanation, section: Section, all_rows: bool) -> None:
    """Like devices share a line, unless all rows are asked for."""
    names = [row.name for row in found._link_budget]
    kinds = [row.kind for row in found._link_budget]
    group_of = {} if all_rows else dict(zip(names, groups_of(names, kinds), strict=True))
    lines: dict[tuple[str, str], list[Any]] = {}
    for price in found._shadow_prices:
        whose = price.device or ""
        lines.setdefault((price.key, group_of.get(whose, whose)), []).append(price)

    def line(key: str, whose: str, prices: list[Any]) -> tuple[Any, ...]:
        low, high = (in_units(key, end(price.value for price in prices)) for end in (min, max))
        worth = abs(
            sum(p.shadow_price * (0.0434 if p.unit == "dB" else p.value / 100) for p in prices)
        )
        return (
            key,
            short(whose),
            len(prices),
            low if low == high else f"{low} to {high}",
            _money(found, worth),
        )

    section(
        "The limits that bind, and what 1% of each is worth at the margin:",
        ["limit", "for", "rows", "value", "1% is worth"],
        [line(*entry, prices) for entry, prices in lines.items()],
    )


def _causes(found: Explanation, section: Section) -> None:
    section(
        "Out of reach, even with the frame to itself:",
        ["device", "limit", "needs", "gets at best"],
        [(short(s.device), s.key, *_apart(s.key, s.value, s.at_best)) for s in found._shortfalls],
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
        [(c.key, short(c.device or ""), in_units(c.key, c.value, 4)) for c in found._conflict],
    )
    devices: dict[tuple[int, str, float], list[str]] = {}
    for change in found._remedies:
        names = devices.setdefault((change.option, change.key, change.suggested), [])
        names += [short(change.device)] if change.device else []
    section(
        "Any one option makes it feasible:",
        ["option", "limit", "new value", "for"],
        [(n, key, in_units(key, new, 4), some(names)) for (n, key, new), names in devices.items()],
    )


def _link_budget(found: Explanation, section: Section) -> None:
    findings: list[Any] = [*found._shortfalls, *found._leave_out, *found._conflict]
    blamed = [row.device for row in findings] + [row.name for row in found._unserved]
    rank = {name: place for place, name in enumerate(dict.fromkeys(blamed))}
    links = sorted(
        found._link_budget,
        key=lambda link: (rank.get(link.name, len(rank)), link.margin_db is None, link.margin_db),
    )

    def decibels(*levels: float | None) -> Iterator[float | None]:
        return (level and round(level, 1) for level in levels)

    section(
        "Link budget at full power; "
        + ("the devices above first:" if rank else "least margin first:"),
        [
            *("name", "received\ndBm", "margin\ndB", "walls\ndB", "gateway\ngain dB"),
            *("harvests", "tag\nSNR dB", "active\nSNR dB"),
        ],
        [
            (
                short(link.name),
                *decibels(link.received_power_dbm, link.margin_db, link.beacon_walls_db),
                *decibels(link.gateway_channel_gain_db),
                "-" if link.harvested_power_w is None else prefixed(link.harvested_power_w, "W"),
                *decibels(link.backscatter_snr_db, link.active_snr_db),
            )
            for link in links
        ],
    )
