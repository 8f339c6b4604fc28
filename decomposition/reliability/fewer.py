"""Margins that suit one choice of beacons can rule out a cheaper one that its own margins allow."""

from collections.abc import Callable
from dataclasses import replace

from beacontrade.data.network import Margins, Network
from beacontrade.data.network.forms import ALL_INSTALLED, Form, Rule
from beacontrade.data.plans import Plan
from beacontrade.decomposition.reliability.margins import Fit
from beacontrade.decomposition.reliability.rounds import Round, solved_at
from beacontrade.decomposition.run import Decide, Run

# Fewer beacons are first sought with so many times the received power.
EASES = (1.12, 1.4, 2.0)
# The margins are then fitted so often at most.
MOST_FITS = 4
# Each search ends at this gap, or after so many solves or seconds, or this share of the time left.
GAP, SOLVES, SECONDS, SHARE = 0.2, 60, 10.0, 0.05


def with_fewer(
    decide: Decide, run: Run, network: Network, found: Round, most: int, fit: Callable[[Round], Fit]
) -> Round | None:
    """A better plan with at most so many beacons, at margins that were fitted to them."""
    rule = Rule("\0fewer", "max", Form({(ALL_INSTALLED,): 1.0}), most)
    limited = replace(network, rules=(*network.rules, rule))

    def tried(margins: Margins, start: Plan) -> Round | None:
        seconds = min(SHARE * run.seconds_left, SECONDS)
        with run.child(seconds=seconds, start=start, gap=GAP, max_iterations=SOLVES) as child:
            trial = solved_at(decide, child, limited, margins)
        return trial._replace(design=margins.on(network)) if trial.trades else None

    eased = (replace(found.margins, received=found.margins.received * ease) for ease in EASES)
    trial = next(filter(None, (tried(margins, found.plan) for margins in eased)), None)
    for _ in range(MOST_FITS):
        if trial is None or trial.value <= found.value:
            break
        before, trial = trial, tried(fit(trial).margins, trial.plan)
        if trial and trial.installs_as(before) and trial.value > found.value:
            return trial
    return None
