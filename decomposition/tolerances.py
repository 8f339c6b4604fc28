"""The tolerances within which a status is true."""

from beacontrade.data.network import ROUNDING
from beacontrade.data.plans import TOLERANCE

# A plan becomes the incumbent only this near to its limits. At the evaluator's own tolerance it
# could earn visibly more than the true optimum.
CLEAN = TOLERANCE / 100
# No plan exists where every plan exceeds some limit by this share. It lies below `CLEAN`, so that
# either a plan or a proof is in reach, and no lower than what counts as rounding in the inputs.
PROVEN_EXCESS = ROUNDING
# A profit below this share of the typical turnover is lost in the solver's last digits.
NEGLIGIBLE = 1e-8
# Below this share of it, a value is nearly zero, and a gap may be absolute.
NEARLY_ZERO = 1e-4
# That holds only if the plan's own terms come to nothing, or to this share of the turnover.
# Otherwise the turnover was guessed wrongly.
LEAST_TERMS = 1e-2
# A plan that is returned may break a limit by the evaluator's tolerance, and so pass a true bound
# by about this share of the turnover. Any more is a fault.
BEATEN = 10 * TOLERANCE
# The search closes this share of the gap that was asked for. The rest is room for `tidy`.
GAP_USED = 0.99
TIDYING_SHARE = (1 - GAP_USED) / 3
# The last digits of a plan are kept, or sought, while they are worth this share of the objective.
POLISHED = 1e-7
