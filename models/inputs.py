"""The inputs of the stated models: each Param's name, its meaning and unit, and its values."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from beacontrade.data.arrays import Flags, Floats
from beacontrade.data.network import POWER_NEEDS, SLEEPING, Network
from beacontrade.data.scenario.schema import LIMITS, unit_of
from beacontrade.models.reference import energy_unit

# s·log(1 + x/s) is undefined at s = 0, so slots keep this share of an average slot.
SLIVER = 1e-9


class SiteInput(NamedTuple):
    doc: str
    value: Callable[[Network], float]


class DeviceInput(NamedTuple):
    doc: str
    members: Callable[[Network], Flags]
    values: Callable[[Network], Floats]


def limit_name(key: str) -> str:
    """A limit's rows have its key, so its value is `throughput_floor` or `energy_cap`."""
    side, _, rest = key.rpartition("_")[0].partition("_")
    return {"min": f"{rest}_floor", "max": f"{rest}_cap"}.get(side, f"{side}_{rest}")


def _limit(key: str) -> DeviceInput:
    return DeviceInput(
        f"The value of {key}, in {unit_of(key)}",
        lambda network: ~np.isnan(network.limits[key]),
        lambda network: network.limits[key],
    )


SITE_INPUTS = {
    "benefit": SiteInput("v (p_r), in money per Mbit", lambda n: n.benefit),
    "backscatter_bandwidth": SiteInput("Ω_B, in MHz", lambda n: n.backscatter_bandwidth),
    "active_bandwidth": SiteInput("Ω_A (Ω_D), in MHz", lambda n: n.active_bandwidth),
    "max_power": SiteInput("P_max, in W", lambda n: n.max_power),
    "cost_quadratic": SiteInput("a, in money per W²·s", lambda n: float(n.supply.quadratic[0])),
    "cost_linear": SiteInput("b, in money per J", lambda n: float(n.supply.linear[0])),
    "frame_length": SiteInput("The length of a frame, in s", lambda n: n.frame),
}

BEACON_INPUTS: dict[str, tuple[str, Callable[[Network], Floats]]] = {
    "own_cost_quadratic": ("An owner's a, in money per W²·s", lambda n: n.supply.quadratic),
    "own_cost_linear": ("An owner's b, in money per J", lambda n: n.supply.linear),
    "own_max_power": ("A beacon's cap, in W", lambda n: n.supply.caps),
}

DEVICE_INPUTS = {
    "device_count": DeviceInput(
        "n, in devices", lambda n: n.sends | (n.overheads[SLEEPING] > 0), lambda n: n.count
    ),
    "weight": DeviceInput("w, in shares of the benefit", lambda n: n.sends, lambda n: n.weight),
    "fee": DeviceInput("For a served device, in money per s", lambda n: n.fee > 0, lambda n: n.fee),
    "beacon_gain": DeviceInput(
        "g (g_c), in W per W",
        lambda n: ~np.isnan(n.limits["min_received_power_w"]),
        lambda n: n.beacon_gain,
    ),
    "harvest_gain": DeviceInput(
        "h, a device's energy unit, in J per J emitted", lambda n: n.harvests, energy_unit
    ),
    "active_gain": DeviceInput(
        "δ, in SNR per W emitted",
        lambda n: n.harvests,
        lambda n: n.snr_per_watt * n.amplifier * energy_unit(n),
    ),
    "backscatter_gain": DeviceInput(
        "κ, in SNR per W emitted", lambda n: n.backscatters, lambda n: n.backscatter_gain
    ),
    "amplifier_efficiency": DeviceInput(
        "What the amplifier radiates, in J per J", lambda n: n.harvests, lambda n: n.amplifier
    ),
    **{limit_name(key): _limit(key) for key in LIMITS if key not in POWER_NEEDS},
}


def _power_for(key: str) -> Callable[[Network], Floats]:
    return lambda network: network.power_for(network.received_need(key))


# The Params of the devices that follow from those above.
DERIVED_INPUTS: dict[str, Callable[[Network], Floats]] = {
    "given_backscatter_time": lambda n: n.given_backscatter_time,
    "given_active_time": lambda n: n.given_active_time,
    **{f"power_for_{limit_name(key)}": _power_for(key) for key in POWER_NEEDS},
}
