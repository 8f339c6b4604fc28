"""Who runs in a comparison: each method with the solvers, couplings and formulations it takes."""

import itertools
import shutil
from collections.abc import Sequence
from typing import Any

from beacontrade.data.choices import Coupling, Formulation, Method
from beacontrade.data.errors import InputError
from beacontrade.decomposition.methods import with_own_options, without_unused
from beacontrade.decomposition.options import Options, checked_options
from beacontrade.solvers.rivals import RIVALS, pyomo_name
from beacontrade.solvers.routes import ROUTES

SMOOTH_METHODS: tuple[Method, ...] = ("pa", "ja", "direct")
# For scenarios that those refuse, with the seconds that each gets by default.
MINLP_METHODS: tuple[Method, ...] = ("scip", "bonmin")
MINLP_SECONDS = 10.0


def contenders(
    methods: Sequence[Method],
    couplings: Sequence[Coupling],
    solvers: Sequence[str],
    formulations: Sequence[Formulation],
    are_smooth: Sequence[bool],
    shared: dict[str, Any],
) -> list[Options]:
    """`are_smooth` has an entry for each scenario that methods other than `exact` can take."""
    couplings = couplings or (("priced",) if methods else ("priced", "kept", "printed"))
    chosen = methods or _usual(solvers, formulations, are_smooth)
    found: list[Options] = []
    forms: Sequence[Formulation | None] = formulations or [None]
    for method in chosen:
        own = _solvers_of(method, solvers) if "global" in chosen else solvers
        for coupling, solver, form in itertools.product(couplings, own, forms):
            settings = {"coupling": coupling, "solver": solver, "formulation": form}
            options = without_unused(checked_options(method=method, **settings, **shared))
            update: dict[str, Any] = {"formulation": options.form}
            if not (methods or options.time_limit) and method in MINLP_METHODS:
                update["time_limit"] = MINLP_SECONDS
            if (options := options.model_copy(update=update)) not in found:
                found.append(options)
    if formulations and not any(options.rival for options in found):
        raise InputError("formulations: only the methods global, scip and bonmin take one")
    return with_own_options(found)


def _usual(solvers: Sequence[str], formulations: Any, are_smooth: Sequence[bool]) -> list[Method]:
    if formulations or any(map(_is_global, solvers)):
        has_routes = not all(map(_is_global, solvers)) and not formulations
        return [*(SMOOTH_METHODS if has_routes and any(are_smooth) else ()), "exact", "global"]
    local = SMOOTH_METHODS if any(are_smooth) else ()
    return [*local, "exact", *(() if all(are_smooth) else MINLP_METHODS)]


def _solvers_of(method: Method, solvers: Sequence[str]) -> list[str]:
    """A program that is neither known as global nor as a route to Ipopt goes with every method."""
    if method == "global":
        return [solver for solver in solvers if solver not in ROUTES] or ["scip"]
    return [solver for solver in solvers if not _is_global(solver)] or ["embedded"]


def _is_global(solver: str) -> bool:
    if solver in RIVALS or solver in ROUTES:
        return solver in RIVALS
    return not shutil.which(solver) and pyomo_name(solver) is not None
