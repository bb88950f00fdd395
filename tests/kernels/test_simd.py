import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from clusterbvar.kernels.jit import kernel
from clusterbvar.kernels.simd import TILE, as_tiles, exp, log, running_sum


@kernel(allocates=False)
def _apply(inputs, start, decay, outputs):
    x, y = as_tiles(inputs), as_tiles(outputs)
    for row in range(len(inputs)):
        y[0, row], y[1, row], y[2, row] = exp(x[row]), log(x[row]), running_sum(start, x[row], decay)


def apply(values, start=0.0, decay=1.0):
    outputs = np.empty((3, len(values) // TILE, TILE))
    _apply(values.reshape(-1, TILE), start, decay, outputs)
    return outputs.reshape(3, -1)


def test_exp():
    x = np.append(np.linspace(-70, 0, 500 * TILE), np.linspace(-1, 1, 500 * TILE))
    assert_allclose(apply(x)[0], np.exp(x), rtol=1e-14)
    assert (apply(np.zeros(TILE))[0] == 1).all()


def test_log():
    x = np.append(np.geomspace(1e-300, 1e300, 500 * TILE), np.linspace(0.5, 2, 500 * TILE))
    assert_allclose(apply(x)[1], np.log(x), rtol=1e-15, atol=1e-16)


def test_log_of_a_broken_variance_is_no_number():
    assert not np.isfinite(apply(np.resize([0, -1, np.inf, np.nan], TILE))[1]).any()


@given(st.integers(0, 99), st.floats(-10, 10), st.floats(0.01, 1), st.integers(1, TILE - 1))
def test_running_sum_looks_only_back(seed, start, decay, broken):
    terms, expected = np.random.default_rng(seed).standard_normal(TILE), [start]
    terms[broken:] = np.nan
    for term in terms[:-1]:
        expected.append(decay * expected[-1] + term)
    assert_allclose(apply(terms, start, decay)[2], expected, atol=1e-13)
