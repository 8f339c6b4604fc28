"""Warn of values that are legal but probably a slip of units."""

import numpy as np

from beacontrade.data.arrays import Flags
from beacontrade.data.errors import InputError, some
from beacontrade.data.network import NO_CURVE, Network, build_network
from beacontrade.data.network.links import (
    GAIN_RANGE,
    link,
    place,
    positions,
    too_many_places,
    wall_loss,
    wavelength,
)
from beacontrade.data.reading.money import money_doubts
from beacontrade.data.reading.mounting import antenna_doubts, wall_doubts
from beacontrade.data.scenario.scenario import Scenario, table_of
from beacontrade.data.scenario.schema import LIMITS
from beacontrade.data.scenario.stations import stations

NEAR_FIELD_WAVELENGTHS = 2
_MINUS = "is a minus sign missing?"
# Above each of these values, a key is more likely in another unit or of the wrong sign.
_RADIO_DOUBTS: dict[str, tuple[float, str]] = {
    "performance_gap_db": (0, "0 dB; a loss needs a minus sign"),
    "noise_dbm": (0, f"0 dBm; {_MINUS}"),
    "carrier_ghz": (300, "300; is it in MHz or Hz?"),
    "backscatter_bandwidth_mhz": (2000, "2000; is it in kHz or Hz?"),
    "active_bandwidth_mhz": (2000, "2000; is it in kHz or Hz?"),
}
_DEVICE_DOUBTS = {
    "noise_dbm": (0, f"0 dBm; {_MINUS}"),
    "antenna_gain_dbi": (40, "40 dBi; is it a ratio, and not in decibels?"),
    "min_received_power_w": (1, f"1 W (30 dBm); {_MINUS}"),
    "min_tx_power_w": (1, "1 W; is it in mW or dBm?"),
    "idle_power_w": (0.1, "0.1 W; is it in µW or mW?"),
    "circuit_power_w": (1, "1 W; is it in µW or mW?"),
    "max_backscatter_rate_mbit": (100, "100 Mbit/s; is it in kbit/s?"),
    "max_active_rate_mbit": (100, "100 Mbit/s; is it in kbit/s?"),
    "min_energy_j": (0.1, "0.1 J; is it in µJ or mJ?"),
}


def slips(scenario: Scenario) -> list[str]:
    if too_many_places(scenario):  # It can be opened and changed, but every solve refuses it.
        return []
    doubts = _Doubts(scenario)
    doubts.of_positions()
    doubts.of_links()
    doubts.of_sizes()
    doubts.of_unused_keys()
    doubts.of_overheads()
    of_money = money_doubts(doubts.network, scenario._units)
    return [*doubts.found, *antenna_doubts(scenario), *wall_doubts(scenario), *of_money]


