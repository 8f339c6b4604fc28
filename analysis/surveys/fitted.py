"""A scenario with the channel that was fitted."""

from collections.abc import Mapping
from typing import Any

from beacontrade.data.errors import collected, some, warn
from beacontrade.data.reading.loading import load_scenario
from beacontrade.data.scenario.grid import grid_places
from beacontrade.data.scenario.scenario import Scenario

_EXTRA = "extra_loss_db"


def fitted_scenario(
    scenario: Scenario,
    radio: Mapping[str, float],
    channel: Mapping[str, float | None],
    walls: list[float],
    losses: Mapping[str, float],
    mean_loss: float,
) -> Scenario:
    """`losses` has those of the stations that were surveyed. All others take the mean."""
    document = scenario.to_dict()
    document["radio"] |= radio
    for wall, loss in zip(document.get("walls", ()), walls, strict=True):
        wall["loss_db"] = loss
    _set_channel(document, channel)
    places = [{k: v for k, v in p.items() if k != "beside"} for p in grid_places(scenario)]
    if any(place["name"] in losses for place in places):  # A grid's place has no keys of its own.
        document["beacons"] = document.get("beacons", []) + places
        del document["beacon_grid"]
    for end in ("beacon", "gateway"):
        defaults = document.setdefault(end, {})
        is_listed = f"{end}s" in document or (end == "beacon" and places)
        defaults[_EXTRA] = mean_loss if is_listed else losses.get(end, mean_loss)
        for station in document.get(f"{end}s", ()):
            if station["name"] in losses:
                station[_EXTRA] = losses[station["name"]]
            elif (own := station.pop(_EXTRA, None)) is not None:
                warn(f"{station['name']}: not surveyed, so the mean loss replaces its {own:g} dB")
    with collected(passes_on=False):  # All of it was said of the scenario before.
        return load_scenario(document)


def _set_channel(document: dict[str, Any], channel: Mapping[str, float | None]) -> None:
    defaults = document.setdefault("device_defaults", {})
    for key, value in channel.items():
        defaults.pop(key, None)
        defaults |= {} if value is None else {key: value}
        if own := [row["name"] for row in document["devices"] if row.pop(key, None) is not None]:
            warn(f"{some(own)}: the fitted {key} replaces the row's own")
