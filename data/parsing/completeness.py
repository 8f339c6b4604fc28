"""Check that a scenario's keys, each legal by itself, are complete and fit together."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from beacontrade.data.errors import suggestion
from beacontrade.data.scenario.curves import BUNDLED_CURVES
from beacontrade.data.scenario.grid import grid_shape
from beacontrade.data.scenario.schema import (
    BEAMWIDTHS,
    BY_BEACON,
    LEGAL_LIMIT,
    POWER_LIMIT,
    BeaconGrid,
    Device,
    Settings,
)
from beacontrade.data.scenario.stations import MOST_PLACES, Station, mounts, stations

_MISSING = "missing; give it here or in [device_defaults]"
_BEACON_KEYS = {"max_power_w": "beacon", "cost_quadratic": "market", "cost_linear": "market"}
Fault = tuple[str, str]


class Completeness:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._stations = {end: stations(settings, end) for end in ("beacon", "gateway")}
        self._beacons = [beacon["name"] for beacon in self._stations["beacon"]]
        self._curves = [*settings.harvesters, *BUNDLED_CURVES]
        # Most rows of a large table give the same keys, and so lack the same ones.
        self._known: dict[Any, list[Fault]] = {}

    def of_settings(self) -> Iterator[str]:
        for end, listed in self._stations.items():
            for name, times in Counter(station["name"] for station in listed).items():
                if times > 1:
                    yield f"{end}s: {times} are named {name!r}; rename all but one"
            named = {station.name for station in getattr(self._settings, f"{end}s")}
            for station in mounts(self._settings, end):
                is_listed = station["name"] in named  # A grid's places have only the defaults.
                place = f"{end}s.{station['name']}" if is_listed else end
                faults = (*_half_a_position(station), *_of_antenna(station))
                yield from (f"{place}.{key}: {why}" for key, why in faults)
                if LEGAL_LIMIT in station and "antenna_gain_dbi" not in station:
                    yield f"{place}.antenna_gain_dbi: missing; {LEGAL_LIMIT} needs it"
                for key, table in _BEACON_KEYS.items() if end == "beacon" else ():
                    if key == POWER_LIMIT and LEGAL_LIMIT in station:
                        continue
                    if key not in station and is_listed:
                        yield f"{place}.{key}: missing; give it here or in [{table}]"
                    elif key not in station:
                        yield f"{table}.{key}: missing; add it"

    def of_device(self, device: Mapping[str, Any], own: Mapping[str, Any]) -> list[Fault]:
        """`device` has the row's `own` values over the defaults."""
        defaults = self._settings.device_defaults
        named = {
            key: (*(getattr(defaults, key) or ()), *device[key])
            for key in BY_BEACON.values()
            if key in device
        }
        lacks_floor = bool(device.get("fee")) and not device.get("min_throughput_mbit")
        is_steady = not device.get("shadowing_db") and "rician_k_db" not in device
        form = (*own, device.get("kind"), device.get("harvester"), lacks_floor, is_steady)
        form += tuple(named.items())
        if form not in self._known:
            faults = [*self._of_radios(device, own), *self._of_links(device, named)]
            if lacks_floor:
                why = "it would be earned for nothing; give the row a min_throughput_mbit above 0"
                faults.append(("fee", why))
            if is_steady and "reliability" in device:
                why = "has no randomness to apply to; give shadowing_db above 0, or rician_k_db"
                faults.append(("reliability", why))
            self._known[form] = list(dict.fromkeys(faults))
        return self._known[form]

    def _of_radios(self, device: Mapping[str, Any], own: Mapping[str, Any]) -> Iterator[Fault]:
        kind, curve = device.get("kind"), device.get("harvester")
        if kind is None:
            yield "kind", _MISSING
        if kind in ("active", "hybrid") and curve is None and "harvest_efficiency" not in device:
            yield "harvest_efficiency", f"{_MISSING}, or name a harvester"
        if kind in ("passive", "hybrid"):
            needed = ("scatter_loss_db", "reflection_difference")
            yield from ((key, _MISSING) for key in needed if key not in device)
        if curve is not None and curve not in self._curves:
            yield "harvester", f"no curve is named {curve!r}; {suggestion(curve, self._curves)}"
        if "harvester" in own and "harvest_efficiency" in own:
            yield "harvester", "harvest_efficiency is given too; keep one"

    def _of_links(self, device: Mapping[str, Any], named: Mapping[str, Any]) -> Iterator[Fault]:
        yield from _half_a_position(device)
        for single, key in BY_BEACON.items():
            if single in device and len(self._beacons) > 1:
                example = f"{key}.{self._beacons[0]}"
                which = "beacons or aims_deg" if "@" in "".join(self._beacons) else "beacons"
                yield single, f"ambiguous with several {which}; give one for each, as {example}"
                return
            for name in named.get(key, ()):
                if name not in self._beacons:
                    yield key, f"no beacon is named {name!r}; {suggestion(name, self._beacons)}"
        for end, listed in self._stations.items():
            gains, distances = (
                named.get(key, ()) * (end == "beacon") for key in BY_BEACON.values()
            )
            for station in listed:
                name = station["name"]
                if f"{end}_channel_gain_db" in device or name in gains:
                    continue
                key = f"{end}_distance_m"
                if key in device or name in distances or ("x_m" in device and "x_m" in station):
                    if "antenna_gain_dbi" not in station:
                        yield key, f"a distance needs antenna_gain_dbi in [{end}]; add it"
                elif "x_m" in device:
                    yield "x_m", f"a position needs x_m and y_m for the {end} {name!r}; add them"
                elif "x_m" in station:
                    yield "x_m", f"{_MISSING}, with y_m"
                else:
                    yield key, f"{_MISSING}, or give {end}_channel_gain_db"
                if "antenna_gain_dbi" not in device:
                    yield "antenna_gain_dbi", _MISSING


