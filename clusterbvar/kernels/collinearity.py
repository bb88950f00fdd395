"""The search for columns that others explain. Plain NumPy: nothing here is compiled."""

import numpy as np

# A column is collinear if those before it leave less than this share of its standard deviation.
# Beyond it, cross-products keep under four digits.
COLLINEAR = 1e-6


def usable_columns(x: np.ndarray, terms: int) -> np.ndarray:
    """All columns but the terms that add nothing: a dummy yet to come, a step that fills the window."""
    usable = np.ones(x.shape[1], dtype=bool)
    usable[:terms] = x[:, :terms].any(axis=0)
    while len(kept := np.flatnonzero(usable[:terms])) > 1 and (found := first_dependence(x[:, kept])):
        usable[kept[found[-1]]] = False
    return usable


def first_dependence(columns: np.ndarray) -> list[int]:
    """The first column that earlier ones explain, after the ones that explain it; empty if there is none."""
    triangle = np.asarray(np.linalg.qr(columns, mode="r"))
    size = np.linalg.norm(columns, axis=0)
    spread = np.linalg.norm(columns - columns.mean(axis=0), axis=0)
    floor = COLLINEAR * spread + 1e-13 * size
    explained = np.flatnonzero(np.abs(np.diag(triangle)) <= floor[: len(triangle)])
    if not len(explained):
        return []
    last = int(explained[0])
    weights = np.linalg.solve(triangle[:last, :last], triangle[:last, last])
    return [*np.flatnonzero(np.abs(weights) * size[:last] > 1e3 * floor[last]).tolist(), last]


def continue_terms(seen: np.ndarray, future: np.ndarray) -> np.ndarray:
    """The terms `future` (S, q), where one that adds nothing in `seen` (T, q) goes on as it did there.

    The sample says nothing of its effect. So a dummy yet to come stays zero, and a step that fills the
    sample stays one. Unknown values of the other terms stay NaN.
    """
    usable, continued = usable_columns(seen, seen.shape[1]), future.copy()
    if not usable.all():
        size = np.linalg.norm(seen[:, usable], axis=0)
        weights = np.linalg.lstsq(seen[:, usable] / size, seen[:, ~usable])[0]
        continued[:, ~usable] = np.nan_to_num(future[:, usable] / size) @ weights
    return continued
