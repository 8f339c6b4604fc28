"""Change a scenario's keys by their paths, before it is checked."""

import fnmatch
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, get_args

from beacontrade.data.choices import Kind
from beacontrade.data.errors import InputError, some, suggestion, warn
from beacontrade.data.parsing.validation import FILE_KEYS, Row
from beacontrade.data.scenario.fields import PAPER_KINDS
from beacontrade.data.scenario.schema import (
    BY_BEACON,
    LEGAL_LIMIT,
    LIMITS,
    NAMED_SECTIONS,
    SECTIONS,
    Device,
)

# As false, this key leaves out the rows, beacons or gateways that its path selects.
INCLUDE = "include"
Values = dict[str, Any]
# The keys of which a row can be freed, with the devices to which each applies.
_LIFTABLE = {key: limit.group for key, limit in LIMITS.items()} | {"reliability": "all"}
# Keys that replace each other.
_RIVALS = {"harvester": "harvest_efficiency", "aims_deg": "azimuth_deg"}
_RIVALS |= {other: one for one, other in _RIVALS.items()}
_UNAFFECTED = {"harvesters": "passive", "backscatterers": "active", "all": None}


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """`key=value` texts as a mapping. A value is read as TOML if it can be; `none` is None."""
    values: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.rpartition("="))
        if not (key and equals and text):
            raise InputError(f"{assignment!r}: write key=value, as in market.cost_linear=0.2")
        values[key] = None if text.lower() == "none" else _value(text)
    return values


def _value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        try:
            return float(text)
        except ValueError:
            return text


def overridden(
    document: Mapping[str, Any], rows: Sequence[Row], overrides: Mapping[str, Any]
) -> tuple[Values, list[Row]]:
    """Copies of the settings and the rows, with the overrides applied in their order."""
    changed: Values = _copied(document)
    if not overrides:
        return changed, list(rows)
    own = [row._replace(values=dict(row.values)) for row in rows]
    lifted: dict[str, set[int]] = {}
    left_out: dict[int, bool] = {}
    for path, given in overrides.items():
        value = given.item() if hasattr(given, "item") else given  # NumPy's scalars.
        tables, key = select(path, changed, [row.values for row in own])
        if path.startswith("devices.") and key == "count" and value == 0 and value is not False:
            key, value = INCLUDE, False
        if key == INCLUDE and not isinstance(value, bool):
            raise InputError(f"{path}: must be true or false, not {value!r}")
        if key == INCLUDE:
            left_out |= dict.fromkeys(map(id, tables), not value)
            continue
        for table in tables:
            put(table, key, value)
            if path.startswith("rules.") and key in ("min", "max"):  # With neither, it is lifted.
                left_out[id(table)] = not table.keys() & {"min", "max"}
        if path.startswith("devices.") and (limit := _spellings(key)[0]) in _LIFTABLE:
            chosen, before = set(map(id, tables)), lifted.get(limit, set())
            lifted[limit] = before | chosen if value is None else before - chosen
    for limit, chosen in lifted.items():
        _lift(limit, chosen, changed.get("device_defaults", {}), own)
    if changed.get("beacon_grid") is not None and overrides.get("beacon_grid.spacing_m", 1) is None:
        del changed["beacon_grid"]
    for section in ("beacons", "gateways"):
        if _are_tables(listed := changed.get(section)) and listed:
            changed[section] = _included(listed, left_out, section)
            if section == "beacons":
                gone = {str(t.get("name")) for t in listed if t not in changed[section]}
                _forget(gone, [changed.get("device_defaults", {}), *(r.values for r in own)])
    for section in ("rules", "walls"):
        if _are_tables(listed := changed.get(section)):
            changed[section] = [table for table in listed or () if not left_out.get(id(table))]
    kept = set(map(id, _included([row.values for row in own], left_out, "devices")))
    return changed, [row for row in own if id(row.values) in kept]


def _copied(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _copied(entry) for key, entry in value.items()}
    return list(map(_copied, value)) if isinstance(value, list | tuple) else value


def _are_tables(listed: Any) -> bool:
    return isinstance(listed, list) and all(isinstance(table, dict) for table in listed)


