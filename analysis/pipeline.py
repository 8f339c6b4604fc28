"""From a scenario and options to a result."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from pyomo.common.gc_manager import PauseGC

from beacontrade.analysis.results.reporting import build_result
from beacontrade.analysis.results.result import Result
from beacontrade.data.choices import Method
from beacontrade.data.errors import NotApplicable
from beacontrade.data.network import Network, build_network
from beacontrade.data.plans import Plan
from beacontrade.data.reading.slips import wild_values
from beacontrade.data.scenario.scenario import Scenario, table_of
from beacontrade.decomposition.audit import Objection
from beacontrade.decomposition.methods import METHODS, decide
from beacontrade.decomposition.options import Options
from beacontrade.decomposition.run import Run, Verdict, uninterrupted
from beacontrade.decomposition.trace import Moment, Step

# Further solves may find the cause of an infeasibility, or a remedy too.
Diagnosis = Literal["none", "cause", "full"]


class Solved(NamedTuple):
    """A result, with what its tables do not hold. The network is at the plan's margins, if any."""

    scenario: Scenario
    network: Network
    verdict: Verdict
    result: Result
    timeline: Sequence[Moment] = ()


def solved(
    scenario: Scenario,
    options: Options,
    progress: Callable[[Step], None] | None = None,
    *,
    diagnosis: Diagnosis = "none",
    network: Network | None = None,
    objection: Objection | None = None,
    known: Plan | None = None,
) -> Solved:
    """Ctrl-C gives the best plan so far. A `network` stands in for the scenario's own.

    Another maker's solver has its bound held against a `known` plan, and is not told of it.
    """
    # A model is a great many objects that all live to the end; sweeping them would find nothing.
    with PauseGC():
        run = Run(options, progress)
        run.start = known if options.rival else None
        if network is None:
            network = build_network(scenario, options.mode, options.problem)
        check_method(options.method, scenario, network)
        if has_promises(scenario):
            from beacontrade.data.network import Fading
            from beacontrade.decomposition.reliability.planning import with_reliability

            verdict = with_reliability(decide, Fading.of(scenario))(run, network)
        else:
            verdict = _diagnosed(run, network, decide(run, network, objection), diagnosis)
        if verdict.status in ("failed", "stalled", "limit") and (wild := wild_values(network)):
            verdict = replace(verdict, message=f"{verdict.message} The scenario has {wild[0]}.")
        with uninterrupted(run):
            result = build_result(scenario, run, network, verdict)
        return Solved(scenario, verdict.design(network), verdict, result, run.timeline)


def solve_scenario(
    scenario: Scenario,
    options: Options,
    *,
    diagnosis: Diagnosis = "none",
    network: Network | None = None,
) -> Result:
    """As one step of a longer work, which Ctrl-C ends."""
    result = solved(scenario, options, diagnosis=diagnosis, network=network).result
    if result.interrupted:
        raise KeyboardInterrupt
    return result


def _diagnosed(run: Run, network: Network, verdict: Verdict, diagnosis: Diagnosis) -> Verdict:
    if diagnosis == "none" or verdict.status != "infeasible":
        return verdict
    from beacontrade.analysis.diagnosis.infeasibility import cause_of, summarise

    return replace(verdict, message=(summarise if diagnosis == "full" else cause_of)(run, network))


def has_promises(scenario: Scenario) -> bool:
    return table_of(scenario).uses("reliability")


def check_method(method: Method, scenario: Scenario, network: Network) -> None:
    if not METHODS[method].keeps_promises:
        refuse_reliability(scenario, f"the method {method}", "use the method exact")
    if METHODS[method].needs_smooth and network.nonsmooth_keys:
        raise NotApplicable(
            f"{', '.join(network.nonsmooth_keys)}: the method {method} needs a smooth problem, "
            "with one beacon, no measured curve and no discrete choice; use the method exact"
        )


def refuse_reliability(scenario: Scenario, who: str, fix: str = "") -> None:
    if has_promises(scenario):
        fix = fix or "leave it out with --set 'devices.*.reliability=none'"
        raise NotApplicable(f"reliability: {who} cannot keep a promise in random channels; {fix}")
