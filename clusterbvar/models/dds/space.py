"""The subsets of the candidates, numbered in depth-first order and never listed in full."""

from collections.abc import Sequence
from itertools import accumulate

Subset = tuple[int, ...]


class Space:
    """The subsets of up to `max_size` candidates that take at most one from each block.

    Candidates are numbered block by block; `block_sizes` has a 1 for each that is in no block. A subset's
    parent is the subset without its last member, and its rank is its place in a depth-first walk.
    """

    def __init__(self, block_sizes: Sequence[int], max_size: int | None = None) -> None:
        self.block_sizes, ends = list(block_sizes), accumulate(block_sizes)
        self.following = [end for end, size in zip(ends, block_sizes, strict=True) for _ in range(size)]
        """The first candidate that may join after each."""
        self.candidates = len(self.following)
        self.max_size = len(block_sizes) if max_size is None else min(max_size, len(block_sizes))
        self._counts = self.subtree_costs([1] * (self.max_size + 1))
        self.count = self._counts[0][0]

    def subtree_costs(self, costs: Sequence[int]) -> list[list[int]]:
        """Return, by [size][c], the cost of a subset and of all it can grow into with candidates from c on.

        A subset costs `costs[size]`, so [0][0] is the cost of the whole space.
        """
        table = [[cost] * (self.candidates + 1) for cost in costs]
        for size in reversed(range(self.max_size)):
            for c in reversed(range(self.candidates)):
                table[size][c] = table[size][c + 1] + table[size + 1][self.following[c]]
        return table

    def locate(self, spent: int, costs: list[list[int]]) -> tuple[int, Subset]:
        """Return the rank and members of the subset that a walk reaches for so much of `subtree_costs`."""
        rank, members, c = 0, list[int](), 0
        while spent >= (own := costs[len(members)][-1]):
            spent, rank, size = spent - own, rank + 1, len(members) + 1
            while spent >= (passed := costs[size][self.following[c]]):
                spent, rank, c = spent - passed, rank + self._counts[size][self.following[c]], c + 1
            members.append(c)
            c = self.following[c]
        return rank, tuple(members)

    def subset(self, rank: int) -> Subset:
        return self.locate(rank, self._counts)[1]
