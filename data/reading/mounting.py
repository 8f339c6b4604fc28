"""What is doubtful about where stations and devices stand, and about their antennas."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from beacontrade.data.arrays import Flags, Floats
from beacontrade.data.errors import some
from beacontrade.data.network import Network
from beacontrade.data.network.antennas import aim_of, has_pattern, most_gain_dbi
from beacontrade.data.network.links import beacons_of, by_position, gateways_of, place, positions
from beacontrade.data.scenario.grid import NO_WALL, walls_under
from beacontrade.data.scenario.scenario import Scenario, table_of
from beacontrade.data.scenario.stations import Station, aimed, all_mounts

# The most gain for a pattern is only known to within this many dB.
LEEWAY_DB = 1.0
# No antenna has more gain than this in all directions.
ALL_ROUND_DBI = 3
# A link is much longer than a survey's at this many times its length.
FAR_BEYOND = 1.5


def _acts(scenario: Scenario, end: str, mount: Station) -> bool:
    """Whether a pattern would act on any of its links."""
    return any(by_position(scenario, end, station).any() for station in aimed(mount))


def _told(found: dict[str, list[str]]) -> Iterator[str]:
    return (f"{some(list(dict.fromkeys(names)))}: {text}" for text, names in found.items())


def antenna_doubts(scenario: Scenario) -> Iterator[str]:
    found = defaultdict(list)
    for end, mount in (each for each in all_mounts(scenario) if has_pattern(each[1])):
        gain, most = mount.get("antenna_gain_dbi", 0), most_gain_dbi(mount)
        if gain > most + LEEWAY_DB:
            text = f"antenna_gain_dbi is {gain:g}, but a beam this wide has at most {most:.2g} dBi"
            found[f"{text}; check it against the beamwidths"].append(mount["name"])
        if not _acts(scenario, end, mount):
            text = "the pattern is unused, because it acts only on links that come from positions"
            found[text].append(mount["name"])
        elif "azimuth_deg" in mount and aim_of(mount) is None:
            found["azimuth_deg is unused without beamwidth_deg or a tilt"].append(mount["name"])
    return _told(found)


def wall_doubts(scenario: Scenario) -> Iterator[str]:
    if not scenario.walls:
        return iter(())
    titles = [repr(w.name) if w.name else f"no. {n}" for n, w in enumerate(scenario.walls, 1)]
    found, placed = defaultdict(list), [mount for _, mount in all_mounts(scenario)]
    for mount in (mount for mount in placed if "beside" in mount):
        text = f"lay on the wall {titles[mount['beside']]}, and was moved just off it"
        found[text].append(mount["name"])
    names = [*(mount["name"] for mount in placed), *table_of(scenario).texts("name")]
    walls = walls_under(scenario.walls, np.vstack([*map(place, placed), positions(scenario)]))
    for number in np.flatnonzero(walls != NO_WALL).tolist():
        text = f"lies on the wall {titles[walls[number]]}, and so loses nothing to either side"
        found[f"{text}; move it to the side that it is on"].append(names[number])
    return _told(found)


def hopeful_antennas(scenario: Scenario) -> str:
    """Gain comes from narrowness. Which stations claim it in all directions, or nothing."""
    names = [
        mount["name"]
        for end, mount in all_mounts(scenario)
        if mount.get("antenna_gain_dbi", 0) > ALL_ROUND_DBI
        and not has_pattern(mount)
        and _acts(scenario, end, mount)
    ]
    if not names:
        return ""
    return (
        f"The plan is too hopeful: no antenna has over {ALL_ROUND_DBI} dBi in all directions. "
        f"Give beamwidth_deg or vertical_beamwidth_deg for {some(names)}."
    )


def beyond_the_survey(scenario: Scenario, network: Network, powers: Floats, rows: Flags) -> str:
    """Which of these rows rely on a link that is much longer than any that was surveyed."""
    if (reach := scenario.radio.surveyed_range_m) is None:
        return ""
    beacons = np.array([place(beacon) for beacon in beacons_of(scenario)])
    gateways = {gateway["name"]: place(gateway) for gateway in gateways_of(scenario)}
    ends = {
        "beacon": beacons[(network.beacon_gains * powers).argmax(axis=1)],
        "gateway": np.array([gateways.get(name, [np.nan] * 3) for name in network.gateways]),
    }
    longest, column = np.zeros(len(network)), table_of(scenario).column
    for end, spots in ends.items():
        stated, apart = column(f"{end}_distance_m"), positions(scenario) - spots
        metres = np.where(np.isnan(stated), np.linalg.norm(apart, axis=1), stated)
        longest = np.fmax(longest, metres * (rows & np.isnan(column(f"{end}_channel_gain_db"))))
    if not (names := network.names[longest > FAR_BEYOND * reach].tolist()):
        return ""
    return (
        f"{some(names)}: links of up to {longest.max():.3g} m are much longer than the survey's, "
        f"which reached {reach:.3g} m, so the fit may not hold there; survey further out"
    )
