"""What reaches each device with the beacons at full power. Nothing is solved."""

from typing import NamedTuple

import numpy as np

from beacontrade.data.arrays import Flags, Floats, decibels, or_none
from beacontrade.data.choices import Kind
from beacontrade.data.network.links import beacons_of, gateways_of, wall_loss
from beacontrade.data.network.network import Network
from beacontrade.data.scenario.scenario import Scenario


class Link(NamedTuple):
    """One device's links with the beacons at full power. None where its kind lacks the radio."""

    name: str
    kind: Kind
    beacon_channel_gain_db: float
    gateway_channel_gain_db: float
    harvested_power_w: float | None
    backscatter_snr_db: float | None
    # When it transmits for as long as it harvested.
    active_snr_db: float | None
    received_power_dbm: float
    gateway: str | None
    # The beacon from which most arrives, and what the walls take from that link and the gateway's.
    beacon: str
    beacon_eirp_dbm: float | None
    beacon_walls_db: float
    gateway_walls_db: float
    # By how much the received power could fall before the device stays asleep or runs flat.
    margin_db: float | None


class Emitter(NamedTuple):
    """A beacon at full power. `max_power_w` is what its own limit and the law both allow."""

    name: str
    max_power_w: float
    eirp_dbm: float | None
    max_eirp_dbm: float | None


def emitters(network: Network) -> tuple[Emitter, ...]:
    supply = network.supply
    levels = (or_none(supply.eirp_dbm(caps).round(10)) for caps in (supply.caps, supply.legal_caps))
    every = map(Emitter, supply.names, supply.caps.tolist(), *levels)
    return tuple(beacon for beacon in every if beacon.max_power_w)


def links(scenario: Scenario, network: Network) -> tuple[Link, ...]:
    def where(rows: Flags, values: Floats) -> list[float | None]:
        return or_none(np.where(rows, values, np.nan))

    supply, received = network.supply, network.received(network.max_power)
    harvested, per_watt = network.harvested(received), network.snr_per_watt
    strongest = (network.beacon_gains * supply.caps).argmax(axis=1)
    to_beacons = [wall_loss(scenario, "beacon", beacon) for beacon in beacons_of(scenario)]
    to_gateways = sum(
        wall_loss(scenario, "gateway", gateway) * (network.gateways == gateway["name"])
        for gateway in gateways_of(scenario)
    )
    columns = (
        *(network.names, network.kinds),
        decibels(network.beacon_gain).tolist(),
        decibels(network.gateway_gain).tolist(),
        where(network.harvests, harvested),
        where(network.backscatters, decibels(network.backscatter_snr * received)),
        where(network.harvests, decibels(per_watt * network.amplifier * harvested)),
        (decibels(received) + 30).tolist(),
        network.gateways,
        [supply.names[beacon] for beacon in strongest],
        or_none(supply.eirp_dbm(supply.caps).round(10)[strongest]),
        np.array(to_beacons)[strongest, np.arange(len(network))].tolist(),
        np.asarray(to_gateways).tolist(),
        or_none(margins_db(network, received)),
    )
    return tuple(map(Link._make, zip(*columns, strict=True)))


@np.errstate(divide="ignore", invalid="ignore")
def margins_db(network: Network, received: Floats, emitting_time: float = 1.0) -> Floats:
    """How far the received power lies above the least on which each device works at all."""
    stored = np.where(network.sure_draw > 0, network.sure_draw, np.nan)
    stored = np.fmax(stored, network.per_second("min_energy_j")) / emitting_time
    to_store = stored / network.efficiency
    for curve, rows in network.curve_rows:
        rising = np.maximum.accumulate(curve.outputs)
        to_store[rows] = np.interp(np.nan_to_num(stored[rows]), rising, curve.inputs, right=np.inf)
        to_store[rows[network.backscatters[rows] & np.isnan(stored[rows])]] = np.nan
    return decibels(received / np.fmax(to_store, network.least_received))
