"""Where any features meet, the certified answer must not depend on how it was reached.

For a longer run, set MEETINGS to the number of sites, or to a range such as 100:1000.
"""

import itertools
import os
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from meetings import meeting, variants

from beacontrade import check, solve
from beacontrade.analysis.changed.reading import read_model
from beacontrade.data.network import build_network
from beacontrade.data.network.forms import Form, Quantity, Rule
from beacontrade.decomposition.certified.presolve import with_served
from beacontrade.decomposition.gap import size_of_terms
from beacontrade.decomposition.methods import decide
from beacontrade.decomposition.options import Options
from beacontrade.decomposition.run import Run

SEEDS = range(*map(int, os.environ.get("MEETINGS", "40").split(":")))
BATCHES = [SEEDS[first : first + 20] for first in range(0, len(SEEDS), 20)]
PROVEN = ("optimal", "no_trade", "infeasible")
pytestmark = pytest.mark.filterwarnings("ignore:no feasible plan was found")


class Answer:
    """The value that is maximised, its bound, and how far the two may lie apart."""

    def __init__(self, case, network=None, *, shortcuts=True):
        self.network = network = network_of(case) if network is None else network
        run = Run(Options(problem=case.problem, mode=case.mode), shortcuts=shortcuts)
        verdict = decide(run, network)
        assert verdict.status in PROVEN, verdict.message
        self.status, self.value, self.bound, self.noise = verdict.status, -np.inf, -np.inf, 0.0
        if verdict.plan is not None:
            self.value = run.score(network, verdict.plan).value / case.unit
            self.bound = verdict.upper_bound / case.unit
            size = size_of_terms(network, verdict.plan, case.problem)
            self.noise = (1e-5 * size + (verdict.absolute_gap or 0)) / case.unit
            self.noise += 1e-12 * abs(self.value)

    def agrees_with(self, *parts):
        """Neither has a plan above the other's bound. The parts together cover all plans."""
        noise = max(each.noise for each in (self, *parts))
        value, bound = (max(getattr(each, key) for each in parts) for key in ("value", "bound"))
        return value <= self.bound + noise and self.value <= bound + noise

    def __repr__(self):
        return f"{self.status} at {self.value} under {self.bound}"


def network_of(case):
    if case.change is None:
        return build_network(case.scenario(), case.mode, case.problem)
    return read_model(case.subject()).understood()


def every_choice(network):
    """Each set of beacons with each set of devices, as a network in which nothing is optional."""
    places = [(False, True) if optional else (True,) for optional in network.supply.optional]
    numbers = [
        range(int(count) + 1) if optional else [count]
        for count, optional in zip(network.count, network.optional, strict=True)
    ]
    for installed in itertools.product(*places):
        chosen = network.with_installed(np.array(installed))
        for served in map(np.array, itertools.product(*numbers)):
            if (served * network.sends).any():
                yield with_served(chosen, served * 1.0).network
            else:
                everybody = Form({(Quantity("served", name),): 1.0 for name in network.names})
                yield replace(chosen, rules=(*chosen.rules, Rule("\0", "max", everybody, 0)))


def compare(seed, reached):
    case = meeting(seed)
    answer = Answer(case)
    reached[answer.status] += 1
    assert answer.agrees_with(plain := Answer(case, shortcuts=False)), (answer, plain)
    reached["without shortcuts"] += 1
    if 1 < len(choices := list(every_choice(answer.network))) <= 24:
        each = [Answer(case, network) for network in choices]
        assert answer.agrees_with(*each), (answer, each)
        reached["every choice"] += 1
    for name, variant in variants(case):
        assert answer.agrees_with(other := Answer(variant)), (name, answer, other)
        reached[name] += 1
    result = solve(subject := case.subject(), problem=case.problem, mode=case.mode)
    assert result.status == answer.status, result.message
    if result.status == "optimal":
        found = check(subject, result if case.change is None else subject)
        assert found.feasible, found.broken
        assert found.objective == pytest.approx(result.objective, rel=1e-6, abs=answer.noise)
        reached["check"] += 1


@pytest.mark.slow
@pytest.mark.parametrize("seeds", BATCHES, ids=lambda seeds: f"{seeds[0]}-{seeds[-1]}")
def test_no_shortcut_choice_unit_or_idle_bound_changes_an_answer(seeds, record_property):
    reached = Counter()
    for seed in seeds:
        try:
            compare(seed, reached)
        except Exception as error:
            error.add_note(f"In meeting({seed}).")
            raise
    record_property("reached", dict(reached))
    assert reached["without shortcuts"] == len(seeds)
    least = {"optimal": 0.25, "every choice": 0.25, "check": 0.25, "money": 2, "row": 0.1}
    assert not [key for key, share in least.items() if reached[key] < share * len(seeds)], reached
