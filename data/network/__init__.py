"""A scenario as coefficients: links, supply and rules."""

from beacontrade.data.network.building import build_network
from beacontrade.data.network.fading import Fading
from beacontrade.data.network.frame import EMITTING, PERIODS, SLEEPING
from beacontrade.data.network.margins import Margins
from beacontrade.data.network.network import NO_CURVE, POWER_NEEDS, ROUNDING, Network
from beacontrade.data.network.supply import Supply, of_price
