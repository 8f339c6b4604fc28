"""Plans, and what is known of them without a solver."""

from beacontrade.data.plans.evaluator import TOLERANCE, Score, evaluate
from beacontrade.data.plans.plan import Plan
from beacontrade.data.plans.quantities import Quantities
from beacontrade.data.plans.shortfalls import hopeless
from beacontrade.data.plans.sizes import Sizes
from beacontrade.data.plans.tidying import tidy, within_stores
from beacontrade.data.plans.workload import time_scales
