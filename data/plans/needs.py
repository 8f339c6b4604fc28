"""The least power that each device must receive to meet its limits, with the frame to itself."""

import functools
from dataclasses import replace

import numpy as np

from beacontrade.data.arrays import Flags, Floats
from beacontrade.data.network import EMITTING, SLEEPING, Network
from beacontrade.data.scenario.curves import Curve
from beacontrade.data.scenario.schema import FLOOR

# Every need is lowered by this share, which is more than a plan may break a limit by.
ROOM = 1e-5
# The need is sought within this factor of what all places give, in so many halvings.
WIDEST, HALVINGS = 1e15, 30


def with_rising_curves(network: Network) -> Network:
    """Each curve keeps its highest output, so that more power never does harm."""
    hulls = (Curve(c.inputs, np.maximum.accumulate(c.outputs)) for c in network.curves)
    return replace(network, curves=tuple(hulls))


class Needs:
    """Each device may spill, and may radiate as weakly as it likes. So no need is too high."""

    def __init__(self, network: Network) -> None:
        self._network = network = with_rising_curves(network)
        self._most = 2 * network.received(network.max_power)
        self._data = np.nan_to_num(network.limits[FLOOR])
        self._least_stored = np.nan_to_num(network.per_second("min_energy_j"))
        fastest = np.log1p(network.snr_per_watt * network.limits["max_tx_power_w"])
        self._fastest = np.fmin(fastest, network.top_nats(SLEEPING))
        # The nats for a second and a hertz at which a nat takes the least energy.
        wanted = network.circuit_power * network.snr_per_watt * network.amplifier
        low, high = np.full(len(network), 1e-9), np.full(len(network), 200.0)
        for _ in range(2 * HALVINGS):
            middle = np.sqrt(low * high)
            is_low = middle * np.exp(middle) - np.expm1(middle) < wanted
            low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
        self._thriftiest = np.fmin(low, self._fastest)

    @np.errstate(all="ignore")
    def within(self, shortest: float, longest: float, *, by_radio: bool = False) -> Floats:
        """For any β in a range: 0 for none, and ∞ if no beacons would do.

        `by_radio` is for a harvester that does not backscatter.
        """
        low, high = self._most / WIDEST, self._most.copy()
        works = functools.partial(self._works, shortest, longest, by_radio)
        never, always = ~works(high), works(low)
        for _ in range(HALVINGS):
            is_enough = works(middle := np.sqrt(low * high))
            low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
        need = np.where(never, np.inf, np.where(always, 0, low))
        return np.asarray(np.fmax(need, self._network.least_received) * (1 - ROOM))

    def _works(self, shortest: float, longest: float, by_radio: bool, received: Floats) -> Flags:
        """What the radio takes is linear in its data, or more. So one end of t's range is best."""
        network, data = self._network, self._data
        sharing = np.where(network.optional, 1, network.count)
        harvested, rate = network.harvested(received), network.backscatter_rate(received)
        to_store = np.where(self._least_stored > 0, self._least_stored / harvested, 0)
        slot = np.where(data > 0, data / rate, 0)
        slot = np.fmin(slot, network.free_time(EMITTING, longest) / sharing)
        slot = np.clip(np.fmin(slot, longest - to_store), 0, None) * network.backscatters
        sleep = max(network.free_time(SLEEPING, shortest), 0) / sharing

        def holds(time: Floats) -> Flags:
            rest = np.maximum(data * (1 - ROOM) - time * rate, 0) * np.log(2)
            nats = rest / network.active_bandwidth
            pressed = np.where(network.backscatters & (not by_radio), 0, nats / sleep)
            speed = np.fmax(self._thriftiest, pressed)
            per_second = np.expm1(speed) / (network.snr_per_watt * network.amplifier)
            spent = np.where(nats > 0, nats / speed * (network.circuit_power + per_second), 0)
            is_stored = network.sure_draw + spent * (1 - ROOM) <= harvested * (longest - time)
            can_send = (nats == 0) | (network.harvests & ~(speed > self._fastest))
            return np.asarray(can_send & is_stored & (to_store <= longest))

        return np.asarray(holds(0 * slot) | (holds(slot) & (not by_radio)))
