"""Limits that a device misses even with the frame to itself. Finding them takes no solve."""

from typing import NamedTuple

import numpy as np

from beacontrade.data.arrays import Flags, Floats, decibels, linear
from beacontrade.data.errors import apart, some
from beacontrade.data.network import SLEEPING, Network
from beacontrade.data.scenario.schema import FLOOR, unit_of

# A limit that is missed only by rounding is no shortfall.
_REACHED = 1 - 1e-8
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
    found = []
    for key, reach in _at_best(network).items():
        limit, share = network.limits[key], _share_reached(network, key, reach)
        shown = decibels(reach) if key.endswith("_db") else reach
        for row in np.flatnonzero(share < _REACHED):
            entry = Shortfall(
                key, network.names[row], float(limit[row]), float(shown[row]), unit_of(key)
            )
            found.append(((key != "min_received_power_w", float(share[row])), entry))
    return [entry for _, entry in sorted(found)]


@np.errstate(divide="ignore", invalid="ignore")
def hopeless(network: Network) -> Flags:
    """The rows that have a shortfall."""
    shares = [_share_reached(network, key, reach) for key, reach in _at_best(network).items()]
    return np.asarray((np.array(shares) < _REACHED).any(axis=0))


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def most_that_fit(network: Network) -> Floats:
    """How many of each row could meet their floors at once, with the frame to themselves."""
    received, harvested = _most_heard(network)
    most = np.fmin(network.count, np.floor(1 / _REACHED / sum(network.overheads.values())))
    for _ in range(10):  # What a row can send grows only with the logarithm of its number.
        fit = _most_sent(network, received, most * harvested) / network.limits[FLOOR]
        before, most = most, np.fmin(most, np.floor(fit / _REACHED))
        if np.array_equal(before, most):
            break
    return most


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def most_sent(network: Network) -> Floats:
    """No device can send more Mbit than this."""
    return _most_sent(network, *_most_heard(network))


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def most_revenue_of_data(network: Network) -> float:
    """The best rate fills the emitting period, and the active radios pool their energy."""
    (received, harvested), worth = _most_heard(network), network.benefit * network.weight
    scattered = (worth * network.backscatter_rate(received)).max()
    pooled = network.count @ (network.snr_per_watt * network.amplifier * harvested)
    return float(scattered + worth.max() * network.active_bandwidth * np.log2(1 + pooled))


def _share_reached(network: Network, key: str, reach: Floats) -> Floats:
    limit = network.limits[key]
    return np.asarray(reach / (linear(limit) if key.endswith("_db") else limit))


def _most_heard(network: Network) -> tuple[Floats, Floats]:
    """The most power that each device receives, and the most that it harvests."""
    received = network.received(network.max_power)
    harvested = network.harvested(received)
    for curve, rows in network.curve_rows:  # A curve can fall as the power rises.
        passed = curve.outputs * (curve.inputs <= received[rows, None])
        harvested[rows] = np.maximum(harvested[rows], passed.max(axis=1))
    return received, harvested


def _at_best(network: Network) -> dict[str, Floats]:
    received, harvested = _most_heard(network)
    stored = harvested * network.time_range[1]
    return {
        "min_received_power_w": received,
        "min_snr_db": network.backscatter_snr * received,
        "min_energy_j": stored * network.frame,
        "idle_power_w": stored,
        FLOOR: _most_sent(network, received, harvested),
    }


def _most_sent(network: Network, received: Floats, harvested: Floats) -> Floats:
    """For any z, s·ln(1 + a(1 − s)/s) lies below a line in s, and so below its higher end."""
    store = network.snr_per_watt * network.amplifier * harvested
    z = 1 + store + np.sqrt(2 * store)
    for _ in range(40):  # Newton's method, for the z at which both ends are level.
        z -= np.nan_to_num((z * np.log(z) - z + 1 - store) / np.log(z), posinf=0, neginf=0)
    nats = np.maximum(store / z, np.log(z) - 1 + 1 / z)
    active = network.active_bandwidth * np.fmin(nats, network.top_nats(SLEEPING)) / np.log(2)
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
    ) + (f" The same goes for {' and '.join(others)} in some rows." if others else "")
