"""From a scenario's raw keys and some overrides to a checked Scenario, with its warnings."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from beacontrade.data.errors import InputError, collected, warn
from beacontrade.data.reading.effects import same_problem, why_no_effect
from beacontrade.data.reading.overrides import overridden
from beacontrade.data.reading.slips import slips
from beacontrade.data.reading.validation import Row, validate
from beacontrade.data.scenario import Scenario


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
    settings, devices = validate(*overridden(document, rows, overrides), source, faults)
    return Scenario(**vars(settings), devices=devices)


def warn_of_idle_overrides(
    scenario: Scenario,
    document: Mapping[str, Any],
    rows: Sequence[Row],
    overrides: Mapping[str, Any],
) -> None:
    """An override is idle if the same problem comes of leaving it out."""
    idle = []
    for path in (path for path in overrides if path != "name"):
        others = {key: value for key, value in overrides.items() if key != path}
        with contextlib.suppress(InputError), collected(passes_on=False):
            without = overridden(document, rows, others)
            if not same_problem(scenario, build_scenario(*without, "", {})):
                continue
            why = why_no_effect(path, overrides[path], *without)
            idle.append(f"{path}: changes nothing, because {why}")
    for message in idle:
        warn(message)


def changed_scenario(
    scenario: Scenario, overrides: Mapping[str, Any], *, tells_of_idle: bool = True
) -> Scenario:
    """Only what is new is said. The copy keeps those earlier warnings that still hold."""
    document = scenario.to_dict()
    rows = inline_rows(document.pop("devices"), scenario.name)
    with collected() as said:
        changed = build_scenario(document, rows, scenario.name, overrides)
        before, after = slips(scenario) if scenario.warnings else [], slips(changed)
        for slip in (slip for slip in after if slip not in before):
            warn(f"{scenario.name}: {slip}")
        if tells_of_idle:
            warn_of_idle_overrides(changed, document, rows, overrides)
    mended = tuple(slip for slip in before if slip not in after)
    kept = [warning for warning in scenario.warnings if not warning.endswith(mended)]
    return replace(changed, warnings=tuple(dict.fromkeys([*kept, *said])))
