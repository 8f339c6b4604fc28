"""The shares and counts that steer the certified search.

A poor value makes it slow, or makes it give up. What a status claims stands in
`decomposition/tolerances.py`.
"""

from beacontrade.data.network import ROUNDING
from beacontrade.decomposition.tolerances import CLEAN

# How exactly a subproblem is solved. Any multipliers give a bound, so this costs no rigour.

# A solve stops within this share of what its node could still gain, or of the turnover,
LOOSENESS, LOOSEST = 3e-3, 1e-4
# but need never be finer than this share of the gap that the search must close.
FINEST_SHARE = 1 / 20
# Solving again pays only for this many times the accuracy.
WORTH_REFINING = 3
# Ipopt's `tol` is this share of the accuracy, as its error adds up over the rows.
TOLERANCE_SHARE = 1 / 5
# Ipopt seldom gets below this `tol`. For more, the objective is magnified, up to this factor.
FINEST_TOLERANCE, MOST_ZOOM = 1e-9, 1e3
# However inexact a solve is, its plan must be clean.
ROW_TOLERANCE = CLEAN / 3
# Loosening every limit by its own size costs this many turnovers. Where that proves too little it
# rises by the factor, until an excess that is barely `CLEAN` costs as much as that at first.
PENALTY, PENALTY_FACTOR = 30.0, 100
HIGHEST_PENALTY = PENALTY / CLEAN
# An excess counts as paid for, and not as the barrier's, above this share of the solve's accuracy.
# The penalty is too low if the least possible excess is this share of it.
EXCESS_SHARE = 1 / 10
# A row that may not be served keeps this share of itself in a solve, or a few gaps if that is
# less. The solve then prices the row, and its multipliers bound the nodes that do serve it.
TRACE, TRACE_IN_GAPS = 1e-4, 3

# Bounding

# An interval is bounded in this many cells, of equal ratio if its ends are this far apart.
CELLS, WIDE = 8, 100
# Cutting cells off and dividing the rest anew is repeated at most this often.
MOST_ZOOMS = 40
# An interval this narrow, as a share of its power, is a few rounding errors wide.
NARROWEST = 1e-12
# Powers at which nothing can pay are cut off unsolved only if the cap is this many times higher.
# A cap that is only a few times too high costs the search nothing.
WORTH_CUTTING = 100

# Branching

# A new solve keeps this share of the interval from its ends, or the smaller one where plans cease
# to exist, and lies within this factor of an earlier solve.
MARGIN, SLIM_MARGIN, FARTHEST = 0.33, 0.03, 30.0
# The second solve lies within this factor of the first.
FIRST_REACH = 2.0
# The first solve keeps this factor above the power that wakes the last device.
CLEAR_OF_WAKING = 1.5
# A number served is whole within this many devices, which is the barrier's distance from a bound.
WHOLE = 1e-6
# A smaller fraction than this may be there only to make room for the traces.
CLEAR_FRACTION = 3 * TRACE
# A box is split only by a solve whose own gap is this share of its node's.
BLOCKING_SHARE = 0.5
# β is split when its envelope explains this much of a solve's gap, or the smaller share where no
# number is fractional. With this few fractions, fixing them makes the envelope exact sooner.
ENVELOPE_SHARE, LEAST_ENVELOPE_SHARE, FEW_FRACTIONS = 0.25, 0.01, 2
# It is also split when this many fractions listen longer than β by the share, and each gains the
# second share of the gap by it.
MANY_LOOSE_ROWS, LOOSE_ROW_ERROR, LOOSE_ROW_GAIN = 2, 0.1, 1e-3
# Where there is little to send, β is split at once, at this many times its typical size.
AMPLE_TIME = 10
# A split keeps this share of β's range from its ends, and leaves ranges this narrow alone.
TIME_MARGIN, NARROWEST_TIMES = 0.1, 1e-7
# A solve is out of date in a box that takes away more than this share of its envelope's gain.
ENVELOPE_CUT = 0.3

# Finding plans

