"""The gain of each link: a measured one if there is one, else by distance, else by positions."""

from typing import Any

import numpy as np

from beacontrade.data.arrays import Flags, Floats, Indices, Texts, linear
from beacontrade.data.errors import InputError
from beacontrade.data.network.antennas import has_pattern, off_beam_db
from beacontrade.data.network.walls import Walls
from beacontrade.data.scenario.scenario import Scenario, table_of
from beacontrade.data.scenario.stations import MOST_LINKS, MOST_PLACES, Station, stations

LIGHT_M_PER_S = 299_792_458
# Within this factor of 1, products of gains neither vanish nor overflow.
GAIN_RANGE = 1e60
# Nearer than this, the far field's gain would only swamp a map.
NEAREST_M = 0.3
AXES = ("x_m", "y_m", "z_m")


def beacons_of(scenario: Scenario) -> list[Station]:
    return stations(scenario, "beacon")


def gateways_of(scenario: Scenario) -> list[Station]:
    return stations(scenario, "gateway")


def wavelength(scenario: Scenario) -> float:
    return LIGHT_M_PER_S / (scenario.radio.carrier_ghz * 1e9)


def positions(scenario: Scenario) -> Floats:
    """A row of x, y and z for each device; x and y are NaN where it has no position."""
    return np.column_stack(
        [*map(table_of(scenario).column, AXES[:2]), table_of(scenario).column("z_m", 0)]
    )


def place(station: Station) -> Floats:
    return np.array([station.get(axis, 0.0 if axis == "z_m" else np.nan) for axis in AXES])


@np.errstate(divide="ignore", over="ignore")
def spreading(scenario: Scenario, metres: Floats) -> Floats:
    """The gain between isotropic antennas: that of free space up to 1 m."""
    gain = (wavelength(scenario) / (4 * np.pi * metres)) ** 2
    if (exponent := scenario.radio.path_loss_exponent) is not None:
        gain *= np.maximum(metres, 1) ** (2 - exponent)
    return gain


def link(scenario: Scenario, end: str, station: Station) -> tuple[Floats, Floats]:
    """Each row's measured gain in dB and its distance to a station, NaN where not known."""
    measured = table_of(scenario).column(f"{end}_channel_gain_db")
    metres = table_of(scenario).column(f"{end}_distance_m")
    if end == "beacon":
        measured = _first(table_of(scenario).entry("beacon_gains_db", station["name"]), measured)
        metres = _first(table_of(scenario).entry("beacon_distances_m", station["name"]), metres)
    if "x_m" in station:
        metres = _first(metres, np.linalg.norm(positions(scenario) - place(station), axis=1))
    return measured, metres


def _first(values: Floats, otherwise: Floats) -> Floats:
    return np.where(np.isnan(values), otherwise, values)


def by_position(scenario: Scenario, end: str, station: Station) -> Flags:
    """The rows whose link to a station comes from positions. Walls and patterns act on no other."""
    stated = link(scenario, end, {"name": station["name"]})
    return np.asarray(np.isnan(stated).all(axis=0) & ("x_m" in station))


def wall_loss(scenario: Scenario, end: str, station: Station) -> Floats:
    """In dB."""
    if not scenario.walls or "x_m" not in station:
        return np.zeros(len(scenario.devices))
    lost = Walls(scenario.walls).loss_db(place(station), positions(scenario))
    return lost * by_position(scenario, end, station)


def _gain(scenario: Scenario, end: str, station: Station) -> Floats:
    measured, metres = link(scenario, end, station)
    added = table_of(scenario).column("antenna_gain_dbi") - wall_loss(scenario, end, station)
    if has_pattern(station):
        lost = off_beam_db(station, positions(scenario) - place(station))
        added -= np.where(by_position(scenario, end, station), lost, 0)
    gain = _first(linear(measured), _over_the_air(scenario, station, added, metres))
    return np.maximum(gain, 1 / GAIN_RANGE)


def gains_at(scenario: Scenario, station: Station, spots: Floats, antenna_dbi: float) -> Floats:
    """To a device with this antenna at each of many spots, which need hold none."""
    lines = spots - place(station)
    lost = Walls(scenario.walls).loss_db(place(station), spots) + off_beam_db(station, lines)
    metres = np.maximum(np.linalg.norm(lines, axis=1), NEAREST_M)
    return _over_the_air(scenario, station, antenna_dbi - lost, metres)


def _over_the_air(scenario: Scenario, station: Station, added_db: Floats, metres: Floats) -> Floats:
    own = station.get("antenna_gain_dbi", 0) - station.get("extra_loss_db", 0)
    return linear(own + added_db) * spreading(scenario, metres)


def too_many_places(scenario: Scenario) -> str:
    """Why the choice of beacons is too large to be solved, or nothing."""
    places, rows = (
        sum(bool(each.get("optional")) for each in beacons_of(scenario)),
        len(scenario.devices),
    )
    if places > MOST_PLACES:
        return (
            f"beacons: {places:,} are optional, and {MOST_PLACES:,} is the most; offer fewer places"
        )
    if places * rows > MOST_LINKS:
        return (
            f"beacons: {places:,} places times {rows:,} device rows is above {MOST_LINKS:,}; offer "
            "fewer places, or plan one part of the site at a time"
        )
    return ""


def beacon_gains(scenario: Scenario) -> Floats:
    if "beacon" not in scenario._gains and (fault := too_many_places(scenario)):
        raise InputError(f"{scenario.name}: {fault}")
    return _gains(scenario, "beacon")


def _gains(scenario: Scenario, end: str) -> Floats:
    """With a column for each station. Every network of the scenario shares it."""
    if end not in scenario._gains:
        gains = np.column_stack([_gain(scenario, end, each) for each in stations(scenario, end)])
        gains.flags.writeable = False
        scenario._gains[end] = gains
    return scenario._gains[end]


def best_gateways(scenario: Scenario) -> tuple[Texts, Floats]:
    """The gateway that each row reaches best, and its gain. A measured gain names none of many."""
    gateways = gateways_of(scenario)
    gains = _gains(scenario, "gateway").T
    names = np.array([gateway["name"] for gateway in gateways], dtype=object)[gains.argmax(axis=0)]
    if len(gateways) > 1:
        names[~np.isnan(table_of(scenario).column("gateway_channel_gain_db"))] = None
    return names, gains.max(axis=0)


def shared_channels(scenario: Scenario) -> tuple[Indices, Indices]:
    """The first beacon that stands where each beacon does, and where each row's gateway does.

    Stations at one place share one channel. A gateway that stands alone has −1.
    """
    firsts: dict[Any, int] = {}
    beacons = [
        firsts.setdefault(tuple(place(each)), number) if "x_m" in each else number
        for number, each in enumerate(beacons_of(scenario))
    ]
    gateways = np.array([firsts.get(tuple(place(each)), -1) for each in gateways_of(scenario)])
    return np.array(beacons), gateways[_gains(scenario, "gateway").argmax(axis=1)]
