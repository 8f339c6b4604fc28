"""The table of methods, and the way from one of them to an audited verdict."""

import importlib
from dataclasses import dataclass
from typing import Any

from beacontrade.data.choices import Method
from beacontrade.data.errors import InputError
from beacontrade.data.network import Network
from beacontrade.decomposition.audit import Objection, audited
from beacontrade.decomposition.options import Options
from beacontrade.decomposition.run import STOPS, Decide, Run, Verdict, uninterrupted
from beacontrade.models.clock import watched_by
from beacontrade.solvers.outcome import SolverSetupError
from beacontrade.solvers.routes import MINLP_VERSIONS

_STARTS = ("start_price", "start_emitting_time")
_OF_BLOCKS = ("solver", *_STARTS, "coupling", "tolerance")


@dataclass(frozen=True)
class MethodInfo:
    """`driver` is a function of this layer. It loads on demand, so that commands start quickly."""

    driver: str
    # The options that it takes, of those that not every method does.
    uses: tuple[str, ...] = ()
    needs_smooth: bool = False
    keeps_promises: bool = False

    def load(self) -> Decide:
        module, name = self.driver.split(":")
        driver: Decide = getattr(importlib.import_module(f"{__package__}.{module}"), name)
        return driver


METHODS: dict[Method, MethodInfo] = {
    "exact": MethodInfo("certify:certify", ("solver",), keeps_promises=True),
    "pa": MethodInfo("blocks.pa:solve", _OF_BLOCKS, needs_smooth=True),
    "ja": MethodInfo("blocks.ja:solve", _OF_BLOCKS, needs_smooth=True),
    "direct": MethodInfo("blocks.local:solve_directly", ("solver", *_STARTS), needs_smooth=True),
    "scip": MethodInfo("minlp.scip:solve_with_scip"),
    "bonmin": MethodInfo("minlp.bonmin:solve_with_bonmin"),
}


def uses(options: Options, key: str) -> bool:
    return key in METHODS[options.method].uses


def without_unused(options: Options) -> Options:
    """With defaults for what the method ignores, so that equal runs have equal options."""
    unused = {key for info in METHODS.values() for key in info.uses if not uses(options, key)}
    defaults: dict[str, Any] = {key: Options.model_fields[key].default for key in unused}
    return options.model_copy(update=defaults)


def decide(run: Run, network: Network, objection: Objection | None = None) -> Verdict:
    """Run the method of the run's options."""
    try:
        solver_label(run)  # A solver that is missing is named before any work.
        run.watch()
        if not network.sends.any() and network.may_walk_away:
            verdict = Verdict(
                "no_trade", f"No device can send in the mode {network.mode}.", None, 0.0
            )
        else:
            with watched_by(run.watch):
                verdict = METHODS[run.options.method].load()(run, network)
    except SolverSetupError as error:
        raise InputError(str(error)) from None
    except STOPS as stop:
        verdict = run.unfinished(run.why_stopped(stop), run.held)
    with uninterrupted(run):
        return audited(run, network, verdict, objection)


def solver_label(run: Run) -> str:
    if uses(run.options, "solver"):
        return f"{run.options.solver} ({run.solver_version})"
    return MINLP_VERSIONS[run.options.method]()