def with_grid_area(settings: Settings, devices: Sequence[Device]) -> Settings:
    """The grid's area is by default that around the devices. Raises ValueError."""
    assert settings.beacon_grid is not None
    area: dict[str, float] = {}
    for axis in "xy":
        spots = [getattr(row, f"{axis}_m") for row in (*devices, settings.device_defaults)]
        if spots := [spot for spot in spots if spot is not None]:
            area |= {f"{axis}0_m": min(spots), f"{axis}1_m": max(spots)}
    area |= settings.beacon_grid.model_dump(exclude_none=True)
    if len(area) < len(BeaconGrid.model_fields):
        raise ValueError("its area is missing; give x0_m to y1_m, or devices with x_m and y_m")
    across, up = grid_shape(grid := BeaconGrid(**area))
    if (places := across * up) > MOST_PLACES:
        raise ValueError(
            f"has {places:,.0f} places, and {MOST_PLACES:,} is the most; raise spacing_m"
        )
    return settings.model_copy(update={"beacon_grid": grid})


def _of_antenna(station: Station) -> Iterator[Fault]:
    if not station.keys() & BEAMWIDTHS:
        for key in ("azimuth_deg", "aims_deg", "tilt_deg", "front_to_back_db"):
            if key in station:
                yield key, "means nothing without a pattern; give beamwidth_deg too"
    elif "aims_deg" in station and not (station.get("beamwidth_deg") or station.get("tilt_deg")):
        yield "aims_deg", "are all the same for an upright collinear antenna; give beamwidth_deg"
    if "aims_deg" in station and "azimuth_deg" in station:
        yield "aims_deg", "azimuth_deg is given too; keep one"
    if "max_aims" in station and "aims_deg" not in station:
        yield "max_aims", "there are no aims to choose from; give aims_deg too"


def _half_a_position(values: Mapping[str, Any]) -> Iterator[Fault]:
    if ("x_m" in values) != ("y_m" in values):
        yield "y_m" if "x_m" in values else "x_m", "missing; a position needs both x_m and y_m"
