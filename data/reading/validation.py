"""Check a scenario's values, and report every fault at once with its place and its fix."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from pydantic import ValidationError

from beacontrade.data.errors import InputError, complaint
from beacontrade.data.schema import LIMITS, SECTIONS, Device, Settings

_RANGES = [
    (key, "max" + key[3:]) for key in LIMITS if key[:3] == "min" and "max" + key[3:] in LIMITS
]
_NEEDED_BY_KIND = {
    "active": ["harvest_efficiency"],
    "passive": ["scatter_loss_db", "reflection_difference"],
    "hybrid": ["harvest_efficiency", "scatter_loss_db", "reflection_difference"],
}


class Row(NamedTuple):
    """A device row as read. `unread` has the cells that could not be, with the cause."""

    place: str
    values: Any
    unread: Mapping[str, str] = {}
    is_in_table: bool = False

    def fault(self, key: str, cause: str) -> str:
        column = "column " if self.is_in_table else ""
        return f"{self.place}, {column}{key}: {cause}" if key else f"{self.place}: {cause}"


def validate(
    document: Mapping[str, Any], rows: Sequence[Row], source: str, faults: Sequence[str] = ()
) -> tuple[Settings, tuple[Device, ...]]:
    """The checked settings and devices; `faults` are those that the caller already found."""
    found = list(faults)
    settings = None
    try:
        settings = Settings.model_validate(dict(document))
    except ValidationError as failure:
        found += [_settings_fault(error, source) for error in failure.errors()]
    if not rows and not faults:
        found.append(f"{source}: devices: there are none; add [[devices]] or a device_table")
    defaults = settings.device_defaults.model_dump(exclude_none=True) if settings else {}
    found += [
        f"{source}: device_defaults.{key}: {why}" for key, why in _crossed(defaults, defaults)
    ]

    devices = []
    first_use: dict[str, str] = {}
    for row in rows:
        found += [row.fault(key, why) for key, why in row.unread.items()]
        try:
            device = Device.model_validate(row.values)
        except ValidationError as failure:
            for error in failure.errors():
                key = str(error["loc"][0]) if error["loc"] else ""
                if key not in row.unread:
                    found.append(row.fault(key, complaint(error, Device.known_keys())))
            continue
        devices.append(device)
        if device.name in first_use:
            why = f"{device.name!r} is also the name in {first_use[device.name]}; rename one"
            found.append(row.fault("name", why))
        first_use.setdefault(device.name, row.place)
        if settings and not row.unread:
            own = {key: value for key, value in vars(device).items() if value is not None}
            merged = defaults | own
            found += [row.fault(key, why) for key, why in _lacking(merged, settings)]
            found += [row.fault(key, why) for key, why in _crossed(merged, own)]
    if found or settings is None:
        raise InputError(*found)
    return settings, tuple(devices)


def _settings_fault(error: Any, source: str) -> str:
    path = [str(part) for part in error["loc"]]
    top_level = [*Settings.known_keys(), "device_table", "devices"]
    known = SECTIONS[path[0]].known_keys() if len(path) > 1 else top_level
    cause = complaint(error, known)
    if path == ["format"] and error["type"] == "missing":
        cause = "missing; put format = 1 on the first line"
    return f"{source}: {'.'.join(path)}: {cause}"


def _lacking(device: Mapping[str, Any], settings: Settings) -> Iterator[tuple[str, str]]:
    fix = "missing; give it here or in [device_defaults]"
    for key in _NEEDED_BY_KIND.get(device.get("kind", ""), ["kind"]):
        if key not in device:
            yield key, fix
    free_space = [end for end in ("beacon", "gateway") if f"{end}_channel_gain_db" not in device]
    for end in free_space:
        if f"{end}_distance_m" not in device:
            yield f"{end}_distance_m", f"{fix}, or give {end}_channel_gain_db"
        elif getattr(settings, end).antenna_gain_dbi is None:
            yield f"{end}_distance_m", f"a distance needs antenna_gain_dbi in [{end}]; add it"
    if free_space and "antenna_gain_dbi" not in device:
        yield "antenna_gain_dbi", fix


def _crossed(merged: Mapping[str, Any], own: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for low, high in _RANGES:
        if (low in own or high in own) and merged.get(low, -1e300) > merged.get(high, 1e300):
            yield (
                low,
                f"{merged[low]:g} is above {high} = {merged[high]:g}; lower it, or raise that",
            )
