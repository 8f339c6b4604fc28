"""JA, the paper's Algorithm 3: price and emitting time together by CCCP, then the schedule."""

from beacontrade.decomposition.blocks.cccp import JointBlock
from beacontrade.decomposition.blocks.proposals import Block
from beacontrade.decomposition.blocks.whole import WholeProblem


def ja_blocks(whole: WholeProblem) -> list[Block]:
    return [JointBlock(whole)]
