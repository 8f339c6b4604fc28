"""One solve at margins."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from beacontrade.data.arrays import Floats
from beacontrade.data.network import Margins, Network
from beacontrade.data.plans import Plan, evaluate
from beacontrade.decomposition.certified.presolve import as_held
from beacontrade.decomposition.run import Decide, Run, Verdict
from beacontrade.decomposition.trace import Step


class Round(NamedTuple):
    """Its verdict has the margins."""

    verdict: Verdict
    design: Network
    value: float
    trace: list[Step]

    @property
    def trades(self) -> bool:
        return self.verdict.status in ("optimal", "limit", "stalled")

    @property
    def plan(self) -> Plan:
        assert self.verdict.plan is not None
        return self.verdict.plan

    @property
    def margins(self) -> Margins:
        assert self.verdict.margins is not None
        return self.verdict.margins

    def installs_as(self, other: "Round") -> bool:
        return np.array_equal(self.plan.installed, other.plan.installed)  # type: ignore[arg-type]

    @property
    def promised(self) -> Floats:
        return evaluate(self.design, self.plan).throughput


def solved_at(
    decide: Decide, run: Run, network: Network, margins: Margins, held: Plan | None = None
) -> Round:
    """With a plan, whom it serves and what it installs are held."""
    design, verdict = margins.on(network), Verdict("failed", "")
    if held is None:
        verdict = decide(run, design)
    elif len((chosen := as_held(design, held)).rows):
        verdict = decide(run, chosen.network)
        if verdict.plan:
            verdict = replace(verdict, plan=chosen.restore(verdict.plan))
    value = run.score(design, verdict.plan).value if verdict.plan else -np.inf
    return Round(replace(verdict, margins=margins), design, value, run.trace)
