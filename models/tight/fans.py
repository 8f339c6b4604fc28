"""Tangents in place of the concave functions that global solvers do not recognise."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from beacontrade.data.arrays import Floats
from beacontrade.data.network.forms import Concave
from beacontrade.data.plans import Plan, Quantities, Sizes, evaluate
from beacontrade.models.draft import Term
from beacontrade.models.rules import expression
from beacontrade.models.tight.parts import Parts

# A user's logarithm gets tangents within this factor of its argument's usual size.
FARTHEST = 1e4
LADDER = 3.0 ** -np.arange(1, 4)


def levels(least_snr: float, most_snr: float, overshoot: float, seen: list[float]) -> Floats:
    """The u = ln(1 + SNR) at which to touch. Tangents Δu apart pass u by Δu² / 8."""
    low, high = math.log1p(least_snr), math.log1p(max(most_snr, least_snr))
    steps = 2 * overshoot * np.arange(int(math.sqrt(high / 2 / overshoot)) + 1) ** 2
    close = np.log1p([snr for snr in seen if snr > 0])
    steps = np.append(steps, _around(close, np.sqrt(8 * overshoot * close)))
    inner = np.unique(steps[(low < steps) & (steps < high)])
    return np.unique([low, *inner[np.diff(inner, prepend=low) > 1e-6 * inner], high])


def _around(points: Floats, spacing: Floats | float) -> Floats:
    """Further tangents, ever closer towards each point."""
    return np.ravel(points + np.outer(np.concatenate([[0], LADDER, -LADDER]), spacing))


def add_fan(
    parts: Parts, data: Any, bandwidth: float, slot: Term, snr_time: Term, touches: Floats
) -> Any:
    """data ≤ bandwidth × slot × log₂(1 + snr_time / slot), by its tangent planes."""
    per_nat, slopes = bandwidth / math.log(2), np.exp(-touches)
    pairs = zip((touches + np.expm1(-touches)).tolist(), slopes.tolist(), strict=True)
    rows = (data <= per_nat * height * slot + per_nat * slope * snr_time for height, slope in pairs)
    return parts.state(data, *rows)


def add_curves(parts: Parts, overshoot: float, near: Sequence[Plan]) -> None:
    """A user's logarithms, each passed by at most the overshoot; and their roots, exactly."""
    draft, network = parts.draft, parts.draft.network
    sizes, step = Sizes(network, draft.reference.power), math.sqrt(8 * overshoot)
    curves = {(c.function, c.argument): c for form in network.forms for c in form.concave}
    plans = [
        Quantities(network.with_installed(plan.installed), plan, evaluate(network, plan).throughput)
        for plan in near
    ]
    for number, (key, curve) in enumerate(curves.items()):
        size = sizes.of_argument(curve)
        seen = np.array([plan.value(curve.argument) / size for plan in plans])
        touches = np.arange(-math.log(FARTHEST), math.log(FARTHEST) + step, step)
        touches = np.append(touches, _around(np.log(seen[seen > FARTHEST**-2]), step))
        draft.curves[key] = _curve(parts, number, curve, size, touches)


def _curve(parts: Parts, number: int, curve: Concave, size: float, touches: Floats) -> Term:
    inside = expression(parts.draft, curve.argument) / size
    most = max(compute_bounds_on_expr(inside)[1], 1 / FARTHEST)
    argument = parts.variable("argument", number, 0, most, 1.0)
    parts.state(argument, argument <= inside)
    if curve.function == "sqrt":
        root = parts.variable("curve", number, 0, math.sqrt(most), 1.0)
        return math.sqrt(size) * parts.state(root, root**2 <= argument)
    logarithm = parts.variable("curve", number, -2 * math.log(FARTHEST), math.log(most), 1.0)
    for at in [*touches[touches < math.log(most)].tolist(), math.log(most)]:
        parts.state(logarithm, logarithm <= at - 1 + math.exp(-at) * argument)
    return math.log(size) + logarithm
