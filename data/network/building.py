"""From a scenario to its network."""

import numpy as np

from beacontrade.data.arrays import Flags, Floats, Indices, linear
from beacontrade.data.choices import Mode, Problem
from beacontrade.data.network.links import GAIN_RANGE, beacon_gains, beacons_of, best_gateways
from beacontrade.data.network.network import GIVEN_EMITTING_TIME, NO_CURVE, Network
from beacontrade.data.network.rules import rules_of
from beacontrade.data.network.supply import Supply
from beacontrade.data.scenario.curves import BUNDLED_CURVES, Curve
from beacontrade.data.scenario.scenario import Scenario, table_of
from beacontrade.data.scenario.schema import LEGAL_LIMIT, LIMITS, POWER_LIMIT, loosening_sign


def build_network(scenario: Scenario, mode: Mode = "joint", problem: Problem = "leader") -> Network:
    """For the least cost, nothing is earned."""
    radio, column = scenario.radio, table_of(scenario).column
    kinds = table_of(scenario).texts("kind")
    backscatters = (kinds != "active") & (mode != "harvest")
    harvests = (kinds != "passive") & (mode != "backscatter")
    sends = harvests | backscatters
    groups = {"harvesters": harvests, "backscatterers": backscatters, "all": sends}
    limits = {}
    for key, limit in LIMITS.items():
        values = column(key)
        says_nothing = (values == 0) & (loosening_sign(key) < 0 and not key.endswith("_db"))
        limits[key] = np.where(groups[limit.group] & ~says_nothing, values, np.nan)

    gateways, gateway_gain = best_gateways(scenario)
    noise = linear(column("noise_dbm", radio.noise_dbm) - 30)
    reflection = linear(-column("scatter_loss_db"))
    reflection *= (2 / np.pi * column("reflection_difference")) ** 2
    curves, curve = _curves(scenario, harvests)
    count = column("count", 1)
    time, free = GIVEN_EMITTING_TIME.get(mode), np.full(len(count), np.nan)
    supply, earns = _supply(scenario), problem != "cost"
    return Network(
        mode=mode,
        time_range=(0.0, 1.0) if time is None else (time, time),
        frame=radio.frame_s or 1.0,
        benefit=scenario.market.benefit_per_mbit * earns,
        supply=supply,
        backscatter_bandwidth=radio.backscatter_bandwidth_mhz,
        active_bandwidth=radio.active_bandwidth_mhz,
        curves=curves,
        names=table_of(scenario).texts("name"),
        kinds=kinds,
        gateways=gateways,
        count=count,
        weight=column("weight", 1),
        fee=column("fee", 0) * sends * earns,
        optional=(column("optional", 0) > 0) & sends,
        backscatters=backscatters,
        harvests=harvests,
        spills=harvests
        & ((column("spills", 0) + column("reliability", 0) > 0) | (curve != NO_CURVE)),
        beacon_gains=beacon_gains(scenario),
        gateway_gain=gateway_gain,
        snr_per_watt=linear(radio.performance_gap_db) * gateway_gain / noise,
        reflection=np.where(backscatters, np.maximum(reflection, 1 / GAIN_RANGE), 0),
        efficiency=np.where(harvests & (curve == NO_CURVE), column("harvest_efficiency"), 0),
        curve=curve,
        amplifier=column("amplifier_efficiency", 1),
        given_backscatter_time=free,
        given_active_time=free,
        limits=limits,
        rules=rules_of(scenario, supply, sends),
        minimises=not earns,
    ).with_even_slots()


def _supply(scenario: Scenario) -> Supply:
    beacons = beacons_of(scenario)

    def column(key: str, absent: float = np.inf) -> Floats:
        return np.array([beacon.get(key, absent) for beacon in beacons], dtype=float)

    legal = linear(column(LEGAL_LIMIT) - column("antenna_gain_dbi", 0) - 30)
    return Supply(
        names=tuple(beacon["name"] for beacon in beacons),
        quadratic=column("cost_quadratic"),
        linear=column("cost_linear"),
        caps=np.minimum(column(POWER_LIMIT), legal),
        legal_caps=legal,
        antennas_dbi=column("antenna_gain_dbi", np.nan),
        rents=column("rent", 0),
        optional=column("optional", 0) > 0,
    )


def _curves(scenario: Scenario, harvests: Flags) -> tuple[tuple[Curve, ...], Indices]:
    """A row's own `harvest_efficiency` wins over a curve in the defaults."""
    index = np.full(len(harvests), NO_CURVE, dtype=np.intp)
    if not table_of(scenario).uses("harvester"):
        return (), index
    has_own = table_of(scenario).in_rows("harvest_efficiency") & ~table_of(scenario).in_rows(
        "harvester"
    )
    chosen = np.where(harvests & ~has_own, table_of(scenario).texts("harvester"), np.array(None))
    known = BUNDLED_CURVES | {name: vars(own) for name, own in scenario.harvesters.items()}
    names = [name for name in dict.fromkeys(chosen.tolist()) if name is not None]
    for number, name in enumerate(names):
        index[chosen == name] = number
    return tuple(Curve.measured(**known[name]) for name in names), index