# Rounding takes at most this share of the solves, beyond the first few.
ROUNDING_SHARE, FREE_ROUNDINGS = 0.15, 2
# The last digits of the price are sought in this many solves. Slopes are taken over the first share
# of the power, and a step goes the second where no solve lies beyond; a gap of 1e-4 leaves the
# price open by about that much.
POLISHING_SOLVES, SLOPE_STEP, POLISHING_STEP = 3, 1e-6, 0.01
# Up to this many rows, a local solve of the whole problem is the cheapest way to those digits.
FEW_ROWS = 40
# Above this many rows, a solve is dear, and is made only for this share of the gap.
MANY_ROWS, LARGE_POLISH = 500, 0.2
# Where the chosen devices' fees and met demands are this many times all else, the gap says little
# of the contract, so it is optimised again for that choice.
FEES_DOMINATE = 20

# Pooling

# Pooling must save this many rows to pay for itself.
LEAST_SAVING = 20
# Within this factor of each other, either of a device's two least slots may become the larger.
CLOSE_CALL = 1.2
# A cap on the transmit power is left out of a pool whose floors ask for this many times its slot.
FAR_FROM_CAP = 10
# A hybrid whose floor takes this share of all that its store could ever send will backscatter.
STRETCHED = 0.5
# A pool's error grows with the square of its width, so that starts at this many times the root of
# the gap. It narrows by the factor, and below the last value the pools are dissolved.
POOL_WIDTH, POOL_NARROWING, NARROWEST_POOL = 10, 3, 1e-4
# Pools are as good as made for a contract within this share of their own.
SAME_CONTRACT = 0.03
# A pool may lose this share of the gap.
POOLING_LOSS = 1 / 3
# A pool's floor is raised by this many times what its members' slots need, as β is only a guess.
FLOOR_CAUTION = 1.2
# A hybrid leaves its pool once backscatter is worth this share of the best use of the time,
# if its floor adds the second share to the worth of its data.
NEARLY_SCATTERS, PRESSED = 0.8, 1e-3
# Newton's method on the slots ends at this share, a few digits short of the floats' own.
NEWTON_TOLERANCE = ROUNDING / 100

# Settling

# It takes so many rows to pay, and more weights than this count as the rows' own.
WORTH_SETTLING, FEW_WEIGHTS = 300, 20
# The first guess comes from a search on so many rows, to this gap.
SAMPLED_ROWS, SAMPLE_GAP = 60, 3e-3
# A row stays as it is within this share of a change, and the second more if the sample guesses.
BAND, SAMPLE_BAND = 0.02, 0.03
# A solve within this share of the power tells more than the sample.
NEAR = 0.15
# Weights are pooled in steps of so many roots of the gap.
WEIGHT_STEP = 1.2
# A solve with more excess than this was asked for too much by the guess.
SETTLED_EXCESS = 1e-5
# After so many wrong guesses, every row stays as it is.
MOST_MISSES = 3

# Where the beacons go

# Once a bound or a plan passes the cutoff, it is sought only to this many times its lead, which
# counts up to the second share of the money at stake. Each gets at most so many solves.
LEAD_SHARE, MOST_LEAD = 5.0, 0.05
SHORT_SEARCH_NODES = {"bound": 6, "plan": 8}
# A choice is first held against so many of the latest solves, besides its parent's.
RECENT_DUALS = 5
# Guesses get this share of all solves.
GUESSING_SHARE = 0.15
# Of the two searches, that with the worse bound gets this share of the other's work. Beyond so
# many places, branching on them bounds nothing that covers could.
OTHER_SHARE, MOST_BRANCHED = 0.2, 36
# The plan for a cover with optional rows is first sought to this gap.
GUESS_GAP = 1e-2
# Covers are of no use once they overrate the best plan by this share of its terms.
LOOSEST_COVER = 0.1
# A bound joins the trace once it has moved by this share.
WORTH_NOTING = 1e-3

# Giving up, and memory

# The most solves, and with optional rows. With a value that no real site has, the solves lose
# their digits, and more of them seldom help.
MAX_NODES, MAX_ADMISSION_NODES, WILD_NODES = 1000, 20_000, 60
# The most solves of all searches together, where the beacons are a choice.
MAX_PLACEMENT_SOLVES = 50_000
# The search gives up after this many failed solves in a row, or this many steps that move
# neither the bound nor the best value by more than rounding.
MOST_FAILED_SOLVES, MOST_FRUITLESS_STEPS = 12, 300
# An interval is split no further once this many solves have failed on the way to it.
MAX_FAILURES = 3
# How many solves are kept for their answers, for their starts, and for their choice of devices.
SOLVES_KEPT, STARTS_KEPT, CHOICES_KEPT = 200, 30, 50
