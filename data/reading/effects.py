"""Whether an override changes the problem, and if not, why."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from beacontrade.data.choices import Mode, Problem
from beacontrade.data.network import build_network
from beacontrade.data.parsing.validation import Row
from beacontrade.data.reading.overrides import INCLUDE, overridden, select
from beacontrade.data.scenario.scenario import Scenario, table_of
from beacontrade.data.scenario.schema import CHANNEL_KEYS, LIMITS


def same_problem(one: Scenario, other: Scenario) -> bool:
    return fingerprint(one) == fingerprint(other)


@np.errstate(all="ignore")
def fingerprint(
    scenario: Scenario, mode: Mode = "joint", problem: Problem = "leader", *, fades: bool = True
) -> Hashable:
    """All that a method is given. Channels that vary count only where something `fades`."""
    network, column = build_network(scenario, mode, problem), table_of(scenario).column
    rows = np.flatnonzero(network.sends)
    channels = [column(key, np.inf if "_k_" in key else 0)[rows] for key in CHANNEL_KEYS]
    return _plain((network.subset(rows), *channels * fades, scenario.radio.surveyed_range_m))


def _plain(part: Any) -> Hashable:
    if is_dataclass(part):
        return tuple(_plain(getattr(part, field.name)) for field in fields(part))
    if isinstance(part, dict | tuple):
        return tuple(map(_plain, part.items() if isinstance(part, dict) else part))
    if isinstance(part, np.ndarray):
        return tuple(part) if part.dtype == object else part.tobytes()
    return str(part)


def why_no_effect(path: str, value: Any, document: Mapping[str, Any], rows: Sequence[Row]) -> str:
    """`document` and `rows` are as they stand without this override."""
    settings, _ = overridden(document, [], {})
    values = [row.values for row in rows]
    tables, key = select(path, settings, values)
    section, stem = path.partition(".")[0], key.removesuffix("_dbm").removesuffix("_w")
    spellings = {key, f"{stem}_w", f"{stem}_dbm"}
    if key == INCLUDE:
        return "they are included already"
    is_set = any(table.keys() & spellings for table in tables)
    if value is None and not is_set:
        return "it was not set"
    if is_set and all(table.get(key) == value for table in tables):
        return "it has that value already"
    heirs = {"device_defaults": "devices", "beacon": "beacons", "gateway": "gateways"}
    heirs |= {"market": "beacons", "radio": "devices"}
    listed = values if heirs.get(section) == "devices" else settings.get(heirs.get(section, ""), [])
    if listed and all(table.keys() & spellings for table in listed):
        name = heirs[section]
        return f"each of the {name} gives its own; to change them all, write {name}.*.{key}"
    if key in ("max_power_w", "max_power_dbm", "max_eirp_dbm", "max_erp_dbm"):
        return "the lower of max_power_w and what max_eirp_dbm allows holds, and stays the same"
    if section == "walls":
        return "no link that comes from positions crosses it"
    group = getattr(LIMITS.get(key) or LIMITS.get(f"{stem}_w"), "group", "all")
    if group != "all":
        return f"no device among the {group}, to which it applies, gets a new value from it"
    if key.endswith(("_deg", "_back_db")):
        return "no link that comes from positions gets a new gain from it"
    if key.endswith(("_m", "_dbi", "_ghz", "_exponent")):
        return (
            "no link gets a new gain from it: a measured gain wins over a distance, a distance "
            "over a position, and a row's own value over a default"
        )
    return "it has that value already, or no device uses it"
