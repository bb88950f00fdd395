"""Starting values that set chains far apart. Plain NumPy: nothing here is compiled."""

import numpy as np


def start_indicators(probability: np.ndarray, chain: int, rng: np.random.Generator) -> np.ndarray:
    """The first chain starts with everything in, the second with everything out, and the rest at random."""
    free = (1, 0)[chain] if chain < 2 else rng.random(probability.shape) < 0.5
    return np.where((probability > 0) & (probability < 1), free, probability).astype(np.int8)


def start_precision_root(sigma: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """An upper triangular Ψ, with Σ⁻¹ = ΨΨ', whose error scales are up to twice or half those of `sigma`."""
    scale = np.sqrt(np.diag(sigma))
    correlation = 0.9 * sigma / np.outer(scale, scale) + 0.1 * np.eye(len(sigma))
    root = np.triu(np.linalg.inv(np.linalg.cholesky(correlation)).T)
    return np.ascontiguousarray(root / (scale * 2 ** rng.uniform(-1, 1, len(sigma)))[:, None])
