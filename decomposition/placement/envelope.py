"""One network that is at least as good as every choice of a set, at every price.

Each device receives what its own best choice would give it, and the leader pays what the cheapest
would cost. Between two prices at which some owner starts or saturates, the first lies below its
chord and the second above. So a made-up beacon for each such stretch states both.

More power must do no harm, so every device spills, and each curve keeps its highest output.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from beacontrade.data.arrays import Floats
from beacontrade.data.choices import Problem
from beacontrade.data.network import Network, Supply
from beacontrade.data.network.forms import (
    INSTALLED,
    OF_PRICE,
    POWER,
    PRICE,
    Form,
    Rule,
    moves_with_price,
)
from beacontrade.data.network.supply import Stretch
from beacontrade.data.plans.needs import with_rising_curves
from beacontrade.decomposition.placement.choices import Choices

# A made-up beacon needs some power to stand for its price, so it gets at least the first share of
# what its stretch adds at most. Where that much cannot be taken from the stretches before it, it
# gets the second share of the whole, which is paid back in the rent.
SOME, TRACE = 0.02, 1e-7


@dataclass(frozen=True, eq=False)
class _InTurn(Supply):
    """Each beacon starts as the one before it saturates, whatever the prices' rounding says."""

    @cached_property
    def stretches(self) -> list[Stretch]:
        own, caps = np.eye(len(self)), self.caps
        return [
            Stretch(
                float(caps[:n].sum()),
                float(caps[n]),
                float(b),
                2 * float(a),
                caps * (np.arange(len(caps)) < n),
                own[n],
            )
            for n, (a, b) in enumerate(zip(self.quadratic, self.linear, strict=True))
        ]


class Envelopes:
    def __init__(self, network: Network, problem: Problem) -> None:
        self._problem = problem if network.objective is None else "leader"
        self._supply = network.supply
        rules = tuple(rule for rule in network.rules if self._stays_true(rule))
        self.network = replace(with_rising_curves(network), spills=network.harvests, rules=rules)
        self.bounds_objective = True
        if (objective := network.objective) is not None:
            # A cost in prices is the true one or less, or is left out. Of a gain, nothing is known.
            terms = {
                factors: weight
                for factors, weight in objective.terms.items()
                if self._stays_true(Rule("", "min", Form({factors: weight}), 0.0))
            }
            gains = (w > 0 for factors, w in objective.terms.items() if factors not in terms)
            inside = {name for curve in objective.concave for name in curve.argument.names()}
            self.bounds_objective = not (any(gains) or inside & {INSTALLED, *OF_PRICE})
            kept = replace(objective, terms=terms) if self.bounds_objective else None
            self.network = replace(self.network, objective=kept)

    def _stays_true(self, rule: Rule) -> bool:
        """The price is the true one or less, and so is the power, but for welfare."""
        lower = {PRICE.name, *[POWER.name] * (self._problem != "welfare")}
        if rule.body.names() & ({INSTALLED, *OF_PRICE} - lower) or (
            rule.body.concave and rule.body.names() & lower
        ):
            return False
        terms = rule.body.terms.items()
        return all(rule.sign * value > 0 for factors, value in terms if moves_with_price(factors))

    def of(self, choices: Choices) -> Network:
        possible = np.zeros(len(self._supply), dtype=bool)
        for group in choices.groups:
            possible[group.places] = group.most > 0
        supply = replace(self._supply, caps=self._supply.caps * possible)
        stretches = supply.stretches
        powers = np.array([*(stretch.start_powers for stretch in stretches), supply.caps])
        starts = np.array([stretch.start_price for stretch in stretches])
        rises = np.array([stretch.price_slope * stretch.length for stretch in stretches])
        received = np.array([choices.greatest(self.network.beacon_gains * p) for p in powers])

        per_unit = np.ones(len(stretches))
        paid = choices.least(powers)
        if self._problem == "welfare":  # A stretch's cost has one shape for every owner on it.
            paid = choices.least(powers * (supply.quadratic * powers + supply.linear))
            per_unit = starts + rises / 2
        steps, owed = _rising(paid, SOME * per_unit * np.diff(choices.greatest(powers)))
        caps, gained = steps / per_unit, np.maximum(np.diff(received, axis=0), 0)
        refund = owed * (1 if self._problem == "welfare" else starts[-1] + rises[-1])
        rents = np.zeros(len(caps))
        rents[0] = choices.least(supply.rents) - refund
        made_up = _InTurn(
            names=tuple(map(str, range(len(caps)))),
            quadratic=rises / (2 * caps),
            linear=starts,
            caps=caps,
            legal_caps=caps,
            antennas_dbi=0 * caps,
            rents=rents,
            optional=np.zeros(len(caps), dtype=bool),
        )
        return replace(self.network, supply=made_up, beacon_gains=gained.T / caps)


def _rising(values: Floats, least_steps: Floats) -> tuple[Floats, float]:
    """The steps of a strictly rising sequence from 0, and by how much it passes the values."""
    lower = values.copy()
    for n in range(len(values) - 2, 0, -1):
        lower[n] = max(min(lower[n], lower[n + 1] - least_steps[n]), 0)
    steps = np.maximum(np.diff(lower), TRACE * (values[-1] or least_steps.sum()))
    return steps, max(float((np.cumsum(steps) - values[1:]).max()), 0)