def select(path: str, document: Values, rows: list[Values]) -> tuple[list[Values], str]:
    """The tables that a path names, and its key in them."""
    section, _, rest = path.partition(".")
    if path == "name":
        return [document], path
    family = next((key for key in BY_BEACON.values() if f".{key}." in f".{rest}"), None)
    at = f".{rest}".index(f".{family}.") if family else rest.rfind(".") + 1
    name, key = rest[: max(at - 1, 0)], rest[at:]
    if section in SECTIONS and isinstance(document.setdefault(section, {}), dict):
        key, tables, known = rest, [document[section]], SECTIONS[section].known_keys()
    elif section != "devices" and section not in NAMED_SECTIONS:
        paths = [f"{s}.{key}" for s, table in SECTIONS.items() for key in table.known_keys()]
        raise InputError(f"{path}: unknown key; {suggestion(path, paths)}")
    elif not name:
        raise InputError(f"{path}: write {section}.NAME.KEY, or {section}.*.KEY for all of them")
    elif section == "harvesters":
        tables = [document.setdefault(section, {}).setdefault(name, {})]
        known = [*NAMED_SECTIONS[section].known_keys(), *FILE_KEYS]
    else:
        if (section, key) == ("rules", "of") and _are_tables(document.setdefault(section, [])):
            is_new = "*" not in name and all(r.get("name") != name for r in document[section])
            document[section] += [{"name": name}] * is_new
        listed = rows if section == "devices" else document.get(section, [])
        tables = _matching(path, name, listed if _are_tables(listed) else [], document)
        known = [*NAMED_SECTIONS.get(section, Device).known_keys(), INCLUDE]
    if (family or key) not in known:
        raise InputError(f"{path}: unknown key; {suggestion(key, known)}")
    return tables, key


def kind_of(row: Values, defaults: Any) -> str:
    word = str(row.get("kind") or (isinstance(defaults, dict) and defaults.get("kind")))
    return PAPER_KINDS.get(word.strip().lower(), word.strip().lower())


def _matching(path: str, chosen: str, tables: list[Values], document: Values) -> list[Values]:
    """An exact name wins over `kind:KIND`, and that over a pattern."""
    names = [str(table.get("name")) for table in tables]
    found = [table for table, name in zip(tables, names, strict=True) if name == chosen != "*"]
    what = path.partition(".")[0].removesuffix("s")
    if not found and chosen.startswith("kind:"):
        kind, defaults = kind_of({"kind": chosen[5:]}, {}), document.get("device_defaults")
        if kind not in get_args(Kind):
            raise InputError(f"{path}: {kind!r} is not a kind; {suggestion(kind, get_args(Kind))}")
        if found := [table for table in tables if kind_of(table, defaults) == kind]:
            return found
        raise InputError(f"{path}: no {what} is {kind}")
    found = found or [
        t for t, n in zip(tables, names, strict=True) if fnmatch.fnmatchcase(n, chosen)
    ]
    if not found:
        fix = suggestion(chosen, names) if names else f"without [[{what}s]], write {what}.KEY"
        if what == "rule" and not names:
            fix = f"to add it, first set rules.{chosen}.of"
        if what == "wall" and not names:
            fix = "the scenario has none"
        if chosen in get_args(Kind):
            fix = f"for all of that kind, write kind:{chosen}"
        raise InputError(f"{path}: no {what} is named {chosen!r}; {fix}")
    return found


def _spellings(key: str) -> tuple[str, ...]:
    if key in (legal := (LEGAL_LIMIT, "max_erp_dbm")):
        return legal
    stem, _, unit = key.rpartition("_")
    return (f"{stem}_w", f"{stem}_dbm") if unit in ("w", "dbm") else (key,)


def put(table: Values, key: str, value: Any) -> None:
    family, _, beacon = key.partition(".")
    if beacon:
        table[family] = table = dict(table.get(family) or {})
        key = beacon
    if key == "table":
        for points in ("input_dbm", "efficiency"):
            table.pop(points, None)
        value = value and str(value)
    rival = _RIVALS.get(key)
    for spelling in (*_spellings(key), *([rival] if rival and value is not None else [])):
        table.pop(spelling, None)
    if value is not None:
        table[key] = value


def _lift(limit: str, chosen: set[int], defaults: Any, rows: list[Row]) -> None:
    """Free some rows of a default limit, by moving it into all the others that it applies to."""
    if not chosen or not isinstance(defaults, dict):
        return
    inherited = {key: defaults.pop(key) for key in _spellings(limit) if key in defaults}
    for key, value in inherited.items():
        freed = some([str(row.values.get("name")) for row in rows if id(row.values) in chosen])
        warn(f"{key}: {freed} will have no such limit, not even the {value} of device_defaults")
    for values in (row.values for row in rows if id(row.values) not in chosen):
        applies = kind_of(values, defaults) != _UNAFFECTED[_LIFTABLE[limit]]
        if applies and not values.keys() & _spellings(limit):
            values |= inherited


def _included(tables: list[Values], left_out: dict[int, bool], section: str) -> list[Values]:
    kept = [table for table in tables if not left_out.get(id(table))]
    if tables and not kept:
        raise InputError(f"{section}: the overrides leave out all of them; keep at least one")
    return kept


def _forget(beacons: set[str], tables: list[Any]) -> None:
    for table in tables if beacons else ():
        for key in BY_BEACON.values():
            if isinstance(table, dict) and isinstance(table.get(key), dict):
                table[key] = {name: v for name, v in table[key].items() if name not in beacons}
