"""The block of all that scales the shocks from date to date. Any sampler that has shocks can take it."""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.simd import LANES, disable_loop_unrolling, load, padded_zeros, store
from clusterbvar.kernels.volatility.path import SQUARE, LogVariancePath, Room, draw_path
from clusterbvar.kernels.volatility.priors import FEWEST_DEGREES, MOST_DEGREES, VolatilityPrior
from clusterbvar.kernels.volatility.scales import ShockScales, draw_outliers, draw_tails
from clusterbvar.kernels.volatility.swings import PassingScales, draw_swings

# Chains pass slowly between fat tails and a volatile path, so with t scales a step has so many rounds.
TAIL_ROUNDS = 3


class VolatilityBlock(NamedTuple):
    """P paths over T dates, each shared by c shocks. A shock has the variance exp(h) o² / τ.

    Arrays (P, T) are padded to whole lanes. All fields up to `degrees_of_freedom` are the state.
    """

    log_variance_path: np.ndarray
    """(P, T): h."""
    precision_path: np.ndarray
    """(P, T): exp(−h)."""
    outlier_path: np.ndarray
    """(P, T): o."""
    tail_path: np.ndarray
    """(P, T): τ."""
    weights: np.ndarray
    """(P, T): one over the variance, and zero where no shock is observed."""
    volatility_step_sd: np.ndarray
    """(P,), as are the next three."""
    volatility_persistence: np.ndarray
    outlier_rate: np.ndarray
    degrees_of_freedom: np.ndarray
    prior: VolatilityPrior
    observed: np.ndarray
    dates: int
    room: Room

    @classmethod
    def create(cls, prior: VolatilityPrior, kept: np.ndarray, paths: int, shocks: int) -> "VolatilityBlock":
        """Return the block for `paths` of so many `shocks` each, which are observed at the `kept` dates."""
        observed, each = padded_zeros(len(kept)), np.ones(paths)
        observed[: len(kept)] = kept
        size, by_date = len(observed), np.tile(observed, (paths, 1))
        components = np.zeros((size, shocks), np.int8)
        room = Room(padded_zeros(7, size), components, np.zeros((3, LANES)), np.zeros((size, LANES)))
        return cls._make([*[by_date] * 5, *[each] * 4, prior, observed, len(kept), room])

    def init(self, chain: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Start from constant variances, and from parameters that are spread over their priors."""
        paths, (outliers, regular, _) = len(self.weights), self.prior.outliers
        ones = ("precision_path", "outlier_path", "tail_path")
        return {name: np.ones(self.weights.shape) for name in ones} | {
            "log_variance_path": np.zeros(self.weights.shape),
            "weights": self.weights.copy(),
            "volatility_step_sd": self.prior.step_sd_scale * 2 ** rng.uniform(-2, 1, paths),
            "volatility_persistence": rng.uniform(0.5, 0.98, paths)
            if self.prior.stationary
            else np.ones(paths),
            "outlier_rate": rng.beta(outliers, regular, paths) if outliers else np.zeros(paths),
            "degrees_of_freedom": rng.uniform(FEWEST_DEGREES, MOST_DEGREES, paths),
        }

    def step(self, squares: np.ndarray, rng: np.random.Generator) -> bool:
        """Draw all scales and write the `weights`, given the mean `squares` (P, T) of the unscaled shocks."""
        disable_loop_unrolling()
        prior, observed, scaled = self.prior, self.observed, self.room.dates[SQUARE]
        shocks = ShockScales(scaled, observed, self.room.components.shape[1])
        for turn in range(len(squares) * (TAIL_ROUNDS if prior.tails else 1)):
            p = turn % len(squares)
            precision, outlier, tail = self.precision_path[p], self.outlier_path[p], self.tail_path[p]
            sd, persistence = self.volatility_step_sd[p : p + 1], self.volatility_persistence[p : p + 1]
            path = LogVariancePath(
                self.log_variance_path[p],
                precision,
                sd,
                persistence,
                prior.step_sd_scale,
                observed,
                self.dates,
            )
            if prior.outliers.outliers:
                for t in range(len(scaled)):
                    scaled[t] = squares[p, t] * precision[t] * tail[t]
                self.outlier_rate[p] = draw_outliers(
                    outlier, self.outlier_rate[p], shocks, prior.outliers, rng
                )
            if prior.tails:
                for t in range(len(scaled)):
                    scaled[t] = squares[p, t] / outlier[t] ** 2
                self.degrees_of_freedom[p] = draw_tails(tail, self.degrees_of_freedom[p], shocks, path, rng)
            if prior.outliers.outliers or prior.tails:
                scales = PassingScales(
                    outlier, tail, self.outlier_rate[p], self.degrees_of_freedom[p], prior.outliers
                )
                draw_swings(path, scales, ShockScales(squares[p], observed, shocks.sharing), self.room, rng)
            for t in range(0, len(scaled), LANES):
                size = load(outlier, (t,))
                passing = load(observed, (t,)) * load(tail, (t,)) / (size * size)
                store(self.weights, (p, t), passing)
                store(scaled, (t,), passing * load(squares, (p, t)))
            draw_path(path, self.room, rng)
            for t in range(0, len(scaled), LANES):
                store(self.weights, (p, t), load(self.weights, (p, t)) * load(precision, (t,)))
        return True
