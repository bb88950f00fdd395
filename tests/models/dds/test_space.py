import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from clusterbvar.kernels.dds.sums import list_tree
from clusterbvar.models.dds.space import Space
from tests.literal.dds import subsets

BLOCK_SIZES = st.lists(st.integers(1, 3), max_size=4)
MAX_SIZES = st.none() | st.integers(0, 5)


def listed(block_sizes, max_size):
    """Sorted tuples are in depth-first order."""
    blocks = np.split(np.arange(sum(block_sizes)), np.cumsum(block_sizes))
    return sorted(subsets(range(sum(block_sizes)), max_size, blocks))


@settings(max_examples=60)
@given(BLOCK_SIZES, MAX_SIZES, st.data())
def test_ranks_and_trees_follow_the_sorted_list(block_sizes, max_size, data):
    space, expected = Space(block_sizes, max_size), listed(block_sizes, max_size)
    assert [space.subset(rank) for rank in range(space.count)] == expected
    start = data.draw(st.integers(0, space.count - 1))
    stop = data.draw(st.integers(start + 1, space.count))
    nodes = []
    first, following = (np.array(each, dtype=np.int64) for each in (expected[start], space.following))
    for size, member, parent in list_tree(first, stop - start, following, space.max_size):
        nodes.append((*nodes[parent], member) if size else ())
        assert len(nodes[-1]) == size
    ancestors = [expected[start][:size] for size in range(len(expected[start]))]
    assert nodes == ancestors + expected[start:stop]


@given(BLOCK_SIZES, MAX_SIZES)
def test_cost_is_spent_subset_by_subset(block_sizes, max_size):
    space = Space(block_sizes, max_size)
    costs = space.subtree_costs([1 + size**2 for size in range(space.max_size + 1)])
    expected = [
        place for place in enumerate(listed(block_sizes, max_size)) for _ in range(1 + len(place[1]) ** 2)
    ]
    assert [space.locate(spent, costs) for spent in range(costs[0][0])] == expected


def test_a_huge_space_is_counted_without_a_list():
    space = Space([1] * 120)
    assert space.count == 2**120
    assert space.subset(2**119) == (0, 119)
