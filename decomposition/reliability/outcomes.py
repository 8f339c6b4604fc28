"""What one device makes of its slots in each of many channels. It spills."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from beacontrade.data.arrays import Flags
from beacontrade.data.network import EMITTING, NO_CURVE, SLEEPING, Network
from beacontrade.data.network.frame import Period
from beacontrade.data.plans import TOLERANCE, Plan
from beacontrade.data.scenario.schema import DEMAND, FLOOR
from beacontrade.decomposition.reliability.channels import Channels, Draws

# A plan sits on its limits within the evaluator's tolerance, and draws have seven digits.
SLACK = 1 - 3 * TOLERANCE
SNR = "min_snr_db"


@dataclass(frozen=True, eq=False)
class Outcomes:
    """`misses` has the draws in which each limit but the floor breaks."""

    row: int
    received_factor: Draws
    gateway_factor: Draws
    capacity: Draws
    misses: dict[str, Flags]

    def meets(self, *, but: str = "") -> Flags:
        holds = np.ones(len(self.capacity), dtype=bool)
        for key in self.misses.keys() - {but}:
            holds &= ~self.misses[key]
        return holds

    @cached_property
    def carried(self) -> Draws:
        """−1 where a limit breaks."""
        return (
            np.where(self.meets(), self.capacity, np.float32(-1)) if self.misses else self.capacity
        )

    def share_with(self, throughput: float) -> float:
        """Of the draws that keep the limits and carry this much."""
        return np.count_nonzero(self.carried >= throughput * SLACK) / len(self.capacity)

    def delivered(self, network: Network) -> Draws:
        return np.clip(self.carried, 0, float(np.fmin(network.limits[DEMAND][self.row], 1e30)))


def floor_of(network: Network, row: int) -> float:
    return float(np.nan_to_num(network.limits[FLOOR][row]))


def outcomes(network: Network, plan: Plan, channels: Channels, rows: Flags) -> Iterator[Outcomes]:
    parts = network.beacon_gains * network.with_installed(plan.installed).supply.powers(plan.power)
    means = parts.sum(axis=1).tolist()
    for row, received, gateway in channels.of_rows(rows, parts):
        capacity, misses = _try(network, plan, row, means[row] * received, gateway)
        yield Outcomes(row, received, gateway, capacity, misses)


@np.errstate(over="ignore")
def _try(
    network: Network, plan: Plan, row: int, received: Draws, gateway: Draws
) -> tuple[Draws, dict[str, Flags]]:
    limit = {key: float(values[row]) for key, values in network.limits.items()}
    scattering, sending = float(plan.backscatter_time[row]), float(plan.active_time[row])
    per_watt, misses = float(network.snr_per_watt[row]), dict[str, Flags]()
    capacity: Draws = np.zeros(len(received), dtype=np.float32)

    def needs(key: str, reached: Any, least: float) -> None:
        if least > 0:
            misses[key] = reached < least * SLACK

    def rate(period: Period, bandwidth: float, snr: Any) -> Any:
        nats = np.log1p(np.minimum(snr, np.finfo(np.float32).max))
        rates, top = bandwidth / math.log(2) * nats, limit[period.top_rate]
        return np.minimum(rates, top) if top > 0 else rates

    needs("min_received_power_w", received, limit["min_received_power_w"])
    if network.backscatters[row]:
        snr = float(network.backscatter_snr[row]) * received * gateway
        needs(SNR, snr, 10 ** (limit[SNR] / 10))
        if scattering > 0:
            capacity += scattering * rate(EMITTING, network.backscatter_bandwidth, snr)
    if not network.harvests[row]:
        return capacity, misses
    if network.curve[row] == NO_CURVE:
        harvested = float(network.efficiency[row]) * received
    else:
        harvested = network.curves[network.curve[row]].in_single_precision(received)
    stored = harvested * max(plan.emitting_time - scattering, 0)
    if limit["max_energy_j"] > 0:
        stored = np.minimum(stored, limit["max_energy_j"] / network.frame)
    on_air = sending + float(network.overheads[SLEEPING][row])
    idle, circuit = float(network.idle_power[row]), float(network.circuit_power[row]) * on_air
    needs("idle_power_w" if idle >= circuit else "circuit_power_w", stored, idle + circuit)
    needs("min_energy_j", stored, limit["min_energy_j"] / network.frame)
    if sending > 0:
        power = np.maximum(stored - (idle + circuit), 0) * (float(network.amplifier[row]) / sending)
        needs("min_tx_power_w", power, limit["min_tx_power_w"])
        if limit["max_tx_power_w"] > 0:
            power = np.minimum(power, limit["max_tx_power_w"])
        capacity += sending * rate(SLEEPING, network.active_bandwidth, per_watt * power * gateway)
    return capacity, misses
