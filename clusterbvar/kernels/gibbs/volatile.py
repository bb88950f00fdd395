"""Errors whose covariance changes over time: Σ_t⁻¹ = Ψ W_t Ψ', with Ψ upper triangular and W_t diagonal.

The shocks u_t = Ψ'e_t are independent, and shock j has the precision W_t[j, j], which `VolatilityBlock`
supplies. Cross-products no longer suffice, so this block works on the rows. Arrays that end in an axis of T
dates are padded to whole lanes, and are zero at the skipped dates.
"""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.gibbs.block import step
from clusterbvar.kernels.gibbs.equations import Work
from clusterbvar.kernels.gibbs.psi import Psi, draw_column
from clusterbvar.kernels.gibbs.tableau import FACTORS, GRADIENT, add_row, add_rows
from clusterbvar.kernels.jit import kernel, subroutine
from clusterbvar.kernels.simd import LANES, disable_loop_unrolling, lane_sum, load, padded_zeros, store, zeros
from clusterbvar.kernels.variates import covariance_from_root
from clusterbvar.kernels.volatility.block import VolatilityBlock


class Rows(NamedTuple):
    """The regression at each date, and room for what follows from it."""

    x: np.ndarray
    """(T, k), padded."""
    regressors: np.ndarray
    """(k, T): the same, transposed."""
    y: np.ndarray
    """(n, T), as are the `errors` e and the `shocks` u."""
    errors: np.ndarray
    shocks: np.ndarray
    squares: np.ndarray
    """(P, T): the mean square of the shocks that share each path."""
    spare: np.ndarray
    """(T,)."""

    @classmethod
    def create(cls, x: np.ndarray, y: np.ndarray, paths: int) -> "Rows":
        (dates, width), count = x.shape, y.shape[1]
        by_date = (padded_zeros(rows, dates) for rows in (width, count, count, count, paths))
        rows = cls._make([padded_zeros(dates, width), *by_date, padded_zeros(dates)])
        rows.x[:, :width], rows.regressors[:, :dates], rows.y[:, :dates] = x, x.T, y.T
        return rows


