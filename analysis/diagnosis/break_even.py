"""The benefit at which a trade starts to pay."""

from dataclasses import replace

from beacontrade.data.network import Network
from beacontrade.data.plans import evaluate
from beacontrade.decomposition.certify import ask
from beacontrade.decomposition.run import Run

STEP = 1e-4
MAX_SOLVES = 60


def break_even(run: Run, network: Network) -> float | None:
    """The least `benefit_per_mbit` with a trade, or None if no such value was found.

    Each optimal plan breaks even at its own cost for each Mbit. Solving again just below that
    (Dinkelbach's method) ends when the search proves that nothing earns there.
    """
    benefit = 2 * network.benefit or network.supply.price(network.max_power)
    lowest = None
    for _ in range(MAX_SOLVES):
        variant = replace(network, benefit=benefit)
        verdict = ask(run, variant)
        score = evaluate(variant, verdict.plan) if verdict.plan else None
        value = score.objective(run.options.problem) if score else 0
        if verdict.status != "no_trade" and verdict.plan and score and value > 0:
            for_data = score.revenue - float(verdict.plan.served_in(network) @ network.fee)
            lowest = benefit * (1 - value / for_data)
            benefit = lowest * (1 - STEP)
        elif lowest is not None or verdict.status != "no_trade":
            return lowest
        else:
            benefit *= 4
    return lowest
