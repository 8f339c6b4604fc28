"""Limits that a device misses even with the frame to itself. Finding them takes no solve."""

from typing import NamedTuple

import numpy as np

from beacontrade.data.arrays import Floats, decibels
from beacontrade.data.errors import apart, some
from beacontrade.data.network import Network
from beacontrade.data.schema import unit_of

_VERBS = {
    "min_received_power_w": "receives",
    "min_snr_db": "reaches",
    "min_energy_j": "stores",
    "idle_power_w": "harvests",
    "min_throughput_mbit": "sends",
}


class Shortfall(NamedTuple):
    """`at_best` is what the device could reach, or a little more, at any price."""

    key: str
    device: str
    value: float
    at_best: float
    unit: str


@np.errstate(divide="ignore", invalid="ignore")
def shortfalls(network: Network) -> list[Shortfall]:
    """Devices that never wake come first, since all else follows from that; then the worst."""
    received = network.received(network.max_power)
    harvested = network.harvested(received)
    for curve, rows in network.curve_rows:  # A curve can fall as the power rises.
        passed = curve.outputs * (curve.inputs <= received[rows, None])
        harvested[rows] = np.maximum(harvested[rows], passed.max(axis=1))
    harvested *= 0.5 if network.mode == "tdma" else 1
    best = {
        "min_received_power_w": received,
        "min_snr_db": network.snr_per_watt * network.reflection * received,
        "min_energy_j": harvested,
        "idle_power_w": harvested,
        "min_throughput_mbit": _most_sent(network, received, harvested),
    }
    found = []
    for key, reach in best.items():
        limit, is_level = network.limits[key], key.endswith("_db")
        share = reach / (10 ** (limit / 10) if is_level else limit)
        shown = decibels(reach) if is_level else reach
        for row in np.flatnonzero(share < 1 - 1e-8):
            entry = Shortfall(
                key, network.names[row], float(limit[row]), float(shown[row]), unit_of(key)
            )
            found.append(((key != "min_received_power_w", float(share[row])), entry))
    return [entry for _, entry in sorted(found)]


def _most_sent(network: Network, received: Floats, harvested: Floats) -> Floats:
    """For any z, s·ln(1 + a(1 − s)/s) lies below a line in s, and so below its higher end."""
    store = network.snr_per_watt * network.amplifier * harvested
    z = 1 + store + np.sqrt(2 * store)
    for _ in range(40):  # Newton's method, for the z at which both ends are level.
        z -= np.nan_to_num((z * np.log(z) - z + 1 - store) / np.log(z), posinf=0, neginf=0)
    nats = np.maximum(store / z, np.log(z) - 1 + 1 / z)
    active = network.active_bandwidth * nats / np.log(2)
    return np.asarray(active + network.backscatter_rate(received))


def describe_shortfalls(found: list[Shortfall]) -> str:
    worst = found[0]
    devices = list(dict.fromkeys(entry.device for entry in found if entry.key == worst.key))
    reached, wanted = apart(worst.at_best, worst.value, 3)
    by = f"{worst.value - worst.at_best:.3g} dB"
    if not worst.key.endswith("_db"):
        by = f"{100 * (1 - worst.at_best / worst.value):.3g}%"
    who = worst.device if len(devices) > 1 else "it"
    others = sorted({entry.key for entry in found} - {worst.key})
    return (
        f"{some(devices)} cannot meet {worst.key}: at best {who} {_VERBS[worst.key]} {reached} "
        f"of {wanted} {worst.unit}, {by} short."
    ) + f" The same goes for {' and '.join(others)} in some rows." * bool(others)
