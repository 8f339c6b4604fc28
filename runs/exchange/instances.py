"""Seeded networks in which every device differs, for benchmarks and test sets."""

from typing import Any

import numpy as np

from beacontrade.data.network import build_network
from beacontrade.data.reading.loading import load_scenario
from beacontrade.data.scenario import Scenario

KINDS = ("active", "passive", "hybrid")


def scattered_network(devices: int, seed: int = 0) -> Scenario:
    """The paper's radio and limits, with a third of each kind at their own distances.

    The least transmit power and stored energy are eased so that the farthest device can meet
    them. Large networks stand further out, or they would harvest more than the beacon sends.
    """
    random = np.random.default_rng([seed, devices])
    document = load_scenario("paper").to_dict()
    nearest = 5.0 if devices <= 30_000 else 7.0
    document["name"] = f"scattered-{devices}-{seed}"
    document["device_defaults"] |= {
        "min_energy_j": 5e-8,
        "max_tx_power_w": 2e-6 * max(devices, 25),
        "min_snr_db": -30,
    }
    rows: list[dict[str, Any]] = [
        {
            "name": f"{KINDS[number % 3]}-{number}",
            "kind": KINDS[number % 3],
            "beacon_distance_m": round(random.uniform(nearest, 14), 6),
            "gateway_distance_m": round(random.uniform(100, 200), 6),
            "harvest_efficiency": round(random.uniform(0.5, 0.7), 6),
        }
        for number in range(devices)
    ]
    return load_scenario(document | {"devices": rows})


def two_peak_network(devices: int, seed: int = 0) -> Scenario:
    """A scattered network with two more tags, whose rivalry gives the profit two peaks.

    A near tag needs little power. A far one needs much, and its weight is set so that alone it
    would earn within a few percent of the near one.
    """
    random = np.random.default_rng([seed, devices, 2])
    document = scattered_network(devices - 2, seed).to_dict()
    document["name"] = f"two-peaks-{devices}-{seed}"
    document["beacon"]["max_power_w"] = 10
    document["device_defaults"] |= {"max_tx_power_w": 1e-2, "max_energy_j": 1e-3}
    for name, metres in (("near", (10, 14)), ("far", (110, 150))):
        place = {"beacon_distance_m": 5, "gateway_distance_m": round(random.uniform(*metres), 3)}
        document["devices"].append({"name": f"{name}-tag", "kind": "passive", **place})

    network = build_network(load_scenario(document))
    powers, market = np.linspace(0.01, network.max_power, 1000), network.market
    cost = powers * np.vectorize(network.price_for)(powers)
    worth = market.benefit_per_mbit * network.backscatter_bandwidth
    near, far = (worth * np.log2(1 + gain * powers) for gain in network.backscatter_gain[-2:])
    height = (near - cost).max() * (1 + random.choice([-1, 1]) * random.uniform(0.02, 0.05))
    document["devices"][-1]["weight"] = round(float(((height + cost) / far).min()), 4)
    return load_scenario(document)
