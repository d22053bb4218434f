"""The grey box: a criterion of the information matrix, with its exact gradient and Hessian.

A criterion is a symmetric function f of the eigenvalues λ of M = V diag(λ) Vᵀ, which is [p, p].
Entry a of the upper triangle multiplies a symmetric basis matrix Bₐ. With Rₐ = Vᵀ Bₐ V,

    gradientₐ = Σᵢ fᵢ Rₐᵢᵢ
    Hessianₐₑ = Σᵢⱼ fᵢⱼ Rₐᵢᵢ Rₑⱼⱼ + Σ over i ≠ j of Rₐᵢⱼ Rₑᵢⱼ (fᵢ − fⱼ) / (λᵢ − λⱼ)

where fᵢ and fᵢⱼ are f's derivatives. `target` depends on variances gᵀ M⁻¹ g instead, and M⁻¹ moves
by −M⁻¹ Bₐ M⁻¹. All values are logarithms to base 10.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple, Self

import numpy as np

CRITERIA = ("D", "A", "E", "ME", "pseudo-A")
# The factor that turns each reported value into a loss to minimise.
SENSE = {"D": -1, "A": 1, "E": -1, "ME": 1, "pseudo-A": -1, "target": 1}
SINGULAR = 1e-15  # smallest over largest eigenvalue
LN10 = np.log(10)

Derivatives = tuple[float, np.ndarray, np.ndarray]


class Expanded(NamedTuple):
    """The mean loss of some matrices [sample, p, p], to second order in each."""

    value: float
    gradient: np.ndarray  # [sample, p, p], symmetric
    curvature: np.ndarray  # [sample, entry, entry], in the upper triangle


def spectrum(matrices: np.ndarray) -> np.ndarray:
    """Ascending eigenvalues, with those lost in rounding set to zero."""
    values = np.linalg.eigvalsh(matrices)
    return np.where(values > SINGULAR * values[..., -1:], values, 0.0)


@dataclass(frozen=True, eq=False)
class GreyBox:
    """E, ME and target are the worst of several numbers, and have a kink where two are equal.

    A finite `sharpness` p replaces the worst by their p-norm, which is smooth there and equal to
    the worst elsewhere. For target, `weights` [sample, aim, p] are each aim's relative slopes over
    its threshold. A sample is one plausible value of the parameters.
    """

    criterion: str
    sharpness: float = np.inf
    weights: np.ndarray | None = None

    @property
    def sense(self) -> int:
        return SENSE.get(self.criterion, -1)

    def degree(self, size: int) -> float:
        """By how much the loss falls with ten times the information."""
        return {"D": size, "target": 0.5, "ME": 0.0}.get(self.criterion, 1.0)

    def score(self, matrices: np.ndarray) -> np.ndarray:
        """The value of a matrix, or of each in a stack."""
        with np.errstate(all="ignore"):
            if self.criterion == "D":
                balance, sizes = _balance(matrices)
                return np.log10(spectrum(matrices * balance) * sizes).sum(axis=-1)
            if self.criterion == "target":
                assert self.weights is not None
                return self._worst(deviations(matrices, self.weights))
            values = spectrum(matrices)
            if self.criterion == "A":
                return np.log10((1 / values).sum(axis=-1))
            if self.criterion == "E":
                return -self._worst(1 / values)
            if self.criterion == "ME":
                return np.where(
                    values[..., 0] > 0, self._worst(values) + self._worst(1 / values), np.inf
                )
            return np.log10(values.sum(axis=-1))

    def _worst(self, sizes: np.ndarray) -> np.ndarray:
        top = sizes.max(axis=-1)
        if np.isinf(self.sharpness):
            return np.asarray(np.log10(top))
        shares = np.nan_to_num(sizes / top[..., None], nan=1.0) ** self.sharpness
        return np.asarray(np.log10(top) + np.log10(shares.sum(axis=-1)) / self.sharpness)

    def loss(self, matrices: np.ndarray) -> np.ndarray:
        """The mean over the samples, for [..., sample, p, p]."""
        return np.asarray(self.sense * self.score(matrices).mean(axis=-1))

    def smoothed(self, sharpness: float) -> Self:
        return replace(self, sharpness=min(sharpness, self.sharpness))

    def expanded(self, matrices: np.ndarray) -> Expanded:
        upper, basis = np.triu_indices(matrices.shape[-1]), triangle_basis(matrices.shape[-1])
        parts = [self.derivatives(matrix[upper], k) for k, matrix in enumerate(matrices)]
        values, gradients, curvatures = (
            np.array(part) * self.sense / len(parts) for part in zip(*parts, strict=True)
        )
        gradient = np.tensordot(gradients / basis.sum(axis=(1, 2)), basis, 1)
        return Expanded(float(values.sum()), gradient, curvatures)

    def derivatives(self, upper: np.ndarray, sample: int = 0) -> Derivatives:
        """Value, gradient and Hessian in the upper triangle, row by row.

        Each input off the diagonal stands for two entries of the matrix.
        """
        basis = triangle_basis(int(np.sqrt(2 * len(upper))))
        matrix, sizes = np.tensordot(upper, basis, 1), np.ones(1)
        if self.criterion == "D":
            balance, sizes = _balance(matrix)
            matrix, basis = matrix * balance, basis * balance
        values, vectors = np.linalg.eigh(matrix)
        values = np.maximum(values, SINGULAR * values[-1] + 1e-100)
        if self.criterion == "target":
            assert self.weights is not None
            value, gradient, hessian = self._target(values, vectors, self.weights[sample], basis)
        else:
            value, gradient, hessian = self._spectral(values, vectors.T @ basis @ vectors)
        return (value + np.log(sizes).sum()) / LN10, gradient / LN10, hessian / LN10

    def _spectral(self, values: np.ndarray, rotated: np.ndarray) -> Derivatives:
        value, slopes, curvature = self._of_logs(np.log(values))
        first = slopes / values
        second = (curvature - np.diag(slopes)) / np.outer(values, values)
        # The eigenvectors' turning adds divided differences, which have a limit at a tie.
        gaps = values[:, None] - values
        tied = np.abs(gaps) <= 1e-9 * values
        turning = np.where(
            tied,
            np.diag(second)[:, None] - second,
            (first[:, None] - first) / np.where(tied, 1, gaps),
        )
        diagonal, flat = np.einsum("aii->ai", rotated), rotated.reshape(len(rotated), -1)
        hessian = diagonal @ second @ diagonal.T + (flat * turning.ravel()) @ flat.T
        return value, diagonal @ first, hessian

    def _of_logs(self, logs: np.ndarray) -> Derivatives:
        """The criterion's natural logarithm, in the logarithms of the eigenvalues."""
        if self.criterion == "D":
            return logs.sum(), np.ones(len(logs)), np.zeros((len(logs), len(logs)))
        power = self.sharpness if self.criterion in ("E", "ME") else 1.0
        largest = _soft_maximum(logs, power)
        if self.criterion == "pseudo-A":
            return largest
        value, slopes, curvature = _soft_maximum(-logs, power)
        if self.criterion == "A":
            return value, -slopes, curvature
        if self.criterion == "E":
            return -value, slopes, -curvature
        return largest[0] + value, largest[1] - slopes, largest[2] + curvature

    def _target(
        self, values: np.ndarray, vectors: np.ndarray, aims: np.ndarray, basis: np.ndarray
    ) -> Derivatives:
        inverse, along = (vectors / values) @ vectors.T, aims @ vectors
        variances = np.sum(along**2 / values, axis=1) + 1e-100
        columns = (vectors / values) @ along.T / np.sqrt(variances)
        pushed = basis @ columns
        slopes = -np.einsum("aij,ij->aj", pushed, columns) / 2
        logs = np.log(variances) / 2
        value, shares, curvature = _soft_maximum(logs, self.sharpness)
        hessian = slopes @ (curvature - 2 * np.diag(shares)) @ slopes.T
        hessian += (pushed * shares).reshape(len(basis), -1) @ (inverse @ pushed).reshape(
            len(basis), -1
        ).T
        return value, slopes @ shares, hessian


