"""Quick approximate fits of segments, which guide the sampler's proposals and nothing else.

The spike and slab of each element are replaced by the one Gaussian that gives it the same second moment
(expectation propagation, with sites centred on the slab), and Ψ is updated in turn. Neighbouring segments
differ little, so each fit starts from the one before.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.breaks.collapsed import (
    Gaussian,
    column_likelihood,
    empty_gaussian,
    integrate_coefficients,
    integrate_column,
)
from clusterbvar.kernels.breaks.segments import RunningSums, segment
from clusterbvar.kernels.gibbs.equations import Moments
from clusterbvar.kernels.gibbs.ssvs import SSVSPrior
from clusterbvar.kernels.jit import kernel

# The log evidence of a segment whose fit fails, as a very short one may on data in large units.
FAILED_LOG_EVIDENCE = -1e9


class PackedPrior(NamedTuple):
    """The spike-and-slab prior as vectors, in four rows: two precisions, the probability and the mean."""

    coef: np.ndarray
    """(4, nk)."""
    psi: np.ndarray
    """(n, 4, n): by column."""
    gamma: tuple[float, float]
    """The shape and rate of the prior of each squared diagonal element of Ψ."""


class SegmentFits(NamedTuple):
    """What is known of segments, along a leading axis, or of one segment, without it."""

    products: np.ndarray
    """(n, n): of the residuals at the mean coefficients, in the lower triangle."""
    dof: np.ndarray
    """(n,): the rows less the effective number of coefficients, by equation."""
    inclusion: np.ndarray
    """(nk,)."""
    psi_inclusion: np.ndarray
    """(n, n): by column."""


def pack_prior(prior: SSVSPrior) -> PackedPrior:
    coef, psi = (
        np.array([spike, np.where(chance > 0, slab, spike), chance, np.where(chance > 0, mean, 0.0)])
        for spike, slab, mean, chance in (prior.coef, prior.psi)
    )
    return PackedPrior(
        coef.reshape(4, -1), np.array(psi.transpose(2, 0, 1), order="C"), (prior.shape, prior.rate)
    )


def fit_segments(
    rows: RunningSums, prior: PackedPrior, psi: np.ndarray, segments: np.ndarray
) -> tuple[np.ndarray, SegmentFits]:
    """The log evidence and fits of `segments` (S, 3): start, end and the number of updates to make.

    They come by start, and then by falling end. `psi` is a rough fit of all rows.
    """
    equations, size = len(psi), prior.coef.shape[1]
    shapes = (equations, equations), (equations,), (size,), (equations, equations)
    fits = SegmentFits(*(np.zeros((len(segments), *shape)) for shape in shapes))
    log_evidence = np.zeros(len(segments))
    gaussian = empty_gaussian(size, 0)
    gaussian.centre[:size] = prior.coef[3]
    for first, last in pairwise([*np.unique(segments[:, 0], return_index=True)[1].tolist(), len(segments)]):
        sites = _Sites(prior.coef[1].copy(), prior.psi[:, 1].copy(), np.array(psi, order="C"), gaussian)
        own = SegmentFits(*(values[first:last] for values in fits))
        _fit_in_turn(rows, prior, segments[first:last], sites, own, log_evidence[first:last])
    return log_evidence, fits


class _Sites(NamedTuple):
    """The approximation as it stands: Gaussian prior precisions, Ψ, and room for the posterior."""

    coef: np.ndarray
    above: np.ndarray
    psi: np.ndarray
    gaussian: Gaussian


@kernel(allocates=False)
def _match_moments(
    gaussian: Gaussian, stretch: float, prior: np.ndarray, size: int, sites: np.ndarray, inclusion: np.ndarray
) -> float:
    """Update the `sites` of N(stretch × mean, C). Returns the log evidence that the true priors would add."""
    gain = 0.0
    for a in range(size):
        spike, slab, chance, centre = prior[0, a], prior[1, a], prior[2, a], prior[3, a]
        variance = gaussian.variance[a]
        # With the others integrated out, the likelihood of b = β − centre is exp(rb − sb²/2).
        s, r = max(1.0 / variance - sites[a], 0.0), (stretch * gaussian.mean[a] - centre) / variance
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
def _describe_residuals(moments: Moments, gaussian: Gaussian, products: np.ndarray, dof: np.ndarray) -> None:
    gram, cross, outer, anchor, count = moments
    equations, width = cross.shape
    shift, score = gaussian.mean, gaussian.weights
    for i in range(equations):
        dof[i] = count
        for a in range(width):
            dof[i] -= 1.0 - gaussian.prior[i * width + a] * gaussian.variance[i * width + a]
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
    rows: RunningSums,
    prior: PackedPrior,
    segments: np.ndarray,
    sites: _Sites,
    fits: SegmentFits,
    log_evidence: np.ndarray,
) -> None:
    psi, size, gaussian = sites.psi, len(sites.coef), sites.gaussian
    for entry in range(len(segments)):
        moments = segment(rows, segments[entry, 0], segments[entry, 1])
        products, dof = fits.products[entry], fits.dof[entry]
        total = 0.0
        for _ in range(segments[entry, 2]):
            for a in range(size):
                gaussian.prior[a] = sites.coef[a]
            total = integrate_coefficients(moments, psi, gaussian)
            total += _match_moments(gaussian, 1.0, prior.coef, size, sites.coef, fits.inclusion[entry])
            _describe_residuals(moments, gaussian, products, dof)
            # Near this Ψ, the evidence is taken to vary with Ψ as the likelihood of those residuals does.
            for j in range(len(psi)):
                for i in range(j):
                    gaussian.prior[i] = sites.above[j, i]
                log_integral, rate = integrate_column(products, 1.0, dof[j], j, prior.gamma, gaussian)
                total += log_integral - column_likelihood(products, 1.0, dof[j], j, psi)
                psi[j, j] = root = np.sqrt((prior.gamma[0] + 0.5 * dof[j]) / rate)
                for i in range(j):
                    psi[i, j] = root * gaussian.mean[i]
                total += _match_moments(
                    gaussian, root, prior.psi[j], j, sites.above[j], fits.psi_inclusion[entry, j]
                )
        log_evidence[entry] = total if total > FAILED_LOG_EVIDENCE else FAILED_LOG_EVIDENCE
