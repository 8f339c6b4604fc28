"""An antenna's pattern: the parabola of 3GPP TR 38.901, table 7.3-1."""

import math

import numpy as np

from beacontrade.data.arrays import Floats
from beacontrade.data.scenario.schema import BEAMWIDTHS
from beacontrade.data.scenario.stations import Station

FRONT_TO_BACK_DB = 30
# Of a sphere. A beam that covers only a part of it has the gain of the whole over that part.
SQUARE_DEGREES = 41_000


def has_pattern(station: Station) -> bool:
    return any(key in station for key in BEAMWIDTHS)


def _widths(station: Station) -> tuple[float, float]:
    across: float = station.get("beamwidth_deg", math.inf)
    return across, station.get("vertical_beamwidth_deg", across)


def aim_of(station: Station) -> tuple[float, float] | None:
    """The azimuth and the tilt, unless the gain is the same all round."""
    if "beamwidth_deg" not in station and not station.get("tilt_deg"):
        return None
    return station.get("azimuth_deg", 0.0), station.get("tilt_deg", 0.0)


def off_beam_db(station: Station, lines: Floats) -> Floats:
    """What the antenna loses along each line, which is given by its x, y and z."""
    if not has_pattern(station):
        return np.zeros(len(lines))
    turn, tilt = np.radians(aim_of(station) or (0, 0))
    forwards = np.array([np.sin(turn), np.cos(turn), 0])
    ahead = lines @ (np.cos(tilt) * forwards - [0, 0, np.sin(tilt)])
    above = lines @ (np.sin(tilt) * forwards + [0, 0, np.cos(tilt)])
    right = lines @ [np.cos(turn), -np.sin(turn), 0]
    angles = np.degrees([np.arctan2(right, ahead), np.arctan2(above, np.hypot(right, ahead))])
    lost = 12 * ((angles.T / _widths(station)) ** 2).sum(axis=1)
    return np.asarray(np.minimum(lost, station.get("front_to_back_db", FRONT_TO_BACK_DB)))


def most_gain_dbi(station: Station) -> float:
    """Roughly the most that an antenna with this pattern can have."""
    across, along = _widths(station)
    return max(10 * math.log10(SQUARE_DEGREES / (min(across, 360) * min(along, 180))), 0)
