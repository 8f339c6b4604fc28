"""Seeded networks that only benchmarks and tests use."""

import numpy as np

from beacontrade import Scenario, load_scenario
from beacontrade.runs.exchange.instances import KINDS, random_site


def floored_network(
    devices: int, seed: int = 0, *, distinct_weights: bool = False, spread: bool = False
) -> Scenario:
    """A network in which every device has a throughput floor, and most floors bind.

    Devices that are `spread` differ more, and many more hybrids backscatter, so fewer are pooled.
    """
    random = np.random.default_rng([seed, devices, 3])
    document = load_scenario("paper").to_dict()
    document["name"] = f"floors-{devices}-{seed}"
    document["radio"] |= {"backscatter_bandwidth_mhz": 10, "active_bandwidth_mhz": 1}
    document["radio"] |= {"noise_dbm": -100}
    document["beacon"]["max_power_w"] = 4
    document["market"] = {"benefit_per_mbit": 0.05, "cost_quadratic": 0.2, "cost_linear": 0.1}
    defaults = document["device_defaults"].items()
    document["device_defaults"] = {k: v for k, v in defaults if k[:4] not in ("min_", "max_")}
    document["device_defaults"] |= {"max_tx_power_w": 0.1, "max_energy_j": 1e-3}
    nearest = 3.0 if spread else 5.0 if devices <= 30_000 else 7.0
    gateway = (25, 120) if spread else (50, 110)
    weights = random.uniform(1, 2, devices).round(6 if distinct_weights else 0)
    rows = [
        {
            "name": f"{KINDS[number % 3]}-{number}",
            "kind": KINDS[number % 3],
            "beacon_distance_m": round(random.uniform(nearest, 12), 3),
            "gateway_distance_m": round(random.uniform(*gateway), 2),
            "weight": float(weights[number]),
            "min_throughput_mbit": float(f"{random.uniform(0.75, 2.25) / devices:.3g}"),
        }
        for number in range(devices)
    ]
    return load_scenario(document | {"devices": rows})


def with_demands(scenario: Scenario, seed: int = 0) -> Scenario:
    """Each device has from one to four times as much data as its floor asks for."""
    random, document = np.random.default_rng([seed, 6]), scenario.to_dict()
    for row in document["devices"]:
        row["max_throughput_mbit"] = row["min_throughput_mbit"] * round(random.uniform(1, 4), 2)
    return load_scenario(document)


def mixed_site(devices: int, seed: int = 0) -> Scenario:
    """A site of optional rows whose radio, market, hardware and limits are all drawn.

    Fees take two values, as tariffs do, so that many choices of devices earn nearly the same.
    """
    random = np.random.default_rng([seed, devices, 5])

    def between(low: float, high: float) -> float:
        return float(f"{np.exp(random.uniform(np.log(low), np.log(high))):.3g}")

    def sometimes(chance: float) -> bool:
        return bool(random.random() < chance)

    beacons, has_counts = int(random.choice([1, 1, 2, 4])), sometimes(0.25)
    document = random_site(devices, seed, beacons=beacons, optional=True).to_dict()
    document["name"] = f"mixed-{devices}-{seed}"
    document["radio"] |= {
        "backscatter_bandwidth_mhz": between(0.1, 0.4),
        "active_bandwidth_mhz": between(0.5, 2),
        "path_loss_exponent": between(1.9, 2.3),
    }
    document["beacon"]["max_power_w"] = between(1, 4)
    document["market"] |= {"benefit_per_mbit": between(0.1, 1), "cost_linear": between(0.01, 0.15)}
    document["device_defaults"] |= {
        "max_tx_power_w": between(1e-4, 1e-3),
        "max_energy_j": between(5e-5, 2e-4),
    }
    for beacon in document["beacons"]:
        beacon["cost_quadratic"] = between(0.03, 0.4)
    fee, load = between(0.1, 2) / devices, between(0.4, 1.6) / devices
    for row in document["devices"]:
        row["count"] = int(random.integers(1, 4)) if has_counts else 1
        row["weight"] = row["weight"] if sometimes(0.3) else 1
        row["min_throughput_mbit"] = between(0.4 * load, 2 * load)
        row["fee"] = fee * int(random.integers(1, 3))
        if sometimes(0.1):
            del row["min_throughput_mbit"], row["fee"]
        if row["kind"] == "passive":
            continue
        row["idle_power_w"] = between(2e-7, 3e-6)
        row |= {"min_energy_j": between(3e-6, 2e-5)} if sometimes(0.35) else {}
        row |= {"min_tx_power_w": between(1e-5, 5e-5)} if sometimes(0.15) else {}
        if sometimes(0.2):
            del row["harvester"]
            row |= {"harvest_efficiency": 0.4, "spills": sometimes(0.5)}
            row |= {} if row["spills"] else {"max_tx_power_w": 0.1, "max_energy_j": 6e-4}
    return load_scenario(document)
