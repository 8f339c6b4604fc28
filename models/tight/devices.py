"""What each device receives, stores and sends, in the formulation tight."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from beacontrade.data.arrays import Floats
from beacontrade.data.network import EMITTING, NO_CURVE, PERIODS, SLEEPING
from beacontrade.data.network.frame import Period
from beacontrade.data.plans import Plan, evaluate
from beacontrade.models import frame
from beacontrade.models.draft import ByDevice, Draft, Term, Topped
from beacontrade.models.radios import typical_data
from beacontrade.models.reference import energy_unit
from beacontrade.models.tight.fans import add_fan, levels
from beacontrade.models.tight.hinges import Hinges, corners_among
from beacontrade.models.tight.market import Market
from beacontrade.models.tight.parts import Parts


def of_served(parts: Parts, family: str, i: str, share: Term, variable: Any) -> Any:
    """The product itself lets a solver narrow it as it branches."""
    made = parts.switched(family, i, share, variable)
    return parts.state(made, made == share * variable)


class Devices:
    def __init__(
        self, parts: Parts, market: Market, overshoot: float, near: Sequence[Plan]
    ) -> None:
        self._parts, self._market, self._overshoot = parts, market, overshoot
        draft = self._draft = parts.draft
        network = self._network = draft.network
        self._typical, self._unit = typical_data(draft), energy_unit(network)
        # At each corner, in W at the mean gain, with every place installed.
        self._levels = market.asked @ (network.beacon_gains / network.beacon_gain[:, None]).T
        self._near = [evaluate(network, plan) for plan in near]
        self._top_snr = {period: network.top_snr(period) for period in PERIODS}
        self._slot_positions: dict[str, Any] = {}
        for row in np.flatnonzero(network.sends).tolist():
            i, during_slot = network.names[row], None
            draft.received[i], by_time = self._reception(row)
            if network.backscatters[row]:
                during_slot = self._add_backscatter(row, by_time)
            if network.harvests[row]:
                draft.stored[i] = self._stored(row, by_time, during_slot)
        self._share_the_period()

    def _reception(self, row: int) -> tuple[Any, Any]:
        """R and βR."""
        parts, market, network = self._parts, self._market, self._network
        i, at_corners, usual = network.names[row], self._levels[:, row], self._draft.reference
        if not market.has_places:
            return (
                market.following("received", i, at_corners, usual.power),
                market.following_by_time("received_energy", i, at_corners, usual.power),
            )
        gains, most = (
            (network.beacon_gains[row] / network.beacon_gain[row]).tolist(),
            at_corners[-1],
        )
        received = parts.named(
            "received", i, frame.total(gains, market.powers), 0, most, usual.power
        )
        by_time = frame.total(gains, market.energies)
        by_time = parts.named("received_energy", i, by_time, 0, most, usual.energy)
        if (need := network.least_received[row] / network.beacon_gain[row]) > 0:
            listening = self._draft.listening.get(i, parts.model.emitting_time)
            parts.state(by_time, by_time >= need * listening)
        return received, by_time

    def _add_backscatter(self, row: int, by_time: Any) -> Any:
        """Returns tR, of which and of t the data is a concave function."""
        parts, market, network = self._parts, self._market, self._network
        i, at_corners, corners = network.names[row], self._levels[:, row], market.hinges.corners
        slot, received = parts.model.backscatter_time[i], self._draft.received[i]
        at = self._slot_positions[i] = parts.product("slot_position", i, slot, market.position)
        during = parts.product("slot_received", i, slot, received)
        for height, slope in _lines_above(corners, at_corners):
            parts.state(during, during <= height * slot + slope * at)
        parts.state(during, network.count[row] * during <= by_time)
        gain, bandwidth = network.backscatter_gain[row], network.backscatter_bandwidth
        least = np.fmax(received.lb, network.least_received[row] / network.beacon_gain[row])
        seen = [network.backscatter_snr[row] * score.received[row] for score in self._near]
        most = min(gain * received.ub, self._top_snr[EMITTING][row])
        touches = levels(min(gain * least, most), most, self._overshoot, seen)
        data = self._data(EMITTING, row, bandwidth * touches[-1] * slot.ub)
        self._draft.scattered[i] = add_fan(parts, data, bandwidth, slot, gain * during, touches)
        return during

    def _stored(self, row: int, by_time: Any, during_slot: Any) -> Term:
        """(β − t)·H for the served share. Without a curve, H is R in these units."""
        parts, network, i = self._parts, self._network, self._network.names[row]
        power, energy = self._draft.received[i], by_time
        if network.curve[row] != NO_CURVE:
            power, energy = self._along_curve(row, power, by_time)
            if during_slot is not None:
                slot = parts.model.backscatter_time[i]
                during_slot = parts.product("slot_harvest", i, slot, power)
        if network.optional[row]:
            parts.state(energy, energy == parts.model.emitting_time * power)
            energy = of_served(parts, "served_energy", i, self._draft.share[i], energy)
        return energy if during_slot is None else energy - during_slot

    def _along_curve(self, row: int, received: Any, by_time: Any) -> tuple[Any, Any]:
        """H and βH. With places, the price does not tell R, which then has its own corners."""
        parts, network, i = self._parts, self._network, self._network.names[row]
        curve, gain = network.curves[network.curve[row]], network.beacon_gain[row]
        hinges, inputs = self._market.hinges, self._levels[:, row]
        if self._market.has_places:
            inputs = corners_among(curve.inputs / gain, 0.0, received.ub)
            hinges = Hinges(parts, i, received, by_time, inputs)
        values, usual = curve(gain * inputs) / self._unit[row], self._draft.reference
        low, high = values.min(), values.max()
        return (
            parts.named("harvested_power", i, hinges.follow(values), low, high, usual.power),
            parts.named(
                "harvested_energy", i, hinges.follow_by_time(values), 0, high, usual.energy
            ),
        )

    def _share_the_period(self) -> None:
        """The tags' slots and the idle time each see the one price, and together they are β."""
        parts, market, time = self._parts, self._market, self._parts.model.emitting_time
        if self._slot_positions and EMITTING.length(0) <= 0 and EMITTING.length(1) <= 1:
            idle = time - frame.over_devices(self._draft, self._draft.backscatter_time)
            rest = market.position_time - frame.over_devices(self._draft, self._slot_positions)
            parts.state(market.position_time, market.position.lb * idle <= rest, rest <= idle)

    def active_rates(self, draft: Draft) -> ByDevice:
        return {i: self._active_data(i) for i in draft.model.harvesters}

    def _active_data(self, i: str) -> Term:
        """An empty slot would have an endless SNR. The last tangent leaves it next to nothing."""
        network, draft = self._network, self._draft
        row, slot, gain = (
            network.row_of[i],
            draft.model.active_time[i],
            draft.of_devices("active_gain")[i],
        )
        stored = (
            self._levels[-1, row]
            if network.curve[row] == NO_CURVE
            else draft.model.harvested_power[i].ub
        )
        least, cap = (
            network.snr_per_watt[row] * network.limits[f"{side}_tx_power_w"][row]
            for side in ("min", "max")
        )
        endless = gain * stored / (self._overshoot * self._parts.size(slot))
        seen = [network.snr_per_watt[row] * score.tx_power[row] for score in self._near]
        cap = np.fmin(cap, self._top_snr[SLEEPING][row])
        touches = levels(np.nan_to_num(least), np.fmin(cap, endless), self._overshoot, seen)
        most = network.active_bandwidth * (
            touches[-1] * slot.ub + gain * stored * np.exp(-touches[-1])
        )
        data = self._data(SLEEPING, row, most)
        return add_fan(
            self._parts, data, network.active_bandwidth, slot, gain * draft.spent[i], touches
        )

    def _data(self, period: Period, row: int, most_nats: float) -> Any:
        name, family = self._network.names[row], f"{period.radio}_data"
        data = self._parts.variable(family, name, 0, most_nats / np.log(2), self._typical[row])
        if (top := self._network.limits[period.top_rate][row]) > 0:
            self._draft.topped[period, name] = Topped(data, self._typical[row], float(top))
        return data


def _lines_above(x: Floats, y: Floats) -> list[tuple[float, float]]:
    """The height at 0 and the slope of each side of the least concave function above points."""
    lines, here = [], 0
    while here < len(x) - 1:
        slopes = (y[here + 1 :] - y[here]) / (x[here + 1 :] - x[here])
        slope = float(slopes.max())
        lines.append((float(y[here] - slope * x[here]), slope))
        here += 1 + int(np.flatnonzero(slopes >= slope - 1e-9 * abs(slope))[-1])
    return lines
