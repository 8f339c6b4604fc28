"""JA, joint adjustment: the price and the emitting time together by CCCP, then the schedule."""

from beacontrade.data.network import Network
from beacontrade.decomposition.blocks.ascent import Ascent
from beacontrade.decomposition.blocks.cccp import JointBlock
from beacontrade.decomposition.blocks.local import solve_locally
from beacontrade.decomposition.run import Run, Verdict


def joint_adjustment(ascent: Ascent) -> None:
    """Algorithm 3 of arXiv 2005.14573."""
    contract = JointBlock(ascent.whole)
    for _ in ascent.until_converged():
        ascent.optimise(contract)
        ascent.optimise_schedule()


def solve(run: Run, network: Network) -> Verdict:
    return solve_locally(run, network, joint_adjustment)
