"""The table of methods, and the way from one of them to an audited verdict."""

import importlib
from collections.abc import Sequence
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
from beacontrade.solvers.rivals import RIVALS, find_rival
from beacontrade.solvers.routes import ROUTES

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
    "scip": MethodInfo("minlp.judging:solve_by_rival", ("formulation",)),
    "bonmin": MethodInfo("minlp.judging:solve_by_rival", ("formulation",)),
    "global": MethodInfo("minlp.judging:solve_by_rival", ("solver", "formulation")),
}


def uses(options: Options, key: str) -> bool:
    return key in METHODS[options.method].uses


def without_unused(options: Options) -> Options:
    """With defaults for what the method ignores, so that equal runs have equal options."""
    unused = {key for info in METHODS.values() for key in info.uses if not uses(options, key)}
    defaults: dict[str, Any] = {key: Options.model_fields[key].default for key in unused}
    return options.model_copy(update=defaults)


def with_own_options(runs: Sequence[Options]) -> list[Options]:
    """They share their solver options, of which one that starts with `name:` is for that solver.

    `ipopt:` is for every route to Ipopt. Any other colon is a part of the option's own name.
    """
    names = [{run.rival} if run.rival else {run.solver, "ipopt"} for run in runs]
    known = {*RIVALS, *ROUTES}.union(*names)
    own: list[dict[str, Any]] = [{} for _ in runs]
    # An option for one solver wins over one for all.
    for key, value in sorted(runs[0].solver_options.items(), key=lambda item: ":" in item[0]):
        name = next((name for name in known if key.startswith(f"{name}:")), None)
        takers = [options for options, its in zip(own, names, strict=True) if name in (None, *its)]
        if not takers:
            raise InputError(f"solver_options: {key} is for {name}, which is not run")
        for options in takers:
            options[key.removeprefix(f"{name}:")] = value
    return [run.model_copy(update={"solver_options": o}) for run, o in zip(runs, own, strict=True)]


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
    if (name := run.options.rival) is None:
        return f"{run.options.solver} ({run.solver_version})"
    try:
        version = find_rival(name).version()
    except SolverSetupError as error:
        raise InputError(f"solver: {error}") from None
    return f"{name} ({version})" if uses(run.options, "solver") else version
