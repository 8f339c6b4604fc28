"""Best-first branch and bound. All that is known of the problem stands behind `Problem`."""

import enum
import heapq
import itertools
import math
from collections.abc import Iterable
from typing import Generic, Protocol, TypeVar


class Bounded(Protocol):
    @property
    def bound(self) -> float:
        """Nothing within the node is worth more."""


NodeType = TypeVar("NodeType", bound=Bounded)


class Ending(enum.Enum):
    CLOSED = enum.auto()  # No open node can pass the cutoff.
    WORK_LIMIT = enum.auto()
    GAVE_UP = enum.auto()


class Problem(Protocol[NodeType]):
    @property
    def cutoff(self) -> float:
        """The bound at which a node can no longer change the answer."""

    def reason_to_stop(self) -> Ending | None: ...

    def children(self, node: NodeType) -> Iterable[NodeType]:
        """Nodes that hold all of this one that is not accounted for in another way."""


class Frontier(Generic[NodeType]):
    """The open nodes, highest bound first. Of equal bounds, the older goes first."""

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, NodeType]] = []
        self._order = itertools.count()

    @property
    def bound(self) -> float:
        return -self._heap[0][0] if self._heap else -math.inf

    def bound_with(self, lower: float) -> float:
        """While the best node is worked on, and is known to have this bound."""
        return max([min(self.bound, lower), *(-entry[0] for entry in self._heap[1:3])])

    def best(self) -> NodeType | None:
        return self._heap[0][2] if self._heap else None

    def extend(self, nodes: Iterable[NodeType]) -> None:
        for node in nodes:
            heapq.heappush(self._heap, (-node.bound, next(self._order), node))

    def replace_best(self, nodes: Iterable[NodeType]) -> None:
        """The best node leaves last, so that an interrupt never finds a part of it missing."""
        entries = [(-node.bound, next(self._order), node) for node in nodes]
        heap = self._heap.copy()
        heapq.heappop(heap)
        for entry in entries:
            heapq.heappush(heap, entry)
        self._heap = heap


def explore(frontier: Frontier[NodeType], problem: Problem[NodeType]) -> Ending:
    """Whatever this returns or raises, the frontier still holds every open node."""
    while (node := frontier.best()) is not None and node.bound > problem.cutoff:
        if stop := problem.reason_to_stop():
            return stop
        frontier.replace_best(problem.children(node))
    return Ending.CLOSED
