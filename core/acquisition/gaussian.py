"""A Gaussian belief about parameters z, and what readings y = A^T z + unit noise would do to it.

Arrays of rows A have the shape (parameters, readings of one candidate, candidates). All of this broadcasts
over further leading axes.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from blade.core.base.arrays import Floats


class Outlook(NamedTuple):
    """For each candidate. With the belief N(m, S), its readings have the covariance C = I + A^T S A."""

    log_det: Floats
    """log det C."""
    misfit: Floats
    """m^T A C^-1 A^T m: how surprising it would be to read zeros."""
    fall: Floats
    """trace(S A C^-1 A^T S): how far the sum of the parameters' variances would fall."""

    def after(self, earlier: "Outlook") -> "Outlook":
        return Outlook(self.log_det + earlier.log_det, self.misfit + earlier.misfit, self.fall + earlier.fall)


NOTHING = Outlook(np.zeros(1), np.zeros(1), np.zeros(1))


@dataclass(frozen=True)
class Gaussian:
    """The covariance is held as a square root, so that it stays positive."""

    root: Floats
    mean: Floats | None = None
    """Shape (parameters, 1). With it the `misfit` is worked out, and without it the `fall`."""

    def outlook(self, rows: Floats, with_log_det: bool = True) -> Outlook:
        if rows.shape[-2] == 1 and self.mean is None:
            # Points come by the ten thousand, and this takes half as many passes over them.
            whitened = self.root.mT @ rows[..., 0, :]
            variance, change = 1 + _dot(whitened, whitened), self.root @ whitened
            log_det = np.log(variance) if with_log_det else NOTHING.log_det
            return Outlook(log_det, NOTHING.misfit, _dot(change, change) / variance)
        log_det, misfit, fall = NOTHING
        # Each reading teaches only what those before it have not.
        learnt: list[Floats] = []
        surprises: list[Floats] = []
        for index in range(rows.shape[-2]):
            news = whitened = self.root.mT @ rows[..., index, :]
            overlaps = [_dot(earlier, whitened) for earlier in learnt]
            for earlier, overlap in zip(learnt, overlaps, strict=True):
                news = news - earlier * overlap[..., None, :]
            variance = 1 + np.abs(_dot(news, whitened))
            log_det, spread = log_det + np.log(variance), np.sqrt(variance)
            learnt.append(news / spread[..., None, :])
            if self.mean is None:
                change = self.root @ learnt[-1]
                fall = fall + _dot(change, change)
            else:
                expected = (self.mean.mT @ rows[..., index, :])[..., 0, :]
                surprises.append((expected - sum(map(np.multiply, overlaps, surprises))) / spread)
                misfit = misfit + surprises[-1] ** 2
        return Outlook(log_det, misfit, fall)

    def observed(self, rows: Floats) -> tuple["Gaussian", Outlook, Floats]:
        """After reading zeros at rows (parameters, readings): the belief, what that did, and D.

        The covariance has fallen by D D^T.
        """
        if rows.shape[-1] > rows.shape[-2]:
            rows = np.asarray(np.linalg.qr(rows.mT, mode="r")).mT
        readings, singular, directions = _svd(rows.mT @ self.root)
        strengths, seen = singular[..., None, :], self.root @ directions.mT
        kept = 1 / np.hypot(1, strengths)
        change, mean, misfit = seen * (strengths * kept), self.mean, NOTHING.misfit
        if mean is not None:
            expected = rows.mT @ mean
            along = readings.mT @ expected
            surprise, rest = kept.mT * along, expected - readings @ along
            mean, misfit = mean - change @ surprise, _dot(surprise, surprise) + _dot(rest, rest)
        outlook = Outlook(-2 * np.log(kept).sum(axis=-1), misfit, np.sum(change**2, axis=(-2, -1))[..., None])
        return Gaussian(self.root - (seen * (1 - kept)) @ directions, mean), outlook, change


def without(nuisance: Floats, rows: Floats) -> Floats:
    """What is left of `rows` once standard normal unknowns, with the rows `nuisance`, are integrated out.

    Each unknown's row a adds a a^T to the noise, and (I + a a^T)^(-1/2) = I - a a^T / (h (h + 1)) undoes
    that, where h^2 = 1 + a^T a.
    """
    if not (count := nuisance.shape[-3]):
        return rows
    both = np.concatenate([nuisance, rows], axis=-3)
    for index in range(count):
        own, rest = both[..., index : index + 1, :, :], both[..., index + 1 :, :, :]
        length = np.sqrt(1 + _dot(own, own))
        rest -= own * (_dot(own, rest) / (length * (length + 1)))[..., None, :]
    return both[..., count:, :, :]


def compressed(rows: Floats) -> Floats:
    """Rows with the same information, and no more readings than parameters."""
    if rows.shape[1] <= rows.shape[0]:
        return rows
    return np.ascontiguousarray(np.asarray(np.linalg.qr(rows.T, mode="r")).T)


def root_of(covariance: Floats) -> Floats:
    spread = np.sqrt(np.abs(np.diag(covariance)))
    spread[spread == 0] = 1.0
    variances, directions = np.linalg.eigh(covariance / spread / spread[:, None])
    return np.asarray(spread[:, None] * directions * np.sqrt(np.maximum(variances, 0)))


def _svd(matrices: Floats) -> tuple[Floats, Floats, Floats]:
    """That of one row is its length and direction, and each point of a batch needs several."""
    if matrices.shape[-2] == 1:
        lengths = np.sqrt(matrices @ matrices.mT)
        return np.ones(lengths.shape), lengths[..., 0], matrices / np.maximum(lengths, 1e-300)
    return np.linalg.svd(matrices, full_matrices=False)


def _dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("...ij,...ij->...j", first, second))
