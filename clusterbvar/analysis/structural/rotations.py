"""Draw the rotations Q that meet restrictions, where a draw's impact matrix is chol(Σ) Q.

This is algorithm 2 of Arias, Rubio-Ramírez and Waggoner (2018): each column of Q is a Gaussian vector, made
orthogonal to the earlier columns and to its zero restrictions, and scaled to length one. Without zeros it is
the Gram-Schmidt form of the QR method, so Q is uniform. Every posterior draw gets the same number of tries,
so a draw counts by the share of its rotations that pass.

There are D draws, K tries of each, A accepted pairs, n variables and J named shocks.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from clusterbvar.analysis.structural.spread import spread

if TYPE_CHECKING:
    from distributed import Client

# A task makes about so many tries, in blocks of about so many numbers.
TASK_TRIES, BLOCK_VALUES = 2**20, 2**17
# A round makes at most this multiple of the tries before it, since early rates are noisy.
LARGEST_GROWTH = 8


class Column(NamedTuple):
    """The linear restrictions on one shock's column q of the rotation."""

    zeros: np.ndarray
    """(D, Z, n): rows whose product with q is zero."""
    signs: np.ndarray
    """(D, R, n): rows whose product with q is positive."""
    fixed: np.ndarray | None = None
    """(D, n): q up to its sign, if an instrument gives it."""


class Episode(NamedTuple):
    """H dates over which one shock explains most of a variable's surprise."""

    shock: int
    overwhelming: bool
    rows: range
    """The H dates, as steps of the sample."""
    effects: np.ndarray
    """(D, H, n): how the surprise depends on the recursive shocks of each date."""
    shocks: np.ndarray
    """(D, H, n): those recursive shocks."""

    def holds(self, contributions: np.ndarray) -> np.ndarray:
        """Whether it holds, given the `contributions` (..., n) of all structural shocks."""
        sizes = np.abs(contributions)
        others = np.delete(sizes, self.shock, axis=-1)
        return sizes[..., self.shock] > (others.sum(-1) if self.overwhelming else others.max(-1, initial=0))


class Accepted(NamedTuple):
    """The pairs of a draw and a rotation that meet every restriction."""

    which: np.ndarray
    """(A,): the draws."""
    rotation: np.ndarray
    """(A, n, J), or (A, n, n) where episodes need the unnamed shocks too."""
    log_volume: np.ndarray
    """(A,): of the zero restrictions, within the space that each column was drawn from."""
    failures: np.ndarray
    """How many tries broke each sign restriction, column by column, and then each episode."""
    tries: int


def search_rotations(
    columns: Sequence[Column], episodes: Sequence[Episode], wanted: int, most: int, client: "Client | None"
) -> Accepted:
    """Try rotations in rounds, until `wanted` have passed or about `most` have been tried."""
    count, found, accepted, tries = len(columns[0].signs), list[Accepted](), 0, 0
    while accepted < wanted and tries < most:
        needed = 1.1 * (wanted - accepted) * tries / max(accepted, 0.1) if tries else wanted
        each = math.ceil(min(needed, LARGEST_GROWTH * tries or wanted, most - tries) / count)
        tasks = []
        for done in range(0, each, TASK_TRIES):
            share = min(TASK_TRIES, each - done)
            for first in range(0, count, size := TASK_TRIES // share):
                part = slice(first, first + size)
                tasks.append((*_take(columns, episodes, part), first, share, (tries, done, first)))
        found += spread(try_rotations, tasks, client, "Trying rotations")
        accepted, tries = sum(len(each.which) for each in found), sum(each.tries for each in found)
    return _join(found)


def try_rotations(
    columns: Sequence[Column], episodes: Sequence[Episode], first: int, tries: int, seed: Sequence[int]
) -> Accepted:
    """Give each draw so many `tries`. The draws are numbered from `first`."""
    rng, (count, _, n) = np.random.default_rng(seed), columns[0].signs.shape
    room = max(1, BLOCK_VALUES // max(n, *(column.signs.shape[1] for column in columns)))
    found = []
    for done in range(0, tries, room):
        share = min(room, tries - done)
        for start in range(0, count, size := room // share):
            block = _try_block(*_take(columns, episodes, slice(start, start + size)), share, rng)
            found.append(block._replace(which=block.which + first + start))
    return _join(found)


def _try_block(
    columns: Sequence[Column], episodes: Sequence[Episode], tries: int, rng: np.random.Generator
) -> Accepted:
    count, _, n = columns[0].signs.shape
    drawn: list[np.ndarray] = []
    passed, log_volume, failures = np.ones((count, tries), dtype=bool), np.zeros((count, tries)), []
    for column in columns:
        basis = list(drawn)
        for row in column.zeros.swapaxes(0, 1):
            direction, length = _orthonormal(row[:, :, None], basis)
            basis.append(direction)
            log_volume += np.log(length)
        free = rng.standard_normal((count, n, tries)) if column.fixed is None else column.fixed[:, :, None]
        q = np.broadcast_to(_orthonormal(free, basis)[0], (count, n, tries))
        # q and -q are equally likely, so the one that meets more of the signs stands for both.
        responses = column.signs @ q
        turn = np.where(2 * np.count_nonzero(responses > 0, axis=1) < responses.shape[1], -1.0, 1.0)[:, None]
        met = responses * turn > 0
        failures += list(count * tries - np.count_nonzero(met, axis=(0, 2)))
        passed &= met.all(axis=1)
        drawn.append(q * turn)

    which, attempt = np.nonzero(passed)
    rotation, kept = np.stack([q[which, :, attempt] for q in drawn], axis=2), np.ones(len(which), dtype=bool)
    if episodes:
        rotation = _complete(rotation, rng)
    for episode in episodes:
        holds = episode.holds(
            ((episode.effects[which] @ rotation) * (episode.shocks[which] @ rotation)).sum(1)
        )
        # Only tries that met every sign get this far, so the share is carried over to all.
        failures.append(count * tries * (1 - holds.mean()) if len(holds) else 0)
        kept &= holds
    return Accepted(
        which[kept], rotation[kept], log_volume[passed][kept], np.array(failures, float), passed.size
    )


def _orthonormal(vectors: np.ndarray, basis: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The direction and length of what is left of `vectors` (D, n, K) beside an orthonormal `basis`."""
    for direction in basis:
        vectors = vectors - direction * (direction * vectors).sum(axis=1, keepdims=True)
    length = np.sqrt(np.einsum("dnk,dnk->dk", vectors, vectors))
    return vectors / length[:, None], length


def _complete(rotation: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Add uniformly drawn columns for the unnamed shocks."""
    count, n, named = rotation.shape
    whole = np.linalg.qr(np.concatenate([rotation, rng.standard_normal((count, n, n - named))], axis=2)).Q
    return np.concatenate([rotation, whole[:, :, named:]], axis=2)


def _take(
    columns: Sequence[Column], episodes: Sequence[Episode], part: slice
) -> tuple[list[Column], list[Episode]]:
    return (
        [
            Column(zeros[part], signs[part], None if fixed is None else fixed[part])
            for zeros, signs, fixed in columns
        ],
        [each._replace(effects=each.effects[part], shocks=each.shocks[part]) for each in episodes],
    )


def _join(parts: Sequence[Accepted]) -> Accepted:
    which, rotation, log_volume, counts, tries = zip(*parts, strict=True)
    failures = np.sum(counts, axis=0)
    return Accepted(
        np.concatenate(which), np.concatenate(rotation), np.concatenate(log_volume), failures, sum(tries)
    )
