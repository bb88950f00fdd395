"""Quick approximate fits of segments, which guide the sampler's proposals and nothing else.

The spike and slab of each element are replaced by the one Gaussian that gives it the same second moment
(expectation propagation, with sites centred on the slab), and Ψ is updated in turn. Neighbouring segments
differ little, so each fit starts from the one before.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.breaks.collapsed import (
    System,
    column_likelihood,
    integrate_coefficients,
    integrate_column,
    system_for,
)
from clusterbvar.kernels.breaks.segments import Rows, segment
from clusterbvar.kernels.gibbs.equations import Moments
from clusterbvar.kernels.gibbs.ssvs import Prior
from clusterbvar.kernels.jit import kernel

# The log evidence of a segment whose fit fails, as a very short one may on data in large units.
HOPELESS = -1e9


class Menu(NamedTuple):
    """The prior by vectors. Each has four rows: spike, slab, probability and mean, as in `Mixture`."""

    coef: np.ndarray
    """(4, nk)."""
    psi: np.ndarray
    """(n, 4, n): by column."""
    shape: float
    rate: float


class Fits(NamedTuple):
    """What is known of segments, along a leading axis, or of one segment, without it."""

    products: np.ndarray
    """(n, n): of the residuals at the mean coefficients, in the lower triangle."""
    dof: np.ndarray
    """(n,): the rows less the effective number of coefficients, by equation."""
    inclusion: np.ndarray
    """(nk,)."""
    psi_inclusion: np.ndarray
    """(n, n): by column."""


def menu_of(prior: Prior) -> Menu:
    coef, psi = (
        np.array([spike, np.where(chance > 0, slab, spike), chance, np.where(chance > 0, mean, 0.0)])
        for spike, slab, mean, chance in (prior.coef, prior.psi)
    )
    return Menu(coef.reshape(4, -1), np.array(psi.transpose(2, 0, 1), order="C"), prior.shape, prior.rate)


def fit_segments(rows: Rows, menu: Menu, psi: np.ndarray, segments: np.ndarray) -> tuple[np.ndarray, Fits]:
    """The log evidence and fits of `segments` (S, 3): start, end and the number of updates to make.

    They come by start, and then by falling end. `psi` is a rough fit of all rows.
    """
    equations, size = len(psi), menu.coef.shape[1]
    shapes = (equations, equations), (equations,), (size,), (equations, equations)
    fits = Fits(*(np.zeros((len(segments), *shape)) for shape in shapes))
    log_evidence = np.zeros(len(segments))
    system = system_for(size, 0)
    system.centre[:size] = menu.coef[3]
    for first, last in pairwise([*np.unique(segments[:, 0], return_index=True)[1].tolist(), len(segments)]):
        sites = _Sites(menu.coef[1].copy(), menu.psi[:, 1].copy(), np.array(psi, order="C"))
        _fit_in_turn(rows, menu, segments, first, last, sites, system, fits, log_evidence)
    return log_evidence, fits


class _Sites(NamedTuple):
    """The approximation as it stands: Gaussian prior precisions, and Ψ."""

    coef: np.ndarray
    above: np.ndarray
    psi: np.ndarray


@kernel(allocates=False)
def _match_moments(
    system: System, stretch: float, menu: np.ndarray, size: int, sites: np.ndarray, inclusion: np.ndarray
) -> float:
    """Update the `sites` of N(stretch × mean, C). Returns the log evidence that the true priors would add."""
    gain = 0.0
    for a in range(size):
        spike, slab, chance, centre, variance = (
            menu[0, a],
            menu[1, a],
            menu[2, a],
            menu[3, a],
            system.variance[a],
        )
        # With the others integrated out, the likelihood of b = β − centre is exp(rb − sb²/2).
        s, r = max(1.0 / variance - sites[a], 0.0), (stretch * system.mean[a] - centre) / variance
        narrow, wide, r_spike = 1.0 / (s + spike), 1.0 / (s + slab), r - spike * centre
        exponent = 0.5 * (r_spike**2 * narrow - spike * centre**2 - r**2 * wide)
        inside = chance * np.sqrt(slab * wide)
        outside = (1.0 - chance) * np.sqrt(spike * narrow) * np.exp(min(exponent, 600.0))
        gain += np.log((inside + outside) / np.sqrt(sites[a] * variance)) + 0.5 * r**2 * (wide - variance)
        inclusion[a] = share = inside / (inside + outside)
        moment = share * (wide + (r * wide) ** 2) + (1.0 - share) * (narrow + (r_spike * narrow) ** 2)
        matched = (1.0 + np.sqrt(1.0 + 4.0 * r**2 * moment)) / (2.0 * moment) - s
        sites[a] = np.sqrt(sites[a] * max(matched, slab))  # half a step, since all move at once
    return gain


@kernel(allocates=False)
def _describe_residuals(moments: Moments, system: System, products: np.ndarray, dof: np.ndarray) -> None:
    gram, cross, outer, anchor, count = moments
    equations, width = cross.shape
    shift, score = system.mean, system.weights
    for i in range(equations):
        dof[i] = count
        for a in range(width):
            dof[i] -= 1.0 - system.prior[i * width + a] * system.variance[i * width + a]
            shift[i * width + a] -= anchor[i, a]
        dof[i] = max(dof[i], 0.0)
        for a in range(width):
            total = cross[i, a]
            for b in range(width):
                total -= gram[a, b] * shift[np.uint64(i * width + b)]
            score[a] = total
        for j in range(i + 1):
            total = outer[i, j]
            for a in range(width):
                total -= shift[i * width + a] * cross[j, a] + score[a] * shift[j * width + a]
            products[i, j] = total

    # Coefficients adapt to Ψ, so the more of the rows they use up, the less the residuals say about it.
    share = 0.0
    for i in range(equations):
        share += dof[i] / (count * equations)
    for i in range(equations):
        dof[i] *= share
        for j in range(i + 1):
            products[i, j] *= share


@kernel(allocates=False)
def _fit_in_turn(
    rows: Rows,
    menu: Menu,
    segments: np.ndarray,
    first: int,
    last: int,
    sites: _Sites,
    system: System,
    fits: Fits,
    log_evidence: np.ndarray,
) -> None:
    psi, size = sites.psi, len(sites.coef)
    for entry in range(first, last):
        moments = segment(rows, segments[entry, 0], segments[entry, 1])
        products, dof = fits.products[entry], fits.dof[entry]
        total = 0.0
        for _ in range(segments[entry, 2]):
            for a in range(size):
                system.prior[a] = sites.coef[a]
            total = integrate_coefficients(moments, psi, system)
            total += _match_moments(system, 1.0, menu.coef, size, sites.coef, fits.inclusion[entry])
            _describe_residuals(moments, system, products, dof)
            # Near this Ψ, the evidence is taken to vary with Ψ as the likelihood of those residuals does.
            for j in range(len(psi)):
                for i in range(j):
                    system.prior[i] = sites.above[j, i]
                log_integral, rate = integrate_column(products, 1.0, dof[j], j, menu.shape, menu.rate, system)
                total += log_integral - column_likelihood(products, 1.0, dof[j], j, psi)
                psi[j, j] = root = np.sqrt((menu.shape + 0.5 * dof[j]) / rate)
                for i in range(j):
                    psi[i, j] = root * system.mean[i]
                total += _match_moments(
                    system, root, menu.psi[j], j, sites.above[j], fits.psi_inclusion[entry, j]
                )
        log_evidence[entry] = total if total > HOPELESS else HOPELESS