class _Doubts:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._table = scenario, table_of(scenario)
        self.found: list[str] = []
        with np.errstate(all="ignore"):
            self.network: Network = build_network(scenario)

    def _say(self, rows: Flags | np.bool_, text: str) -> None:
        if rows.any():
            self.found.append(f"{some(self.network.names[rows].tolist())}: {text}")

    def of_positions(self) -> None:
        """A site in degrees seems to fit within centimetres. Its devices alone, within one."""
        scenario = self._scenario
        ends = [place(each) for end in ("beacon", "gateway") for each in stations(scenario, end)]
        devices = positions(scenario)[:, :2]
        for spots, fewest, extent in (
            (np.vstack([devices, np.array(ends)[:, :2]]), 2, 0.1),
            (devices, 3, 0.01),
        ):
            spots = spots[~np.isnan(spots).any(axis=1)]
            is_tiny = (
                len(spots) and np.ptp(spots, axis=0).max() < extent and abs(spots).max() <= 360
            )
            if is_tiny and len(np.unique(spots, axis=0)) >= fewest:
                self.found.append(
                    f"x_m and y_m all lie within {100 * extent:g} cm; are they degrees of "
                    "longitude and latitude? Give them in metres"
                )
                return

    def of_links(self) -> None:
        scenario, table = self._scenario, self._table
        near = NEAR_FIELD_WAVELENGTHS * wavelength(scenario)
        for end in ("beacon", "gateway"):
            gain_key, distance_key = f"{end}_channel_gain_db", f"{end}_distance_m"
            ends = stations(scenario, end)
            measured, metres = np.array([link(scenario, end, each) for each in ends]).swapaxes(0, 1)
            metres = np.where(np.isnan(measured), metres, np.inf)
            if (touching := (metres == 0).any(axis=0)).any():
                raise InputError(
                    f"{scenario.name}: {some(self.network.names[touching].tolist())}: x_m, y_m "
                    f"and z_m are those of a {end}; move it, or give the {end}'s height as z_m"
                )
            gains = self.network.beacon_gain if end == "beacon" else self.network.gateway_gain
            if (absurd := ~(gains <= GAIN_RANGE)).any():
                raise InputError(
                    f"{scenario.name}: {some(self.network.names[absurd].tolist())}: the link to "
                    f"the {end} would gain over 600 dB; check {distance_key}, carrier_ghz and "
                    "antenna_gain_dbi"
                )
            self._say(
                (measured > 0).any(axis=0),
                f"{gain_key} is above 0 dB; a path loss needs a minus sign",
            )
            self._say(
                (metres < near).any(axis=0),
                f"{distance_key} is inside the near field ({near:.3g} m), where the free-space "
                "model fails; is it in metres, and carrier_ghz in GHz?",
            )
            by_gain = ~np.isnan(table.column(gain_key)) & ~table.in_rows(gain_key)
            by_distance = ~np.isnan(table.column(distance_key)) & ~table.in_rows(distance_key)
            unused = f"is unused, because device_defaults gives {gain_key}"
            self._say(by_gain & table.in_rows(distance_key), f"{distance_key} {unused}")
            if "x_m" in ends[0]:
                self._say(
                    (by_gain | by_distance) & table.in_rows("x_m"),
                    f"the position is unused for the link to the {end}, because device_defaults "
                    "gives that link's distance or gain",
                )

    def of_sizes(self) -> None:
        scenario, network, table = self._scenario, self.network, self._table
        for key, (most, text) in _RADIO_DOUBTS.items():
            if getattr(scenario.radio, key) > most:
                self.found.append(f"radio.{key} is above {text}")
        for key, (most, text) in _DEVICE_DOUBTS.items():
            self._say(table.column(key) > most, f"{key} is above {text}")
        for key in ("harvest_efficiency", "amplifier_efficiency"):
            self._say(
                table.column(key) < 0.01,
                f"{key} is below 1%; is it a share given as %?",
            )
        for name, curve in scenario.harvesters.items():
            if min(curve.input_dbm) > 0 and list(curve.input_dbm) != sorted(curve.input_dbm):
                self.found.append(
                    f"harvesters.{name}.input_dbm is above 0 dBm throughout; {_MINUS}"
                )
        full = network.max_power
        harvested = float(network.count @ network.harvested(network.received(full))) / full
        if harvested > 1:
            self.found.append(
                f"together the devices harvest {harvested:.3g} times what the beacon "
                "sends; check the counts, distances and gains"
            )

    def of_overheads(self) -> None:
        network, overheads = self.network, self.network.overheads
        each = np.sum(list(overheads.values()), axis=0)
        rows = each >= 1 if (each >= 1).any() else (each > 0) & ~network.optional
        if (taken := float((network.count * each)[rows].sum())) >= 1:
            keys = " and ".join(p.overhead for p, own in overheads.items() if own[rows].any())
            raise InputError(
                f"{self._scenario.name}: {keys}: the overheads of "
                f"{some(network.names[rows].tolist())} take {taken * network.frame:.4g} s, and so "
                f"fill the frame of {network.frame:g} s; are they in ms? If not, raise "
                "radio.frame_s, or serve fewer devices"
            )

    def of_unused_keys(self) -> None:
        scenario, network, table = self._scenario, self.network, self._table
        for key in filter(table.uses, LIMITS):
            is_given = table.in_rows(key) & (table.column(key) != 0)
            unused = np.isnan(network.limits[key]) & is_given
            # One value for all rows is meant for those that can take it.
            unused &= unused.all() or not is_given.all() or bool(np.ptp(table.column(key)))
            self._say(unused, f"{key} is unused, because it applies to {LIMITS[key].group} only")
        for key in filter(table.uses, ("harvester", "spills", "amplifier_efficiency")):
            unused = table.in_rows(key) & ~network.harvests
            if key == "spills":
                unused &= table.column(key) > 0
            self._say(unused, f"{key} is unused, because it applies to harvesters only")
        ends = [(end, each) for end in ("beacon", "gateway") for each in stations(scenario, end)]
        if scenario.walls and not any(wall_loss(scenario, *each).any() for each in ends):
            self.found.append(
                "walls: no link loses anything in them; they act only on links that come from "
                "positions, and not on a stated distance or gain"
            )
        if table.uses("spills"):
            denied = table.in_rows("spills") & (table.column("spills") == 0)
            has_curve = network.curve != NO_CURVE
            self._say(denied & has_curve, "spills is taken as true, as always with a harvester")
            is_promised = (table.column("reliability") > 0) & network.harvests & ~has_curve
            self._say(denied & is_promised, "spills is taken as true, as always with a reliability")
        self._say(
            (table.column("shadowing_correlation") > 0) & (table.column("shadowing_db", 0) == 0),
            "shadowing_correlation is unused without shadowing_db",
        )


def wild_values(network: Network) -> list[str]:
    """What lies so many orders beyond any real site that a solver may not cope with it."""
    limits, gains = network.limits, "antenna_gain_dbi, carrier_ghz and the distances"
    found = {
        f"a gain from the beacon above 20 dB; check {gains}": network.beacon_gain > 1e2,
        f"a gain to the gateway above 100 dB; check {gains}": network.gateway_gain > 1e10,
        "a circuit_power_w above 1 kW": limits["circuit_power_w"] > 1e3,
        "an idle_power_w above 1 kW": limits["idle_power_w"] > 1e3,
        "a max_energy_j below 1 fJ": limits["max_energy_j"] < 1e-15,
        "a max_tx_power_w below 1 fW": limits["max_tx_power_w"] < 1e-15,
    }
    return [words for words, rows in found.items() if rows.any()]
