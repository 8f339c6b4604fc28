"""Fit the margins at which a plan just keeps its promises."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from beacontrade.data.arrays import Flags, Floats, linear
from beacontrade.data.network import Margins, Network
from beacontrade.data.plans import Plan, evaluate
from beacontrade.decomposition.reliability.channels import Channels, quantile
from beacontrade.decomposition.reliability.outcomes import SNR, outcomes

# A harvester's backscatter link may miss its SNR limit for this share of the device's risk.
SNR_SHARE = 0.8
# The gateway's margin is sought within this many dB of none, in so many halvings.
WIDEST_DB, HALVINGS = 100, 30


def first_margins(
    network: Network, channels: Channels, risk: Floats, split: float, powers: Floats
) -> Margins:
    """Before there is a plan: the product of both links at its quantile, as is right for a tag.

    `split` is the share of each device's risk that goes to the limits on its received power.
    """
    margins, rows = Margins.none(network), channels.fading.promises & network.sends
    for row, received, gateway in channels.of_rows(rows, network.beacon_gains * powers):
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
    """A row without slots, or whose limits take all its risk, gets the margins of a tag.

    With `at_least`, neither the margin on the received power nor the sum of both gets smaller.
    """
    margins, rows = Margins.none(network), channels.fading.promises & network.sends
    kept, could = np.ones(len(network)), np.full(len(network), np.nan)
    by_snr = np.full(len(network), np.inf)
    for found in outcomes(network, plan, channels, rows):
        watch()
        row, own = found.row, float(risk[found.row])
        factor = quantile(found.received_factor, split * own)
        factor = margins.received[row] = min(factor, at_least.received[row]) if at_least else factor
        kept[row], could[row] = found.share_with(promised[row]), quantile(found.carried, own)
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
