"""Seeded networks that only benchmarks and tests use."""

import itertools
import math

import numpy as np
import pandas as pd

from beacontrade import Scenario, load_scenario
from beacontrade.data.network.links import gains_at
from beacontrade.data.scenario.stations import mounts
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


def store(devices: int, across: int, up: int, seed: int = 0, *, spacing: float = 2.0) -> Scenario:
    """A building with racks and a grid of places, where the rents far outweigh the energy."""
    random = np.random.default_rng([seed, devices, across, up])
    width, depth = across * spacing, up * spacing

    def device(number: int) -> dict[str, object]:
        kind = ("passive", "active", "hybrid", "passive", "passive", "passive")[number % 6]
        data = {"passive": 2e-5, "active": 5e-6, "hybrid": 1e-4}[kind]
        row: dict[str, object] = {"name": f"{kind}-{number}", "kind": kind}
        row |= {"x_m": random.uniform(0, width), "y_m": random.uniform(0, depth)}
        row |= {"min_throughput_mbit": data, "max_throughput_mbit": data}
        row |= {} if kind == "passive" else {"harvester": "small"}
        wakes = {"min_received_power_dbm": float(random.choice([-18, -16]))}
        return row | ({} if kind == "active" else wakes)

    racks = random.uniform((0, 0), (width, 0.7 * depth), (int(width * depth / 120), 2)).tolist()
    halls = itertools.product(range(math.ceil(width / 30)), range(math.ceil(depth / 30)))
    radio = {"carrier_ghz": 0.915, "noise_dbm": -90, "performance_gap_db": -8, "frame_s": 10}
    radio |= {"backscatter_bandwidth_mhz": 0.05, "active_bandwidth_mhz": 0.1}
    draws = {"idle_power_w": 1e-6, "circuit_power_w": 1.5e-3, "amplifier_efficiency": 0.3}
    tag = {"antenna_gain_dbi": 0, "scatter_loss_db": 3, "reflection_difference": 0.8}
    return load_scenario(
        {
            "format": 1,
            "name": f"store-{across * up}-{seed}",
            "radio": radio | {"path_loss_exponent": 2.25},
            "market": {"benefit_per_mbit": 0, "cost_linear": 3e-7, "cost_quadratic": 3e-8},
            "beacon": {"antenna_gain_dbi": 6, "max_power_w": 1, "rent": 2e-6, "z_m": 3},
            "gateway": {"antenna_gain_dbi": 3, "z_m": 3.5},
            "device_defaults": {"z_m": 1, "max_tx_power_w": 1e-3, **draws, **tag},
            "harvesters": {
                "small": {"input_dbm": [-22, -16, -8, 6], "efficiency": [0.05, 0.22, 0.3, 0.15]}
            },
            "rules": [{"name": "duty cycle", "of": "emitting_time", "max": 0.4}],
            "gateways": [
                {"name": f"gateway {x}-{y}", "x_m": 30 * x + 9, "y_m": 30 * y + 9} for x, y in halls
            ],
            "walls": [
                {"x0_m": x, "y0_m": y, "x1_m": x, "y1_m": y + 8, "loss_db": 3.4} for x, y in racks
            ],
            "beacons": [
                {"name": f"place {x}-{y}", "optional": True}
                | {"x_m": spacing * (x + 0.5), "y_m": spacing * (y + 0.5)}
                for x, y in itertools.product(range(across), range(up))
            ],
            "devices": [device(number) for number in range(devices)],
        }
    )


def simulated(
    truth: Scenario, size: tuple[float, float], spots: int, seed: int = 0, sent_dbm: float = 0
) -> pd.DataFrame:
    """A survey: a column of levels for each station that has one aim, at random spots."""
    random, device = np.random.default_rng([seed, 31]), truth.device_defaults
    at = np.column_stack([*random.uniform(0, size, (spots, 2)).round(2).T, [device.z_m] * spots])
    table = pd.DataFrame(at, columns=["x_m", "y_m", "z_m"])
    for station in (*mounts(truth, "gateway"), *mounts(truth, "beacon")):
        if "aims_deg" not in station:
            gain = gains_at(truth, station, at, device.antenna_gain_dbi)
            if device.rician_k_db is not None:
                k = 10 ** (device.rician_k_db / 10)
                diffuse = random.normal(size=(spots, 2)) @ [1, 1j] / np.sqrt(2)
                gain = gain * np.abs(np.sqrt(k) + diffuse) ** 2 / (k + 1)
            shadowing = random.normal(0, device.shadowing_db, spots)
            table[station["name"]] = (sent_dbm + 10 * np.log10(gain) + shadowing).round()
    return table
