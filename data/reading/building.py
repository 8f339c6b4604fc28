"""From a scenario's raw keys and some overrides to a checked Scenario, with its warnings."""

import contextlib
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from beacontrade.data.errors import InputError, collected, warn
from beacontrade.data.parsing.units import per_frame_units
from beacontrade.data.parsing.validation import Row, validate
from beacontrade.data.reading.effects import same_problem, why_no_effect
from beacontrade.data.reading.overrides import overridden, select
from beacontrade.data.reading.slips import slips
from beacontrade.data.scenario.scenario import Scenario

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
) -> Scenario:
    keys, own = overridden(document, rows, overrides)
    files = {}
    if keys.get("harvesters"):  # Only now is the carrier known, which chooses within their files.
        from beacontrade.data.reading.curve_files import read_curves

        files = read_curves(keys, source)
    settings, devices = validate(keys, own, source, faults)
    return Scenario(**vars(settings), devices=devices, _curve_files=files)


def check_frame(scenario: Scenario, per_frame: set[str], source: str) -> None:
    if per_frame and (seconds := scenario.radio.frame_s or 1) != 1:
        raise InputError(
            f"{source}: {', '.join(sorted(per_frame))}: counts for a second, but is given per "
            f"frame, and frame_s is {seconds:g}; give it per s, min, h or month"
        )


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
    with collected() as said, per_frame_units() as per_frame:
        changed = build_scenario(document, rows, scenario.name, overrides)
        before, after = slips(scenario) if scenario.warnings else [], slips(changed)
        check_frame(changed, per_frame, scenario.name)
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
