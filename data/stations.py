"""A scenario's beacons and gateways, with their defaults filled in."""

from typing import Any


def stations(settings: Any, end: str) -> list[dict[str, Any]]:
    """The keys that each `beacon` or `gateway` has. Without a list of them, there is one."""
    defaults = {"name": end, **vars(getattr(settings, end))}
    if end == "beacon":
        defaults |= {key: value for key, value in settings.market if key.startswith("cost_")}
    listed = [vars(station) for station in getattr(settings, f"{end}s")] or [{}]
    return [
        {key: value for key, value in (*defaults.items(), *own.items()) if value is not None}
        for own in listed
    ]
