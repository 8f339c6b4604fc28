"""From a scenario's raw keys and some overrides to a checked Scenario, with its warnings."""

import contextlib
import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from beacontrade.data.errors import InputError, collected, warn
from beacontrade.data.parsing.quantities import ByFrame, as_number, noted_units
from beacontrade.data.parsing.units import Unit
from beacontrade.data.parsing.validation import Row, validate
from beacontrade.data.reading.effects import same_problem, why_no_effect
from beacontrade.data.reading.overrides import overridden, put, select
from beacontrade.data.reading.slips import slips
from beacontrade.data.scenario.scenario import Scenario
from beacontrade.data.scenario.schema import NUMERIC_KEYS

SAMPLE = 7


def inline_rows(devices: Any, source: str) -> list[Row]:
    if not isinstance(devices, list | tuple) or not all(isinstance(d, Mapping) for d in devices):
        raise InputError(f"{source}: devices: write each device under its own [[devices]] line")
    return [
        Row(f"{source}: device {number}" + (f" ({d['name']})" if "name" in d else ""), dict(d))
        for number, d in enumerate(devices, 1)
    ]


def build_scenario(
    document: Mapping[str, Any],
    rows: Sequence[Row],
    source: str,
    overrides: Mapping[str, Any],
    faults: Sequence[str] = (),
    units: Collection[tuple[str, Unit]] = (),
) -> Scenario:
    """`units` are those of the values that were read before."""
    keys, own = overridden(document, rows, overrides)
    files = {}
    if keys.get("harvesters"):  # Only now is the carrier known, which chooses within their files.
        from beacontrade.data.reading.curve_files import read_curves

        files = read_curves(keys, source)
    with noted_units() as written:
        settings, devices = validate(keys, own, source, faults)
        for rule, side in itertools.product(settings.rules, ("min", "max")):
            with contextlib.suppress(ValueError):  # Its fault is told when the network is built.
                as_number(getattr(rule, side), f"{side}_{rule.of}")
    written |= {(key, unit) for key, unit in units if not _is_replaced(key, overrides)}
    tables = _tables(keys, own) if written or units else ()
    by_frame = (
        (place, key, value)
        for place, table in tables
        for key, value in table.items()
        if isinstance(value, str | ByFrame) and key in NUMERIC_KEYS
        if isinstance(as_number(value, key, None), ByFrame)
    )
    scenario = Scenario(**vars(settings), devices=devices, _curve_files=files)
    return scenario._with_notes(_units=frozenset(written), _by_frame=tuple(by_frame))


def _is_replaced(key: str, overrides: Mapping[str, Any]) -> bool:
    """In every table that can have it. A rule's own text is always read again."""
    paths = {f"{table}.{key}" for table in ("market", "beacon", "devices.*", "beacons.*")}
    return bool(paths & overrides.keys()) or key not in NUMERIC_KEYS


def _tables(keys: Mapping[str, Any], rows: Sequence[Row]) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Each with its place in the document."""
    yield from ((name, table) for name, table in keys.items() if isinstance(table, dict))
    yield from ((("beacons", n), table) for n, table in enumerate(keys.get("beacons", ())))
    yield from ((("devices", n), row.values) for n, row in enumerate(rows))


def idle_overrides(
    scenario: Scenario,
    document: Mapping[str, Any],
    rows: Sequence[Row],
    overrides: Mapping[str, Any],
    may_be_idle: Collection[str] = (),
) -> dict[str, str]:
    """A warning for each override without which the problem is the same."""
    idle = {}
    for path in (path for path in overrides if path != "name" and path not in may_be_idle):
        with contextlib.suppress(InputError), collected(passes_on=False):
            if len(rows) > SAMPLE and _changes_a_sample(path, document, rows, overrides):
                continue
            without = overridden(document, rows, {k: v for k, v in overrides.items() if k != path})
            if same_problem(scenario, build_scenario(*without, "", {})):
                why = why_no_effect(path, overrides[path], *without)
                idle[path] = f"{path}: changes nothing, because {why}"
    return idle


def _changes_a_sample(
    path: str, document: Mapping[str, Any], rows: Sequence[Row], overrides: Mapping[str, Any]
) -> bool:
    """Nearly every override shows in a few rows, which spares building the whole site again."""

    def chosen(path: str, among: Sequence[Row]) -> list[Row]:
        with contextlib.suppress(InputError):
            ids = set(map(id, select(path, dict(document), [row.values for row in among])[0]))
            return [row for row in among if id(row.values) in ids]
        return []

    own = chosen(path, rows) if path.startswith("devices.") else []
    spread = (each[:: -(-len(each) // SAMPLE)] for each in (own or rows, rows))
    sample = list({id(row): row for each in spread for row in each}.values())
    usable = {
        key: value
        for key, value in overrides.items()
        if (chosen(key, sample) if key.startswith("devices.") else not key.endswith(".devices"))
    }
    keys = dict(document)
    if isinstance(rules := keys.get("rules"), list):  # Those that they name may not be among these.
        keys["rules"] = [{k: v for k, v in rule.items() if k != "devices"} for rule in rules]
    with contextlib.suppress(InputError):
        others = {key: value for key, value in usable.items() if key != path}
        return not same_problem(
            *(build_scenario(keys, sample, "", each) for each in (usable, others))
        )
    return False


def changed_scenario(
    scenario: Scenario, overrides: Mapping[str, Any], *, may_be_idle: Collection[str] = ()
) -> Scenario:
    """Only what is new is said. The copy keeps those earlier warnings that still hold."""
    document = scenario.to_dict()
    rows = inline_rows(document.pop("devices"), scenario.name)
    for name, keys in scenario._curve_files.items():
        if overrides.keys() & {"radio.carrier_ghz", f"harvesters.{name}.frequency_mhz"}:
            document["harvesters"][name] = dict(keys)
    tables = dict(_tables(document, rows)) if scenario._by_frame else {}
    for place, key, value in scenario._by_frame:
        put(tables[place], key, value)
    with collected() as said:
        changed = build_scenario(document, rows, scenario.name, overrides, units=scenario._units)
        before, after = slips(scenario) if scenario.warnings else [], slips(changed)
        for slip in (slip for slip in after if slip not in before):
            warn(f"{scenario.name}: {slip}")
        for message in idle_overrides(changed, document, rows, overrides, may_be_idle).values():
            warn(message)
    mended = tuple(slip for slip in before if slip not in after)
    kept = [warning for warning in scenario.warnings if not warning.endswith(mended)]
    files = {
        name: keys
        for name, keys in scenario._curve_files.items()
        if changed.harvesters.get(name) == scenario.harvesters[name]
    }
    warnings = tuple(dict.fromkeys([*kept, *said]))
    return changed._with_notes(warnings=warnings, _curve_files=files | dict(changed._curve_files))