def _balance(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Factors that give a unit diagonal, and the diagonal. D then keeps its digits in any units."""
    sizes = np.einsum("...ii->...i", matrices)
    sizes = np.where(sizes > 1e-150, sizes, 1.0)
    return 1 / np.sqrt(sizes[..., :, None] * sizes[..., None, :]), sizes


def _soft_maximum(x: np.ndarray, power: float) -> Derivatives:
    top = x.max()
    if np.isinf(power):
        tied = x >= top - 1e-9
        return top, tied / tied.sum(), np.zeros((len(x), len(x)))
    terms = np.exp(power * (x - top))
    shares = terms / terms.sum()
    curvature = power * (np.diag(shares) - np.outer(shares, shares))
    return top + np.log(terms.sum()) / power, shares, curvature


@cache
def triangle_basis(size: int) -> np.ndarray:
    """The symmetric matrix that each entry of the upper triangle multiplies."""
    rows, columns = np.triu_indices(size)
    basis = np.zeros((len(rows), size, size))
    basis[np.arange(len(rows)), rows, columns] = basis[np.arange(len(rows)), columns, rows] = 1
    return basis


def deviations(matrices: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """√(gᵀ M⁻¹ g) for each of the rows g: huge, but finite, where M leaves it open."""
    values, vectors = np.linalg.eigh(matrices)
    values = np.maximum(values, SINGULAR**2 * values[..., -1:] + 1e-100)
    return np.sqrt(np.sum((rows @ vectors) ** 2 / values[..., None, :], axis=-1) + 1e-100)


def all_criteria(matrix: np.ndarray) -> dict[str, float | None]:
    scores = {name: float(GreyBox(name).score(matrix)) for name in CRITERIA}
    return {name: score if np.isfinite(score) else None for name, score in scores.items()}
