"""A scenario's beacons and gateways, with their defaults filled in."""

from collections.abc import Iterator
from typing import Any

from beacontrade.data.scenario.grid import grid_places

# The most places for beacons, and the most places times device rows.
MOST_PLACES, MOST_LINKS = 5000, 10_000_000
Station = dict[str, Any]


def stations(settings: Any, end: str) -> list[Station]:
    """The keys that each `beacon` or `gateway` has. Each aim of a place is a beacon."""
    return [station for mount in mounts(settings, end) for station in aimed(mount)]


def mounts(settings: Any, end: str) -> list[Station]:
    """As they are written. Without a list of them, there is one."""
    defaults = {"name": end, **vars(getattr(settings, end))}
    listed = [vars(station) for station in getattr(settings, f"{end}s")]
    if end == "beacon":
        defaults |= {key: value for key, value in settings.market if key.startswith("cost_")}
        listed += grid_places(settings)
    return [_over(defaults, own) for own in listed or [{}]]


def _over(defaults: Station, own: Station) -> Station:
    """One fixed aim and a choice of aims replace each other."""
    own = {key: value for key, value in own.items() if value is not None}
    replaced = ["azimuth_deg"] * ("aims_deg" in own)
    replaced += ["aims_deg", "max_aims"] * ("azimuth_deg" in own)
    return {k: v for k, v in defaults.items() if v is not None and k not in replaced} | own


def aimed(mount: Station) -> Iterator[Station]:
    if "aims_deg" not in mount:
        yield mount
    for aim in mount.get("aims_deg", ()):
        yield mount | {"name": f"{mount['name']} @{aim:g}", "azimuth_deg": aim, "optional": True}


def all_mounts(settings: Any) -> list[tuple[str, Station]]:
    """Each with its end: "beacon" or "gateway"."""
    return [(end, mount) for end in ("beacon", "gateway") for mount in mounts(settings, end)]