class VolatileErrors(NamedTuple):
    """The error block with volatility. Its Σ is that of the origin, without any outlier or t scale."""

    root: Psi
    shape: np.ndarray
    """(n,): of the gamma prior on each squared diagonal element of Ψ, as is `rate`."""
    rate: np.ndarray
    volatility: VolatilityBlock
    """With a path for each shock, or one for all."""
    rows: Rows
    log_variance: np.ndarray
    """(P,): h at the origin."""
    sums: np.ndarray
    """(2n + 2P + 1, T), over the kept draws: each error's sd, its square, each outlier's presence, its size,
    and 1."""

    def init(self, chain: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        own = {"log_variance": np.zeros_like(self.log_variance), "sums": np.zeros_like(self.sums)}
        return self.root.init(chain, rng) | self.volatility.init(chain, rng) | own

    def load(self, coef: np.ndarray, work: Work) -> None:
        for i in range(len(coef)):
            _find_errors(i, coef, self.rows, work.tableau.vectors[FACTORS])
        _find_shocks(self.root.psi, self.rows)
        if len(self.volatility.weights) == 1:
            _weighted_gram(self.rows.x, self.volatility.weights[0], work.gram)

    def likelihood(self, members: np.ndarray, work: Work) -> int:
        return _likelihood(members, self.root.psi, self.volatility.weights, self.rows, work)

    def follow(self, members: np.ndarray, coef: np.ndarray, work: Work) -> None:
        _follow(members, coef, self.root.psi, self.rows, work.tableau.vectors[FACTORS])

    def collapse_covariances(self, coef: np.ndarray, work: Work, rng: np.random.Generator) -> int:
        return -1

    def step(self, coef: np.ndarray, work: Work, rng: np.random.Generator) -> bool:
        """Draw each column of Ψ from the errors under its shock's weights, and then the volatility."""
        disable_loop_unrolling()
        rows, weights, count, observed = self.rows, self.volatility.weights, len(coef), 0.0
        for each in self.volatility.observed:
            observed += each
        for j in range(count):
            if j < len(weights):
                _weighted_products(rows.errors, weights[j], count - len(weights) + j + 1, work.products)
            if not draw_column(self.root, j, self.shape[j] + 0.5 * observed, self.rate[j], work, rng):
                return False
        _find_shocks(self.root.psi, rows)
        return step(self.volatility, rows.squares, rng)

    def finish(self, work: Work) -> None:
        disable_loop_unrolling()
        volatility, psi, root = self.volatility, self.root.psi, work.products
        paths, origin = len(volatility.weights), volatility.dates - 1
        for j in range(len(psi)):
            self.log_variance[j % paths] = volatility.log_variance_path[j % paths, origin]
            for i in range(len(psi)):
                root[j, i] = psi[i, j] * np.sqrt(volatility.precision_path[j % paths, origin])
        covariance_from_root(root, self.root.sigma)
        _add_to_sums(root, volatility.precision_path, volatility.outlier_path, origin, self.rows, self.sums)


@subroutine
def _find_errors(i: int, coef: np.ndarray, rows: Rows, factors: np.ndarray) -> None:
    disable_loop_unrolling()
    for t in range(0, len(rows.spare), LANES):
        store(rows.errors, (i, t), load(rows.y, (i, t)))
    for a in range(coef.shape[1]):
        factors[a] = -coef[i, a]
    add_rows(rows.errors[i], factors, rows.regressors, coef.shape[1], len(rows.spare))


@subroutine
def _find_shocks(psi: np.ndarray, rows: Rows) -> None:
    """Write the shocks and their mean squares."""
    disable_loop_unrolling()
    paths = len(rows.squares)
    for j in range(len(psi)):
        for t in range(0, len(rows.spare), LANES):
            shock = zeros()
            for i in range(j + 1):
                shock += psi[i, j] * load(rows.errors, (i, t))
            store(rows.shocks, (j, t), shock)
            earlier = load(rows.squares, (0, t)) if j >= paths else zeros()
            store(rows.squares, (min(j, paths - 1), t), earlier + paths / len(psi) * shock * shock)


@subroutine
def _follow(members: np.ndarray, coef: np.ndarray, psi: np.ndarray, rows: Rows, factors: np.ndarray) -> None:
    """Bring the errors of these equations up to date, and every shock that they enter."""
    disable_loop_unrolling()
    change = rows.spare
    for i in members:
        for t in range(0, len(change), LANES):
            store(change, (t,), 0.0 - load(rows.errors, (i, t)))
        _find_errors(i, coef, rows, factors)
        add_row(change, 1.0, rows.errors[i], len(change))
        for j in range(i, len(psi)):
            add_row(rows.shocks[j], psi[i, j], change, len(change))


@subroutine
def _likelihood(members: np.ndarray, psi: np.ndarray, weights: np.ndarray, rows: Rows, work: Work) -> int:
    """Equations i and m have the precision Σ_t Σ_t⁻¹[i, m] x_t x_t', and i the gradient Σ_t (Σ_t⁻¹e_t)_i x_t.

    Both sum over every shock that the equation enters, as in the corrigendum of Carriero, Chan, Clark and
    Marcellino (2022). With one path for all shocks, `work.gram` already holds the weighted X'X.
    """
    disable_loop_unrolling()
    (precision, _, vectors), spare = work.tableau, rows.spare
    count, width, paths = len(psi), len(work.gram), len(weights)
    for position, i in enumerate(members):
        for t in range(0, len(spare), LANES):
            total = zeros()
            for j in range(i, count):
                total += psi[i, j] * load(weights, (min(j, paths - 1), t)) * load(rows.shocks, (j, t))
            store(spare, (t,), total)
        for a in range(width):
            place = position * width + a
            vectors[GRADIENT, place] = dot(spare, rows.regressors[a])
            work.element_indices[place, 0], work.element_indices[place, 1] = i, a
        for other in range(position + 1):
            m, scale = members[other], 0.0
            if paths == 1:
                for j in range(max(i, m), count):
                    scale += psi[i, j] * psi[m, j]
            else:
                for t in range(0, len(spare), LANES):
                    total = zeros()
                    for j in range(max(i, m), count):
                        total += psi[i, j] * psi[m, j] * load(weights, (j, t))
                    store(spare, (t,), total)
                _weighted_gram(rows.x, spare, work.gram)
                scale = 1.0
            _place(work.gram, scale, precision, position * width, other * width)
    return len(members) * width


@subroutine
def _place(gram: np.ndarray, scale: float, precision: np.ndarray, row: int, column: int) -> None:
    """Write `scale` times a symmetric matrix, given by its lower triangle, to a block and its mirror."""
    for a in range(len(gram)):
        for b in range(a + 1):
            value = scale * gram[a, b]
            precision[row + a, column + b] = precision[row + b, column + a] = value
            if row != column:
                precision[column + a, row + b] = precision[column + b, row + a] = value


@subroutine(inline=True)
def dot(first: np.ndarray, second: np.ndarray) -> float:
    total = zeros()
    for t in range(0, len(first), LANES):
        total += load(first, (t,)) * load(second, (t,))
    return lane_sum(total)


@kernel(allocates=False, from_python=False)
def _weighted_gram(x: np.ndarray, weights: np.ndarray, gram: np.ndarray) -> None:
    """Write the lower triangle of X' diag(weights) X, four rows at a time so that their sums overlap."""
    last = len(gram) - 1
    for a in range(0, len(gram), 4):
        for start in range(0, a + 1, LANES):
            first = second = third = fourth = zeros()
            for t in range(len(x)):
                row = weights[t] * load(x, (t, start))
                first += x[t, a] * row
                second += x[t, a + 1] * row
                third += x[t, a + 2] * row
                fourth += x[t, a + 3] * row
            # Rows past the end land on the last one, which is then written over.
            store(gram, (min(a + 3, last), start), fourth)
            store(gram, (min(a + 2, last), start), third)
            store(gram, (min(a + 1, last), start), second)
            store(gram, (a, start), first)


@subroutine
def _weighted_products(errors: np.ndarray, weights: np.ndarray, size: int, products: np.ndarray) -> None:
    """Write the lower triangle of the weighted cross-products of the first `size` errors."""
    disable_loop_unrolling()
    for i in range(size):
        for j in range(i + 1):
            total = zeros()
            for t in range(0, len(weights), LANES):
                total += load(weights, (t,)) * load(errors, (i, t)) * load(errors, (j, t))
            products[i, j] = lane_sum(total)


@subroutine
def _add_to_sums(
    impact: np.ndarray, precision: np.ndarray, outliers: np.ndarray, origin: int, rows: Rows, sums: np.ndarray
) -> None:
    """Add one draw to the `sums`. `impact` is the lower Cholesky factor of Σ at the origin."""
    count, paths, relative, variance = len(impact), len(precision), rows.squares, rows.spare
    for p in range(paths):
        present, size = sums[2 * count + p], sums[2 * count + paths + p]
        for t in range(len(variance)):
            relative[p, t] = precision[p, origin] / precision[p, t]
            present[t] += outliers[p, t] > 1.0
            size[t] += outliers[p, t] if outliers[p, t] > 1.0 else 0.0
    for i in range(count):
        for t in range(len(variance)):
            variance[t] = 0.0
        for j in range(i + 1):
            add_row(variance, impact[i, j] ** 2, relative[min(j, paths - 1)], len(variance))
        for t in range(len(variance)):
            sums[i, t] += np.sqrt(variance[t])
            sums[count + i, t] += variance[t]
    sums[-1, 0] += 1.0
