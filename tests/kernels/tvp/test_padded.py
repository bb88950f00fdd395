import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from clusterbvar.kernels.simd import LANES
from clusterbvar.kernels.tvp.padded import add_product

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("blocks", range(8))
@given(st.integers(0, 999), st.integers(0, 9), st.integers(0, 5))
def test_products_are_right_for_every_mix_of_strips(blocks, seed, rows, inner):
    rng, width = np.random.default_rng(seed), blocks * LANES
    total, left, right = map(rng.standard_normal, [(rows, width), (rows, inner), (inner, width)])
    expected = total + left @ right
    add_product(total, left, right)
    assert_allclose(total, expected, atol=1e-12)
