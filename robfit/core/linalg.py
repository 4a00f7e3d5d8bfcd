"""Least squares on tall matrices, in row blocks: Cholesky where that is safe, otherwise QR."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from robfit.core.arrays import EPSILON, TINY, Floats, Ints

_BLOCK_VALUES = 40_000  # A block and its weighted copy stay in the processor's cache.
_WIDE = 100
_SAFE_INFLATION = 1e9
_ROUNDING = 32 * EPSILON  # What fifteen printed digits and a QR factorisation leave behind.
_RIDGE = 1e-12


def row_blocks(x: Floats) -> Iterator[slice]:
    size = max(_BLOCK_VALUES // max(x.shape[1], 1), 4 * x.shape[1], 512)
    return (slice(start, start + size) for start in range(0, len(x), size))


def gram(x: Floats, weights: Floats | None = None) -> Floats:
    """X'WX."""
    total = np.zeros((x.shape[1], x.shape[1]))
    # NumPy's symmetric product halves the work on wide blocks, but is slow on thin ones.
    symmetric = x.shape[1] > _WIDE and (weights is None or weights.min() >= 0)
    for rows in row_blocks(x):
        block = x[rows]
        if symmetric:
            block = block if weights is None else block * np.sqrt(weights[rows, None])
            total += block.T @ block
        else:
            total += (block.T.copy() if weights is None else block.T * weights[rows]) @ block
    return total


def squared_norms(x: Floats, transform: Floats) -> Floats:
    """The squared length of each row of `x @ transform`."""
    result = np.empty(len(x))
    for rows in row_blocks(x):
        block = transform.T @ x[rows].T
        result[rows] = np.einsum("ji,ji->i", block, block)
    return result


def inverse_root(matrix: Floats, most_inflation: float = _SAFE_INFLATION) -> Floats | None:
    """T with T T' the inverse, or None unless the matrix is safely positive definite."""
    diagonal = matrix.diagonal()
    if not diagonal.min() > 0:
        return None
    unit = diagonal**-0.5
    try:
        root: Floats = np.linalg.inv(np.linalg.cholesky(matrix * unit * unit[:, None])).T
    except np.linalg.LinAlgError:
        return None
    # The mean of the variance inflation factors stands in for the condition number.
    return root * unit[:, None] if np.vdot(root, root) < most_inflation * len(root) else None


@dataclass(frozen=True, slots=True, eq=False)
class Decomposition:
    """A weighted design, orthogonalised: `x @ root` has orthonormal weighted columns."""

    root: Floats
    independent: Ints
    null: Floats  # One column for each direction that the weighted rows say nothing about.

    @property
    def inverse(self) -> Floats:
        return self.root @ self.root.T

    def solve(self, right: Floats) -> Floats:
        return self.root @ (right @ self.root)


def decompose(x: Floats, weights: Floats | None = None) -> Decomposition:
    root = inverse_root(gram(x, weights))
    return decompose_by_qr(x, weights) if root is None else full_rank(root)


def full_rank(root: Floats) -> Decomposition:
    return Decomposition(root, np.arange(len(root)), np.empty((len(root), 0)))


def qr_triangle(matrices: Floats) -> Floats:
    return np.asarray(np.linalg.qr(matrices, mode="r"))


def decompose_by_qr(
    x: Floats, weights: Floats | None, offsets: Floats | float = 0.0
) -> Decomposition:
    """Keep, in order, each column that earlier ones do not explain to within rounding.

    `offsets` are the sizes that centring took off the columns; their rounding error stays.
    """
    p = x.shape[1]
    triangle: Floats = np.empty((0, p))
    for rows in row_blocks(x):
        block = x[rows] if weights is None else x[rows] * np.sqrt(weights[rows, None])
        triangle = qr_triangle(np.vstack([triangle, block]))
    lengths = np.linalg.norm(triangle, axis=0)
    noise = _ROUNDING * lengths + np.minimum(_ROUNDING * offsets * len(x) ** 0.5, 1e-4 * lengths)
    basis, recipes = np.zeros((p, len(triangle))), np.zeros((p, p))
    independent: list[int] = []
    null = []
    for j in range(p):
        rank = len(independent)
        rest, recipe = triangle[:, j].copy(), np.zeros(p)
        recipe[j] = 1
        for _ in range(2):  # The second pass removes what rounding left of the first.
            shares = basis[:rank] @ rest
            rest -= shares @ basis[:rank]
            recipe -= shares @ recipes[:rank]
        length = np.linalg.norm(rest)
        if length > np.abs(recipe) @ noise:
            basis[rank], recipes[rank] = rest / length, recipe / length
            independent.append(j)
        else:
            null.append(recipe)
    return Decomposition(
        recipes[: len(independent)].T, np.array(independent, int), np.reshape(null, (-1, p)).T
    )


def least_squares(
    x: Floats, y: Floats, weights: Floats | None = None, factored: Decomposition | None = None
) -> Floats:
    """Weighted least squares. What only rows of weight zero determine is fitted to those rows."""
    factored = factored or decompose(x, weights)
    coef = factored.solve((y if weights is None else weights * y) @ x)
    # One step of refinement wins back the digits that the normal equations lose.
    rest = y - x @ coef
    coef += factored.solve((rest if weights is None else weights * rest) @ x)
    if factored.null.size and weights is not None:
        ignored = weights <= 0
        free, rest = x[ignored] @ factored.null, y[ignored] - x[ignored] @ coef
        coef += factored.null @ np.linalg.lstsq(free, rest)[0]
    return coef


def solve_moments(moments: Floats, previous: Floats | None = None) -> Floats:
    """Coefficients from a stack of Gram matrices of [X, y].

    A faint ridge keeps `previous` in the directions that a candidate's rows leave open.
    """
    p = moments.shape[-1] - 1
    left, right = moments[..., :p, :p].astype(float), moments[..., :p, p].astype(float)
    diagonal = np.einsum("...ii->...i", left)
    ridge = diagonal * _RIDGE + TINY**0.5
    diagonal += ridge
    if previous is not None:
        right += ridge * previous
    try:
        solution = np.linalg.solve(left, right[..., None])
    except np.linalg.LinAlgError:
        solution = np.linalg.pinv(np.nan_to_num(left, posinf=0, neginf=0)) @ right[..., None]
    return solution[..., 0]
