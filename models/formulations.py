"""The three ways to state a whole problem."""

from collections.abc import Sequence
from typing import Any

from beacontrade.data.choices import Formulation, Problem
from beacontrade.data.network import Network
from beacontrade.data.plans import Plan
from beacontrade.models.draft import Model
from beacontrade.models.problems import whole_model

OVERSHOOT = 1e-3


def formulated(
    network: Network,
    problem: Problem,
    formulation: Formulation,
    overshoot: float = OVERSHOOT,
    near: Sequence[Plan] = (),
    **how: Any,
) -> Model:
    """`overshoot` and `near` are as for `tight_model`, and `how` as for `new_draft`."""
    if formulation == "tight":
        from beacontrade.models.tight.model import tight_model

        return tight_model(network, problem, overshoot, near)
    if formulation == "kkt":
        from beacontrade.models.kkt import kkt_model

        return kkt_model(network, problem, **how)
    return whole_model(network, problem, **how)
