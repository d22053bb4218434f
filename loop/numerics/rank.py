"""What a matrix of sensitivities can tell apart, whatever the units of its columns.

Matrices are [reading, parameter]. Their columns are scaled to unit length, and the rank is read off
the singular values. The Gram matrix is never formed, as that would lose half of the digits.
"""

import numpy as np
from scipy.linalg import orth

SINGULAR = 1e-9  # singular value over the largest, the columns being of unit length


def _lengths(matrix: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(matrix, axis=0)
    return np.where(lengths > 0, lengths, 1.0)


def triangular(matrix: np.ndarray) -> np.ndarray:
    """A matrix with the same Gram matrix, and no more rows than columns."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def span(matrix: np.ndarray) -> np.ndarray:
    """An orthonormal basis of the columns."""
    return orth(matrix / _lengths(matrix), rcond=10 * SINGULAR)


def invert(root: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pseudo-inverse of rootᵀ root, and rows that span the directions it knows nothing of.

    The rows are in units that give every column of `root` the same length.
    """
    half, blind = inverse_root(root)
    return half.T @ half, blind


def inverse_root(root: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `invert`, but with a square root [rank, parameter] of the pseudo-inverse."""
    lengths = _lengths(root)
    _, singular, directions = np.linalg.svd(root / lengths)
    rank = int(np.sum(singular > SINGULAR * singular[0]))
    return directions[:rank] / singular[:rank, None] / lengths, directions[rank:]


def blind_rows(matrix: np.ndarray) -> np.ndarray:
    """Orthonormal rows that span the null space."""
    root = triangular(matrix)
    return np.linalg.qr((invert(root)[1] / _lengths(root)).T)[0].T


def root_of(gram: np.ndarray) -> np.ndarray:
    """A square matrix with this Gram matrix, however unlike its columns' lengths are."""
    sizes = np.sqrt(np.maximum(np.diag(gram), 1e-300))
    values, vectors = np.linalg.eigh(gram / np.outer(sizes, sizes))
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0))).T * sizes)


def widened_axes(spread: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvectors and eigenvalues of I + spread spreadᵀ, which if formed might lose the I."""
    basis, singular, _ = np.linalg.svd(spread)
    return basis, 1 + np.pad(singular, (0, len(basis) - len(singular))) ** 2


def variances_along(root: np.ndarray, slopes: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """s (rootᵀ root)⁻¹ sᵀ for each row s, or infinity where s has a part in the null space.

    That part is judged with the columns multiplied by `scale`.
    """
    variances = np.maximum(np.sum(slopes @ invert(root)[0] * slopes, axis=1), 0)
    unseen = np.linalg.norm(slopes * scale @ blind_rows(root * scale).T, axis=1)
    return np.where(unseen > 1e-6 * np.linalg.norm(slopes * scale, axis=1), np.inf, variances)
