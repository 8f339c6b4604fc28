"""Show that no plan can have the reliability that is asked for."""

import numpy as np

from beacontrade.data.arrays import Flags, Floats
from beacontrade.data.errors import some
from beacontrade.data.network import Margins, Network
from beacontrade.data.plans import hopeless
from beacontrade.decomposition.reliability.channels import Channels, quantile
from beacontrade.decomposition.reliability.sampling import standard_error

# A shortfall counts as shown at so many standard errors, in at most so many draws for each row.
SURE, DRAWS = 4, 20_000


def most_reliable(network: Network, channels: Channels, rows: Flags) -> Floats:
    """How often each of these rows could meet its limits, with full power and the whole frame."""
    best, parts = np.ones(len(network)), network.beacon_gains * network.supply.caps
    for row, received, gateway in channels.of_rows(rows, parts):
        copies = network.subset(np.full(min(len(received), DRAWS), row))
        drawn = Margins(*(factors[:DRAWS].astype(float) for factors in (received, gateway)))
        best[row] = 1 - hopeless(drawn.on(copies)).mean()
    return best


def out_of_reach(design: Network, network: Network, channels: Channels) -> str:
    """Which required devices fall short even so, in words; nothing if none does."""
    wanted = channels.fading.reliability
    suspects = np.flatnonzero(hopeless(design) & ~network.optional & channels.fading.promises)
    rows = np.isin(np.arange(len(network)), suspects[:200])
    best = most_reliable(network, channels, rows)
    error = standard_error(wanted, min(channels.size, DRAWS))
    short = [
        row for row in np.argsort(best - wanted) if best[row] < wanted[row] - SURE * error[row]
    ]
    if not short:
        return ""
    worst, names = short[0], network.names[short].tolist()
    return (
        f"{some(names)} cannot meet reliability: at best {names[0] if short[1:] else 'it'} keeps "
        f"its limits in {best[worst]:.2%} of the channels, not {wanted[worst]:.2%}. "
        "`beacontrade explain` finds a reliability that can be met."
    )


def lenient_margins(network: Network, channels: Channels) -> Margins:
    """A design point at which every reliable plan meets its limits.

    More than a device's risk lies in channels that are worse on both links, so it must work there.
    A tag's links count only by their product. The beacons are taken to fade apart as far as any
    powers could make them.
    """
    fading, margins = channels.fading, Margins.none(network)
    risk = 1 - fading.reliability + SURE * standard_error(fading.reliability, channels.size)
    even = np.ones((len(network), len(set(fading.beacon_channels))))
    for row, received, gateway in channels.of_rows(
        fading.promises & network.sends, even, apart=True
    ):
        own = float(risk[row])
        if network.harvests[row]:
            factor = quantile(received, share := min(own**0.7, 1))
            margins.gateway[row] = quantile(gateway[received <= factor], own / share)
        else:
            factor = quantile(received, own)
            margins.gateway[row] = quantile(received * gateway, own) / factor
        margins.received[row] = factor
    return margins
