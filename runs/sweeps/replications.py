"""One replication of a scenario: each device placed at random, and its links faded."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from beacontrade.data.arrays import Floats, decibels, linear
from beacontrade.data.errors import InputError, warn
from beacontrade.data.network import build_network
from beacontrade.data.network.fading import rician_power
from beacontrade.data.network.links import beacons_of, place, positions, shared_channels
from beacontrade.data.network.rules import chosen_rows
from beacontrade.data.scenario.scenario import Scenario, table_of
from beacontrade.data.scenario.schema import BY_BEACON, Device, NamedRule
from beacontrade.data.tables.sheets import MAX_ROWS
from beacontrade.runs.sweeps.study_file import Replications

ENDS = ("beacon", "gateway")


def is_random(spec: Replications) -> bool:
    is_placed = spec.beacon_distance_m or spec.gateway_distance_m or spec.area
    return bool(is_placed) or spec.rician_k_db is not None


def check_draws(scenario: Scenario, spec: Replications) -> None:
    """Refuse draws that cannot be made, or that another key would win over."""
    if is_random(spec) and table_of(scenario).column("count", 1).sum() > MAX_ROWS:
        raise InputError(f"replications: draw each device, and {MAX_ROWS:,} is the most they can")
    if spec.beacon_distance_m and len(beacons_of(scenario)) > 1:
        raise InputError(
            'replications.beacon_distance_m: ambiguous with several beacons; give area = "site"'
        )
    for key in filter(
        table_of(scenario).uses, (*BY_BEACON.values(), *(f"{e}_channel_gain_db" for e in ENDS))
    ):
        if spec.area or getattr(spec, f"{key.partition('_')[0]}_distance_m"):
            warn(f"replications: {key} wins over a drawn place, wherever it is given")
    if not spec.area:
        return
    if any("x_m" not in beacon for beacon in beacons_of(scenario)):
        raise InputError("replications.area: needs x_m and y_m for every beacon; add them")
    for key in filter(table_of(scenario).uses, (f"{end}_distance_m" for end in ENDS)):
        warn(f"replications: {key} wins over a drawn place, wherever it is given")


def site_area(scenario: Scenario) -> list[float]:
    """The rectangle around the devices and the beacons, by two corners."""
    spots = np.vstack([positions(scenario), *map(place, beacons_of(scenario))])[:, :2]
    return [*np.nanmin(spots, axis=0).tolist(), *np.nanmax(spots, axis=0).tolist()]


def replicate(
    scenario: Scenario, spec: Replications, number: int, *, names_beacons: bool = False
) -> Scenario:
    """A row with a count becomes that many rows, each with draws of its own.

    A device's draws depend on the seed, the replication, its row's name and its place in the
    row alone. So all points of a sweep see the same world, and differ only by what is swept.
    For that, a sweep fixes the area, and `names_beacons` if any of its points can have several.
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
    scenario = replace(scenario, rules=tuple(_for_copies(scenario, counts)))
    for end in ENDS:
        if interval := getattr(spec, key := f"{end}_distance_m"):
            distances = interval[0] + (interval[1] - interval[0]) * draws(key, "random", 1)[:, 0]
            devices = _with(devices, key, distances)
    if spec.area:
        one, other = np.reshape(site_area(scenario) if spec.area == "site" else spec.area, (2, 2))
        x, y = (one + (other - one) * draws("area", "random", 2)).T
        devices = _with(_with(devices, "x_m", x), "y_m", y)
    if spec.rician_k_db is not None:
        placed = replace(scenario, devices=tuple(devices))
        network, k = build_network(placed), float(linear(spec.rician_k_db))
        names, (of_beacons, of_gateways) = network.supply.names, shared_channels(placed)
        is_named = names_beacons or table_of(placed).uses("beacon_gains_db")
        is_sole = len(names) == 1 and not is_named
        purposes = ["beacon" if is_sole else f"beacon {names[first]}" for first in of_beacons]
        factors = np.column_stack(
            [rician_power(k, *draws(p, "standard_normal", 2).T) for p in (*purposes, "gateway")]
        )
        to_gateway = network.gateway_gain * factors[np.arange(len(devices)), of_gateways]
        devices = _with(devices, "gateway_channel_gain_db", decibels(to_gateway))
        table = decibels(network.beacon_gains * factors[:, :-1])
        if is_sole:
            devices = _with(devices, "beacon_channel_gain_db", table[:, 0])
        else:
            by_name = np.array([dict(zip(names, row, strict=True)) for row in table.tolist()])
            devices = _with(devices, "beacon_gains_db", by_name)
    return replace(scenario, devices=tuple(devices))


def _for_copies(scenario: Scenario, counts: list[int]) -> Iterator[NamedRule]:
    """The rules, each over the copies of the rows that it chose."""
    names, kinds = table_of(scenario).texts("name"), table_of(scenario).texts("kind")
    for rule in scenario.rules:
        rows = np.flatnonzero(chosen_rows(rule, names, kinds))
        copies = (f"{names[row]} #{copy}" for row in rows for copy in range(1, counts[row] + 1))
        yield rule.model_copy(update={"devices": tuple(copies)}) if rule.devices else rule


def _with(devices: list[Device], key: str, values: Floats) -> list[Device]:
    return [d.model_copy(update={key: v}) for d, v in zip(devices, values.tolist(), strict=True)]
