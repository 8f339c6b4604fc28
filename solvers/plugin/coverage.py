"""Whatever is active in a model is honoured, or refused by name."""

import logging
import math
from collections.abc import Collection
from typing import Any

from pyomo.core import Block, Suffix
from pyomo.core.base.block import BlockData

from beacontrade.solvers.terms import UnsupportedModelError

logger = logging.getLogger("pyomo.solvers.beacontrade")

# Types by name, so that no package of Pyomo's is loaded just to look for its components. The
# second line's say nothing about a solution until another component uses them.
_HONOURED = {
    *("Block", "Var", "Param", "Expression", "Objective", "Constraint", "Suffix"),
    *("Set", "RangeSet", "SetOf", "ContinuousSet", "BooleanVar", "Port", "Connector"),
    *("ExternalFunction", "BuildAction", "BuildCheck"),
}
_THEN_MINLP = "and solve with a MINLP solver such as SCIP"
_DISCRETISE = "apply the transformation dae.finite_difference or dae.collocation"
_DISJUNCTIVE = f"apply the transformation gdp.bigm or gdp.hull, {_THEN_MINLP}"
_HELP = {
    "Disjunct": f"{_DISJUNCTIVE}; or fix its indicator and apply gdp.fix_disjuncts",
    "Disjunction": _DISJUNCTIVE,
    "SOSConstraint": f"write it as a Disjunction, apply the transformation gdp.bigm, {_THEN_MINLP}",
    "Complementarity": "apply the transformation mpec.simple_nonlinear",
    "LogicalConstraint": f"apply the transformation core.logical_to_linear, {_THEN_MINLP}",
    "Arc": "apply the transformation network.expand_arcs",
    "DerivativeVar": _DISCRETISE,
    "Integral": _DISCRETISE,
}
FILLED_SUFFIXES = ("dual", "rc", "ipopt_zL_out", "ipopt_zU_out")
START_SUFFIXES = ("dual", "ipopt_zL_in", "ipopt_zU_in")


def check_coverage(model: Any, besides: Collection[str] = ()) -> None:
    """Raises UnsupportedModelError, with a line for each component that would be ignored."""
    if not isinstance(model, BlockData) or not model.parent_component().is_constructed():
        raise UnsupportedModelError(
            f"{type(model).__name__} cannot be solved; give a ConcreteModel, an instance of an "
            "AbstractModel, or one Block"
        )
    faults = [
        f"{component.name}: {fault}"
        for block in model.block_data_objects(active=True, descend_into=Block)
        for component in block.component_objects(active=True, descend_into=False)
        if component.name not in besides and (fault := _fault(component))
    ]
    if faults:
        raise UnsupportedModelError("\n".join(faults))


def _fault(component: Any) -> str:
    kind = component.ctype.__name__
    if component.ctype is Suffix:
        return _suffix_fault(component)
    if kind in _HONOURED:
        return ""
    if component.is_indexed() and not any(getattr(p, "active", True) for p in component.values()):
        return ""
    return f"Ipopt cannot honour a {kind}; {_HELP.get(kind, 'deactivate or reformulate it')}"


def _suffix_fault(suffix: Any) -> str:
    name = suffix.local_name
    if name == "scaling_factor":
        bad = [part for part, factor in suffix.items() if not 0 < abs(factor) < math.inf]
        return f"the factor of {bad[0]} must be finite and not 0" if bad else ""
    if suffix.export_enabled() and len(suffix) and name not in (*FILLED_SUFFIXES, *START_SUFFIXES):
        return "Ipopt cannot honour this Suffix; deactivate it, or make its direction LOCAL"
    if suffix.import_enabled() and name not in FILLED_SUFFIXES:
        logger.warning(
            "The Suffix %s stays empty: Ipopt fills only %s.",
            suffix.name,
            ", ".join(FILLED_SUFFIXES),
        )
    return ""
