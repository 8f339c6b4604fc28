"""Seeded networks in which every device differs, for the test set that `library` writes."""

import math
from typing import Any

import numpy as np

from beacontrade.data.network import build_network
from beacontrade.data.reading.loading import load_scenario
from beacontrade.data.scenario.scenario import Scenario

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
    powers = np.linspace(0.01, network.max_power, 1000)
    cost = powers * np.vectorize(network.supply.price)(powers)
    worth = network.benefit * network.backscatter_bandwidth
    near, far = (worth * np.log2(1 + gain * powers) for gain in network.backscatter_gain[-2:])
    height = (near - cost).max() * (1 + random.choice([-1, 1]) * random.uniform(0.02, 0.05))
    document["devices"][-1]["weight"] = round(float(((height + cost) / far).min()), 4)
    return load_scenario(document)


def random_site(
    devices: int, seed: int = 0, *, beacons: int = 1, optional: bool = False, curves: bool = True
) -> Scenario:
    """A hall with a grid of beacons, and devices with floors, wake-up levels and real radios.

    Optional devices stand further out and ask for more, so that not all of them can be served.
    """
    random = np.random.default_rng([seed, devices, beacons, 4])
    across = math.ceil(math.sqrt(beacons))
    spacing = 12.0 if optional else 7.0
    spots = [(spacing * (n % across + 0.5), spacing * (n // across + 0.5)) for n in range(beacons)]

    def device(number: int) -> dict[str, Any]:
        kind = KINDS[number % 3]
        x, y = np.array(spots[number // 3 % beacons]) + spacing * random.uniform(-0.5, 0.5, 2)
        floor = random.uniform(0.5, 1.5) * (2.5 if optional else 0.6) / devices
        row = {"name": f"{kind}-{number}", "kind": kind, "x_m": round(x, 2), "y_m": round(y, 2)}
        row |= {"min_throughput_mbit": float(f"{floor:.3g}")}
        row |= {"weight": round(random.uniform(0.5, 2), 2)}
        if kind != "active":
            row["min_received_power_dbm"] = float(random.choice([-22, -18, -15]))
        if kind != "passive":
            row["circuit_power_w"] = float(f"{random.uniform(5e-5, 3e-4):.3g}")
            row["idle_power_w"] = float(f"{random.uniform(2e-7, 1e-6):.3g}")
            curve = "p2110b" if random.random() < 0.4 else "aem40940"
            row |= {"harvester": curve} if curves else {"harvest_efficiency": 0.3, "spills": True}
        if optional:
            row |= {"optional": True, "fee": float(f"{random.uniform(0.2, 2) / devices:.3g}")}
        return row

    bands = {"backscatter_bandwidth_mhz": 0.25, "active_bandwidth_mhz": 0.7}
    return load_scenario(
        {
            "format": 1,
            "name": f"{'admission' if optional else 'site'}-{devices}-{seed}",
            "radio": {"carrier_ghz": 0.915, "noise_dbm": -80, "performance_gap_db": -8, **bands},
            "beacon": {"antenna_gain_dbi": 6, "max_power_w": 3, "z_m": 3},
            "gateway": {"antenna_gain_dbi": 3, "x_m": -12, "y_m": spacing * across / 2, "z_m": 3},
            "market": {"benefit_per_mbit": 0.3, "cost_quadratic": 0.1, "cost_linear": 0.02},
            "device_defaults": {
                **{"antenna_gain_dbi": 2, "scatter_loss_db": 3, "reflection_difference": 0.8},
                **{"z_m": 1, "amplifier_efficiency": 0.3},
                **{"max_tx_power_w": 1e-3, "max_energy_j": 1e-4},
            },
            "beacons": [
                {"name": f"beacon-{number}", "x_m": x, "y_m": y}
                | {"cost_quadratic": round(random.uniform(0.1, 0.3) / beacons, 5)}
                for number, (x, y) in enumerate(spots, 1)
            ],
            "devices": [device(number) for number in range(devices)],
        }
    )


def placement_site(devices: int, places: int, seed: int = 0, *, unlike: bool = False) -> Scenario:
    """A hall with walls and a grid of places, of which a few are worth their rent.

    With `unlike` owners, a third of the places have a cap and a cost of their own.
    """
    random = np.random.default_rng([seed, devices, places, 7])
    document = random_site(devices, seed, beacons=4).to_dict()
    across, side = math.ceil(math.sqrt(places)), 14.0
    document["name"] = f"places-{places}-{seed}"
    document["beacon"] |= {"optional": True, "rent": round(random.uniform(0.04, 0.15), 3)}
    document["market"] |= {"cost_quadratic": round(random.uniform(0.005, 0.02), 4)}
    document["beacons"] = [
        {"name": f"place-{number + 1}", "x_m": round(side * (number % across + 0.5) / across, 2)}
        | {"y_m": round(side * (number // across + 0.5) / math.ceil(places / across), 2)}
        for number in range(places)
    ]
    for place in document["beacons"]:
        if unlike and random.random() < 1 / 3:
            place["max_power_w"] = round(random.uniform(1, 4), 2)
            place["cost_linear"] = round(random.uniform(0.01, 0.04), 3)
    x, y = random.uniform(0.3 * side, 0.7 * side, 2).round(2).tolist()
    document["walls"] = [
        {"x0_m": x, "y0_m": -1, "x1_m": x, "y1_m": 0.7 * side, "loss_db": 5},
        {"x0_m": 0.4 * side, "y0_m": y, "x1_m": side + 1, "y1_m": y, "loss_db": 3},
    ]
    document["gateway"] |= {"x_m": -4}
    return load_scenario(document)
