"""Linearising a member where its constants turn out to lie, and not over all of their prior.

An anchor is an invented reading of the constants. A member takes it before the first leg, runs over
the rows so far, and gives it back. On a linear model that changes nothing. On any other it is a
Gauss–Newton step, as in iterated posterior linearisation. See docs/adaptive.md.
"""

from typing import NamedTuple

import numpy as np

from pftvp.methods.adaptive.bank import Bank
from pftvp.methods.adaptive.gaussian.arrays import LEAST_SHARE, direct
from pftvp.methods.adaptive.gaussian.hypotheses import collapse
from pftvp.numerics.compiler.packs import by_member, to_packs, zeros

# An anchor's covariance, in units of the posterior's that it comes from. At 1 the points would
# span less than the posterior.
_SLACK = 2.0
# Giving an anchor back widens a variance by 1 + 1/_SLACK if the posterior is as it was. A Gaussian
# that it would widen by more than this has broken down, and loses so many nats.
_MOST_WIDENING, _FORFEIT = 10.0, 100.0
# A member gets back what its squared distance from the anchor cost it, but no more than this: one
# that was thrown far off never paid.
_MOST_CREDIT = 4.0
# Of a correlation matrix. Anything less is rounding error.
_LEAST_EIGENVALUE = 1e-9


class Gaussians(NamedTuple):
    """Of the constants, one for each member."""

    mean: np.ndarray  # (member, constant)
    cov: np.ndarray  # (member, constant, constant)

    @classmethod
    def of(cls, bank: Bank, rows: np.ndarray) -> "Gaussians":
        blocks, count = len(bank.mean), len(rows)
        mean, cov = zeros(blocks, count), zeros(blocks, count, count)
        direct(collapse)(bank.mixtures, rows, mean, cov)
        return cls(by_member(mean), by_member(cov))


class Anchors(NamedTuple):
    """Each member reads whitening·(constants − centre) as 0, with errors of variance 1."""

    rows: np.ndarray  # (constant,)
    centre: np.ndarray  # (block, constant, WIDTH)
    whitening: np.ndarray  # (block, reading, constant, WIDTH)

    @classmethod
    def at(cls, rows: np.ndarray, gaussians: Gaussians) -> "Anchors":
        """A member whose Gaussian is not finite gets an anchor that says nothing."""
        mean, cov = gaussians
        variance = np.einsum("mii->mi", cov)
        is_sound = np.isfinite(cov.sum(axis=2) + mean).all(axis=1) & (variance > 0).all(axis=1)
        sd = np.sqrt(np.where(is_sound[:, None], variance, 1.0))
        correlation = np.where(is_sound[:, None, None], cov / sd[:, None] / sd[..., None], 0.0)
        values, axes = np.linalg.eigh(correlation)
        scales = is_sound[:, None] / np.sqrt(_SLACK * np.maximum(values, _LEAST_EIGENVALUE))
        whitening = scales[..., None] * axes.swapaxes(1, 2) / sd[:, None]
        return cls(rows, to_packs(np.where(is_sound[:, None], mean, 0.0)), to_packs(whitening))

    def take(self, bank: Bank) -> None:
        self._read(bank, 1.0)

    def give_back(self, bank: Bank) -> None:
        bank.remember_means()
        self._read(bank, -1.0)
        bank.restrain()

    def _read(self, bank: Bank, sign: float) -> None:
        """(F20): a Kalman update by each reading. With errors of variance −1 it undoes that."""
        rows, share = self.rows, bank.share
        for jacobian in self.whitening.swapaxes(0, 1):
            cross = np.einsum("bjl,bhjil->bhil", jacobian, bank.cov[:, :, rows])
            error = np.einsum(
                "bjl,bhjl->bhl", jacobian, self.centre[:, None] - bank.mean[:, :, rows]
            )
            variance = 1 + sign * np.einsum("bjl,bhjl->bhl", jacobian, cross[:, :, rows])
            is_sound = variance > 1 / _MOST_WIDENING
            variance = np.where(is_sound, variance, 1.0)
            gain = (sign * is_sound / variance)[:, :, None] * cross
            bank.mean += gain * error[:, :, None]
            bank.cov -= gain[:, :, None] * cross[:, :, :, None]
            # The move on giving back has not been tried on the model, so it earns nothing.
            square = error**2 / variance if sign > 0 else -np.minimum(error**2, _MOST_CREDIT)
            log_density = np.where(is_sound, -(np.log(variance) + square) / 2, -_FORFEIT)
            peak = log_density.max(axis=1, keepdims=True)
            share[:] = share * np.exp(log_density - peak) + LEAST_SHARE
            total = share.sum(axis=1, keepdims=True)
            share /= total
            bank.log_weight += (peak + np.log(total)).reshape(-1)
