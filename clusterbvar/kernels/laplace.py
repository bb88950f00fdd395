"""Sampling and integration of a density in a few dimensions, guided by its mode and its curvature there."""

from collections.abc import Callable
from itertools import product

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr, logsumexp

# Proposals are Student's t with these degrees of freedom, and this much wider than the curvature suggests.
PROPOSAL_DOF, PROPOSAL_WIDTH = 4, 1.2
# The step of the finite differences, and the least curvature, which caps the sd of a flat direction at 2.
STEP, LEAST_CURVATURE = 0.01, 0.25
# The trapezoid rule takes x = 2 sinh(u/2) standard deviations, at this spacing of u and within this radius.
SPACING, RADIUS = 0.75, 6.0


class Peak:
    """The mode of `log_density`, which maps points (D, d) to values (D,), and is −inf out of `bounds`."""

    def __init__(
        self, log_density: Callable[[np.ndarray], np.ndarray], starts: np.ndarray, bounds: tuple[float, float]
    ) -> None:
        self.log_density, self.size = log_density, starts.shape[1]
        self.mode, self.root = starts[np.argmax(log_density(starts))], np.eye(self.size)
        if self.size:
            inside = [(bounds[0] + 3 * STEP, bounds[1] - 3 * STEP)] * self.size
            self.mode = minimize(self._descent, self.mode, jac=True, method="L-BFGS-B", bounds=inside).x
            steps = STEP * np.eye(self.size)
            changes = [self._descent(self.mode + h)[1] - self._descent(self.mode - h)[1] for h in steps]
            curvature, axes = np.linalg.eigh(np.array(changes) / (2 * STEP))
            self.root = axes / np.sqrt(np.maximum(curvature, LEAST_CURVATURE))

    def _descent(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """Return minus the log density, and its gradient."""
        steps = STEP * np.eye(self.size)
        values = -self.log_density(point + np.vstack([np.zeros(self.size), steps, -steps]))
        return values[0], np.subtract(*values[1:].reshape(2, -1)) / (2 * STEP)

    def _place(self, standard: np.ndarray) -> np.ndarray:
        # A matrix product would round differently for different numbers of points.
        return self.mode + (standard[:, None] * self.root).sum(axis=2)

    def variates(self, iterations: int, rng: np.random.Generator) -> np.ndarray:
        """Return the normal variates that `metropolis` needs for so many iterations."""
        return rng.standard_normal((iterations, self.size + PROPOSAL_DOF + 1))

    def metropolis(self, state: dict[str, np.ndarray], variates: np.ndarray) -> np.ndarray:
        """Run the independence sampler, and return its points. An empty `state` accepts the first proposal.

        Proposals do not depend on the chain, so their densities can be computed together.
        """
        normal, spread, last = np.hsplit(variates, [self.size, -1])
        standard = normal / np.sqrt((spread**2).mean(axis=1, keepdims=True))
        points = np.vstack([state.get("point", self.mode), self._place(PROPOSAL_WIDTH * standard)])
        log_proposal = -(PROPOSAL_DOF + self.size) / 2 * np.log1p((standard**2).sum(axis=1) / PROPOSAL_DOF)
        weights = [float(state.get("log_weight", -np.inf)), *(self.log_density(points[1:]) - log_proposal)]
        current, visited = 0, []
        for proposal, log_uniform in enumerate(log_ndtr(last[:, 0]), start=1):
            if weights[proposal] > weights[current] + log_uniform:
                current = proposal
            visited.append(current)
        state.update(point=points[current].copy(), log_weight=np.array(weights[current]))
        return points[visited]

    def log_integral(self) -> float:
        """Return the logarithm of the density's integral."""
        axis = np.arange(-RADIUS, RADIUS + SPACING / 2, SPACING)
        grid = np.array([u for u in product(axis, repeat=self.size) if np.linalg.norm(u) <= RADIUS])
        log_volume = np.log(SPACING * np.cosh(grid / 2)).sum(axis=1) + np.linalg.slogdet(self.root).logabsdet
        return float(logsumexp(self.log_density(self._place(2 * np.sinh(grid / 2))) + log_volume))
