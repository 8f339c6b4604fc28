"""Fit the margins at which a plan just keeps its promises."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from beacontrade.data.arrays import Flags, Floats, linear
from beacontrade.data.network import EMITTING, PERIODS, Margins, Network
from beacontrade.data.plans import TOLERANCE, Plan, evaluate
from beacontrade.data.scenario.schema import DEMAND
from beacontrade.decomposition.reliability.channels import Channels, quantile
from beacontrade.decomposition.reliability.outcomes import SLACK, SNR, outcomes

# A harvester's backscatter link may miss its SNR limit for this share of the device's risk.
SNR_SHARE = 0.8
# Before beacons are chosen, each device is taken to hear this many.
HEARD_AT_FIRST = 3
# Where less than the first share of the emitting period is in use, longer slots are free. A tag's
# received power then gets the second share of its risk.
IDLE, IDLE_SPLIT = 0.5, 0.98
# The gateway's margin is sought within this many dB of none, in so many halvings.
WIDEST_DB, HALVINGS = 100, 30


def first_margins(network: Network, channels: Channels, risk: Floats, split: float) -> Margins:
    """Before there is a plan: the product of both links at its quantile, as is right for a tag.

    `split` is the share of each device's risk that goes to the limits on its received power.
    """
    margins, rows = Margins.none(network), channels.fading.promises & network.sends
    parts = network.beacon_gains * network.supply.caps
    if has_places := bool(network.supply.optional.any()):  # Only a few will be installed.
        parts = -np.sort(-parts, axis=1)[:, :HEARD_AT_FIRST]
    for row, received, gateway in channels.of_rows(rows, parts, apart=has_places):
        margins.received[row] = quantile(received, split * risk[row])
        margins.gateway[row] = quantile(received * gateway, risk[row]) / margins.received[row]
    return margins


class Fit(NamedTuple):
    """The margins at which a plan's promises are just kept, and how it fares with its own."""

    margins: Margins
    # How often each row keeps its promise.
    kept: Floats


def fitted(
    network: Network,
    plan: Plan,
    promised: Floats,
    channels: Channels,
    risk: Floats,
    split: float,
    watch: Callable[[], None],
    at_least: Margins | None = None,
) -> Fit:
    """A row gets a tag's margins if it has no slots, or its limits take all its risk.

    With `at_least`, neither the margin on the received power nor the sum of both gets smaller.
    """
    margins, rows = Margins.none(network), channels.fading.promises & network.sends
    kept, could = np.ones(len(network)), np.full(len(network), np.nan)
    by_snr = np.full(len(network), np.inf)
    is_free = _could_stretch(network, plan, promised) & np.isnan(network.limits[SNR])
    served = plan.served_in(network)
    free_time = network.free_time(EMITTING, plan.emitting_time, served)
    is_free &= served @ plan.backscatter_time <= IDLE * free_time
    at_top: Any = sum(
        np.where(slots > 0, slots * network.limits[period.top_rate], 0)
        for period, slots in zip(PERIODS, (plan.backscatter_time, plan.active_time), strict=True)
    )
    for found in outcomes(network, plan, channels, rows):
        watch()
        row, own = found.row, float(risk[found.row])
        factor = quantile(found.received_factor, (IDLE_SPLIT if is_free[row] else split) * own)
        factor = margins.received[row] = min(factor, at_least.received[row]) if at_least else factor
        kept[row], could[row] = found.share_with(promised[row]), quantile(found.carried, own)
        if could[row] >= SLACK * at_top[row]:  # Any gateway margin up to some size would match.
            could[row] = 0
        if could[row] <= 0 or SNR in found.misses:
            product = found.received_factor * found.gateway_factor
            is_lost = (found.received_factor < factor) & ~found.meets(but=SNR)
            product[is_lost] = 0
            share = own * (max(SNR_SHARE, (1 + split) / 2) if network.harvests[row] else 1)
            margins.gateway[row] = by_snr[row] = quantile(product, share) / factor
    matched = _gateway_factors(margins.on(network), margins, plan, could)
    is_matched = rows & np.isfinite(matched)
    margins.gateway[is_matched] = np.fmin(matched, by_snr)[is_matched]
    if at_least:
        most = at_least.received * at_least.gateway / margins.received
        margins = replace(margins, gateway=np.minimum(margins.gateway, most))
    return Fit(margins, kept)


def _could_stretch(network: Network, plan: Plan, promised: Floats) -> Flags:
    """The tags that would promise no more for a longer slot, and that no rule names."""
    is_sated = promised >= network.limits[DEMAND] * (1 - TOLERANCE)
    is_tag = (
        (plan.backscatter_time > 0) & ~network.harvests & np.isnan(network.given_backscatter_time)
    )
    return np.asarray(is_tag & is_sated & ~network.is_singled_out)


def stretched(design: Network, plan: Plan, rows: Flags) -> Plan:
    """These rows' tags share the idle time, and keep their promises more often at no cost."""
    rows = rows & _could_stretch(design, plan, evaluate(design, plan).throughput)
    taken = plan.served_in(design) * plan.backscatter_time
    idle = design.free_time(EMITTING, plan.emitting_time, plan.served_in(design)) - taken.sum()
    if not rows.any() or idle <= 0:
        return plan
    factor = 1 + rows * (1 - TOLERANCE) * idle / taken[rows].sum()
    return replace(plan, backscatter_time=plan.backscatter_time * factor)


def _gateway_factors(design: Network, margins: Margins, plan: Plan, capacity: Floats) -> Floats:
    """At which each row's slots carry just this much; NaN where there is no such factor."""
    design = design.with_installed(plan.installed).bare

    def falls_short(level_db: Floats) -> Flags:
        snr = design.snr_per_watt / margins.gateway * linear(level_db)
        return evaluate(replace(design, snr_per_watt=snr), plan).capacity < capacity

    low, high = np.full(len(design), -WIDEST_DB, float), np.full(len(design), WIDEST_DB, float)
    is_within = falls_short(low) & ~falls_short(high)
    for _ in range(HALVINGS):
        is_short = falls_short(middle := (low + high) / 2)
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    return np.where(is_within, linear(low), np.nan)
