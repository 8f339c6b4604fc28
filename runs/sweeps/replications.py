"""One replication of a scenario: each device placed at random, and its links faded."""

import hashlib
from dataclasses import replace

import numpy as np

from beacontrade.data.arrays import Floats, linear
from beacontrade.data.network import build_network
from beacontrade.data.scenario import Scenario
from beacontrade.data.schema import Device
from beacontrade.runs.sweeps.study_file import Replications

ENDS = ("beacon", "gateway")


def is_random(spec: Replications) -> bool:
    return bool(spec.beacon_distance_m or spec.gateway_distance_m) or spec.rician_k_db is not None


def replicate(scenario: Scenario, spec: Replications, number: int) -> Scenario:
    """A row with a count becomes that many rows, each with draws of its own.

    A device's draws depend on the seed, the replication, its row's name and its place in the
    row alone. So all points of a sweep see the same world, and differ only by what is swept.
    """
    if not is_random(spec):
        return scenario
    counts = build_network(scenario).count.astype(int).tolist()
    rows = list(zip(scenario.devices, counts, strict=True))

    def draws(purpose: str, sample: str, width: int) -> Floats:
        def own(device: Device) -> np.random.Generator:
            digest = hashlib.sha256(f"{purpose}/{device.name}".encode()).digest()
            return np.random.default_rng([spec.seed, number, int.from_bytes(digest[:8])])

        return np.concatenate([getattr(own(device), sample)((n, width)) for device, n in rows])

    devices = [
        device.model_copy(update={"name": f"{device.name} #{copy}", "count": 1})
        for device, count in rows
        for copy in range(1, count + 1)
    ]
    for end in ENDS:
        if interval := getattr(spec, key := f"{end}_distance_m"):
            distances = interval[0] + (interval[1] - interval[0]) * draws(key, "random", 1)[:, 0]
            devices = _with(devices, key, distances)
    if spec.rician_k_db is not None:
        placed = build_network(replace(scenario, devices=tuple(devices)))
        for end in ENDS:
            fading = rician_power(linear(spec.rician_k_db), draws(end, "standard_normal", 2))
            gains = 10 * np.log10(getattr(placed, f"{end}_gain") * fading)
            devices = _with(devices, f"{end}_channel_gain_db", gains)
    return replace(scenario, devices=tuple(devices))


def rician_power(k: Floats | float, normal_pairs: Floats) -> Floats:
    """|h|² with a mean of one, where the direct path has k times the scattered power."""
    scattered = (normal_pairs[:, 0] + 1j * normal_pairs[:, 1]) / np.sqrt(2)
    return np.asarray(np.abs(np.sqrt(k) + scattered) ** 2 / (k + 1))


def _with(devices: list[Device], key: str, values: Floats) -> list[Device]:
    return [d.model_copy(update={key: v}) for d, v in zip(devices, values.tolist(), strict=True)]
