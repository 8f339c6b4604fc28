"""Scenarios for tests: the reference cases, and seeded networks that are meant to be awkward."""

import json
import warnings
from pathlib import Path

import numpy as np

from beacontrade import InputWarning, load_scenario
from beacontrade.data.errors import collected

CASES = Path(__file__).parent / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text("utf-8"))
TWO_PEAKS_OPTIMUM = 23.11384
PAPER_OPTIMUM = 0.24624908
ODD_NAMES = ["roof sensor #1", "Küche", "传感器", "sum"]


def quietly(*arguments, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return load_scenario(*arguments, **keywords)


def case(name, **overrides):
    overrides = {key.replace("__", "."): value for key, value in overrides.items()}
    return quietly(CASES / f"{name}.toml", overrides=overrides)


def label(expected):
    return f"{Path(expected['file']).stem}-{expected['problem']}-{expected['mode']}"


def with_devices(*rows):
    """The paper's radio, market and defaults around other devices."""
    return quietly(load_scenario("paper").to_dict() | {"devices": list(rows)})


def oddly_named():
    kinds = ["active", "hybrid", "passive", "hybrid"]
    return with_devices(
        *(
            {"name": name, "kind": kind, "beacon_distance_m": 6 + number, "count": 1 + number}
            for number, (name, kind) in enumerate(zip(ODD_NAMES, kinds, strict=True))
        )
    )


def awkward(seed):
    """Up to five rows, with any currency, limits that bind or meet, floors and zero weights."""
    random = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def sometimes(chance):
        return random.random() < chance

    rows = []
    for number in range(random.integers(1, 6)):
        row = {
            "name": f"d{number}",
            "kind": str(random.choice(["active", "passive", "hybrid"])),
            "count": int(random.choice([1, 1, 2, 10, 200])),
            "beacon_distance_m": between(2, 14),
            "gateway_distance_m": between(15, 200),
            "weight": float(random.choice([1, 1, 1, 0, 0.2, 5])),
        }
        ranges = {
            "min_tx_power_w": (1e-8, 1e-5),
            "max_tx_power_w": (1e-5, 1e-3),
            "min_energy_j": (1e-9, 1e-6),
            "max_energy_j": (1e-6, 1e-4),
            "min_throughput_mbit": (1e-5, 2e-2),
        }
        row |= {key: between(*span) for key, span in ranges.items() if sometimes(0.35)}
        if sometimes(0.3):
            row["min_snr_db"] = float(random.uniform(-35, -5))
        for stem in ("tx_power_w", "energy_j"):
            if f"min_{stem}" in row and sometimes(0.1):
                row[f"max_{stem}"] = row[f"min_{stem}"]
        rows.append(row)

    document = load_scenario("paper").to_dict()
    defaults = document["device_defaults"]
    currency = between(1e-5, 1e5)
    document["device_defaults"] = {
        k: v for k, v in defaults.items() if k[:4] not in ("min_", "max_")
    }
    document["beacon"]["max_power_w"] = between(0.2, 50)
    document["market"] = {
        "benefit_per_mbit": currency * between(0.02, 2),
        "cost_quadratic": currency * (1e-12 if sometimes(0.1) else between(0.01, 5)),
        "cost_linear": currency * (0 if sometimes(0.15) else between(0.02, 3)),
    }
    return quietly(document | {"name": f"awkward-{seed}", "devices": rows})


def awkward_site(seed, *, smooth=False, optional=0.0):
    """Up to five rows with real radios, under up to three beacons whose prices can jump."""
    random = np.random.default_rng([seed, 1])

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def sometimes(chance):
        return bool(random.random() < chance)

    def spot():
        return {"x_m": random.uniform(0, 12), "y_m": random.uniform(0, 8)}

    rows, currency = [], between(1e-3, 1e3)
    for number in range(random.integers(1, 6)):
        kind = str(random.choice(["active", "passive", "hybrid"]))
        row = {"name": f"d{number}", "kind": kind, "count": int(random.choice([1, 1, 1, 2, 3]))}
        row |= spot() | {"weight": float(random.choice([1, 1, 0, 0.3, 3]))}
        ranges = {"min_received_power_w": (5e-6, 1e-4), "min_throughput_mbit": (2e-3, 0.3)}
        if kind != "passive":
            ranges |= {"idle_power_w": (1e-7, 1e-5), "circuit_power_w": (1e-5, 1e-3)}
            ranges |= {"max_tx_power_w": (1e-4, 1e-2), "max_energy_j": (1e-5, 1e-3)}
            ranges |= {"min_tx_power_w": (1e-6, 1e-4), "min_energy_j": (1e-7, 1e-5)}
            row |= {"harvest_efficiency": 0.4, "spills": sometimes(0.5)}
            if not smooth and sometimes(0.6):
                del row["harvest_efficiency"], row["spills"]
                row["harvester"] = str(random.choice(["p2110b", "aem40940"]))
        row |= {key: between(*span) for key, span in ranges.items() if sometimes(0.45)}
        row["optional"] = sometimes(optional)
        if "min_throughput_mbit" in row and sometimes(0.6):
            row["fee"] = currency * between(0.01, 0.5)
        rows.append(row)
    beacons = [
        {"name": f"b{number}", **spot(), "max_power_w": between(0.5, 6)}
        | {
            "cost_quadratic": currency * between(0.01, 1),
            "cost_linear": currency * between(0.01, 1),
        }
        for number in range(1 if smooth else random.integers(1, 4))
    ]
    radio = {"carrier_ghz": 0.915, "noise_dbm": -80, "performance_gap_db": -8}
    radio |= {"backscatter_bandwidth_mhz": between(0.1, 2), "active_bandwidth_mhz": 0.7}
    defaults = {"antenna_gain_dbi": 2, "scatter_loss_db": 3, "reflection_difference": 0.8}
    return quietly(
        {
            "format": 1,
            "name": f"awkward-site-{seed}",
            "radio": radio | {"path_loss_exponent": random.uniform(1.8, 2.6)},
            "beacon": {"antenna_gain_dbi": 6, "z_m": 3},
            "gateway": {"antenna_gain_dbi": 3, "z_m": 3, "y_m": 4},
            "market": {"benefit_per_mbit": currency * between(0.05, 1)},
            "device_defaults": defaults | {"z_m": 1, "amplifier_efficiency": 0.3},
            "beacons": beacons,
            "gateways": [{"name": "west", "x_m": -15}, {"name": "east", "x_m": 25}],
            "devices": rows,
        }
    )


def changed(scenario, overrides):
    """For tests whose overrides may happen to change nothing."""
    with collected(passes_on=False):
        return scenario.with_values(overrides)


def edge_site(seed):
    """A small site in whole decibels, on which levels, caps, jumps and curves' points coincide.

    Some levels are a rounding error off, some rows are a stock, and some fees dwarf all else.
    """
    random = np.random.default_rng([seed, 2])

    def pick(*values):
        return values[random.integers(len(values))]

    def sometimes(chance):
        return bool(random.random() < chance)

    caps = [pick(27, 30, 33) for _ in range(pick(1, 2, 2, 3))]
    beacons, price = [], pick(0, 0.02)
    for number, cap in enumerate(caps):
        curvature = pick(0.01, 0.05, 0.5)
        beacons.append({"name": f"b{number}", "max_power_dbm": cap, "cost_quadratic": curvature})
        beacons[-1]["cost_linear"] = price
        # The next starts with this one, just as it saturates, or after a jump.
        price += pick(0, 1, 1, 1) * 2 * curvature * 10 ** (cap / 10 - 3) + pick(0, 0, 0.1, 2)

    rows = []
    for number in range(pick(1, 2, 3, 4)):
        kind = pick("passive", "passive", "active", "hybrid")
        # At some beacon's cap it receives a point of both bundled curves.
        gain = pick(-12, -9, -6, -3, -18, -15) - pick(*caps)
        gains = {b["name"]: gain - pick(0, 0, 10, 60) * bool(n) for n, b in enumerate(beacons)}
        row = {"name": f"d{number}", "kind": kind, "beacon_gains_db": gains}
        row |= {
            "count": pick(1, 1, 1, 2, 3),
            "optional": sometimes(0.7),
            "weight": pick(1, 1, 0, 3),
        }
        row["gateway_channel_gain_db"] = pick(-50, -55, -62)
        if sometimes(0.7):
            upto = list(zip(caps, gains.values(), strict=True))[: pick(1, 1, len(caps))]
            level = sum(10 ** ((cap + own - 30) / 10) for cap, own in upto)
            row["min_received_power_w"] = level * pick(
                1, 1, 1, 1 + 1e-15, 1 - 1e-15, 1 + 1e-12, 0.5
            )
        if sometimes(0.75):
            row["min_throughput_mbit"] = pick(0.01, 0.05, 0.13, 0.3)
            row["fee"] = pick(0, 0.05, 0.3, 0.5, 100)
            if row["optional"] and sometimes(0.1):
                row["count"] = pick(50, 5000, 10**9)
        if kind != "passive":
            row |= pick(
                {"harvester": "p2110b"},
                {"harvester": "aem40940"},
                {"harvest_efficiency": 0.4, "spills": sometimes(0.5)},
            )
            draws = {"circuit_power_w": 1e-4, "idle_power_w": 1e-6, "min_energy_j": 1e-5}
            draws |= {"min_tx_power_w": 1e-5, "max_tx_power_w": 1e-3, "max_energy_j": 1e-4}
            row |= {key: value for key, value in draws.items() if sometimes(0.35)}
        rows.append(row)
    radio = {"carrier_ghz": 0.915, "noise_dbm": -80, "performance_gap_db": -8}
    return quietly(
        {
            "format": 1,
            "name": f"edge-{seed}",
            "radio": radio | {"backscatter_bandwidth_mhz": 0.25, "active_bandwidth_mhz": 1},
            "market": {"benefit_per_mbit": pick(1, 1, 0.1, 1e-6, 0)},
            "device_defaults": {"scatter_loss_db": 3, "reflection_difference": 0.8},
            "beacons": beacons,
            "devices": rows,
        }
    )


def with_demands(scenario, seed, size=1.0):
    """Every row gets a floor and a demand, which may be equal. `size` scales all that it needs."""
    random, document = np.random.default_rng([seed, 3]), scenario.to_dict()
    for row in document["devices"]:
        floor = size * row.get("min_throughput_mbit", 0.01) / 3
        row["min_throughput_mbit"] = floor
        row["max_throughput_mbit"] = floor * float(random.choice([1, 1, 1.5, 10]))
        for key in row.keys() & {"idle_power_w", "min_energy_j", "fee"}:
            row[key] *= size
    return quietly(document)


def with_radios(scenario, seed):
    """Overheads and top rates, from the negligible to those that crowd the frame."""
    random, document = np.random.default_rng([seed, 31]), scenario.to_dict()
    frame = document["radio"].setdefault("frame_s", float(random.choice([1, 1, 0.1, 10])))
    devices = sum(row.get("count", 1) for row in document["devices"] if not row.get("optional"))
    for row in document["devices"]:
        for radio, lacks in (("backscatter", "active"), ("active", "passive")):
            if row["kind"] != lacks and random.random() < 0.6:
                share = 0.45 * 10 ** (-3 * random.random() ** 2) / max(devices, 1)
                row[f"{radio}_overhead_s"] = frame * share
            if row["kind"] != lacks and random.random() < 0.6:
                row[f"max_{radio}_rate_mbit"] = 10 ** random.uniform(-2, 0.5)
        for key in row.keys() & {"min_energy_j", "max_energy_j"}:
            row[key] *= frame
    return quietly(document)
