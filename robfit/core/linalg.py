"""Least squares on tall matrices, in row blocks: Cholesky where that is safe, otherwise QR."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from robfit.core.arrays import EPSILON, TINY, Floats, Ints, diagonals

# Limits on the mean variance inflation factor. Inverting a Gram matrix loses about as many of its
# 16 digits as the factor has.
SAFE_INFLATION = 1e9  # Leaves enough for coefficients, after a step of refinement.
ROUGH_INFLATION = 1e12  # Leaves enough for a step that is checked or repeated.
BREAD_INFLATION = 1e13  # Leaves the three digits that a standard error needs.

_BLOCK_VALUES = 40_000  # A block and its weighted copy stay in the processor's cache.
_MIN_BLOCK_ROWS = 512  # With fewer, Python's overhead for each block would dominate.
_MIN_BLOCK_ROWS_PER_COLUMN = 4  # Or adding up the blocks' (p, p) results would dominate.
_WIDE_COLUMNS = 100  # Columns from which NumPy's symmetric product is the faster one.
_ROUNDING = 32 * EPSILON  # What fifteen printed digits and a QR factorisation leave behind.
_MAX_OFFSET_NOISE = 1e-4  # As a share of a column: no offset explains away more than this.
_RIDGE = 1e-12  # As a share of the diagonal: enough to make a singular system solvable.
_FEW_COLUMNS = 8  # Vectorised elimination beats LAPACK up to this many columns...
_MANY_SYSTEMS = 200  # ...and from this many systems.


class RowBlocks(Protocol):
    """A matrix that gives its rows a block at a time."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    def __len__(self) -> int: ...
    def __getitem__(self, rows: slice, /) -> Floats: ...


def row_blocks(x: RowBlocks) -> Iterator[slice]:
    p = x.shape[1]
    size = max(_BLOCK_VALUES // max(p, 1), _MIN_BLOCK_ROWS_PER_COLUMN * p, _MIN_BLOCK_ROWS)
    return (slice(start, start + size) for start in range(0, len(x), size))


def gram(x: Floats, weights: Floats | None = None) -> Floats:
    """Return the (p, p) Gram matrix X'WX. The weights may be negative."""
    p = x.shape[1]
    total = np.zeros((p, p))
    use_symmetric_product = p > _WIDE_COLUMNS and (weights is None or weights.min() >= 0)
    for rows in row_blocks(x):
        block = x[rows]
        if use_symmetric_product:
            if weights is not None:
                block = block * np.sqrt(weights[rows, None])
            total += block.T @ block
        elif weights is None:
            total += block.T.copy() @ block  # The copy keeps NumPy from its symmetric product.
        else:
            total += (block.T * weights[rows]) @ block
    return total


def squared_norms(x: Floats, transform: Floats) -> Floats:
    """Return the squared length of each row of `x @ transform`."""
    result = np.empty(len(x))
    for rows in row_blocks(x):
        block = transform.T @ x[rows].T
        result[rows] = np.einsum("ji,ji->i", block, block)
    return result


def inverse_root(matrix: Floats, max_inflation: float = SAFE_INFLATION) -> Floats | None:
    """Return T such that T T' is the inverse, or None unless safely positive definite."""
    diagonal = matrix.diagonal()
    if not (diagonal > 0).all():
        return None
    unit = diagonal**-0.5
    correlations = matrix * unit * unit[:, None]
    try:
        root: Floats = np.linalg.inv(np.linalg.cholesky(correlations)).T
    except np.linalg.LinAlgError:
        return None
    # The mean of the variance inflation factors stands in for the condition number.
    if np.vdot(root, root) < max_inflation * max(len(root), 1):
        return root * unit[:, None]
    return None


def pseudo_inverse_root(matrix: Floats) -> Floats:
    """Return a (p, rank) root of a generalised inverse, when the rows are not at hand for QR."""
    root = inverse_root(matrix, ROUGH_INFLATION)
    if root is not None:
        return root
    unit = 1 / np.sqrt(np.maximum(matrix.diagonal(), TINY))
    variances, axes = np.linalg.eigh(matrix * unit * unit[:, None])
    is_nonzero = variances > 1 / BREAD_INFLATION
    reduced_root: Floats = unit[:, None] * axes[:, is_nonzero] / np.sqrt(variances[is_nonzero])
    return reduced_root


@dataclass(frozen=True, slots=True, eq=False)
class Decomposition:
    """A weighted model matrix, orthogonalised: `x @ root` has orthonormal weighted columns."""

    root: Floats  # (p, rank)
    independent: Ints  # The columns that are not combinations of earlier ones.
    null: Floats  # (p, p - rank): a basis of the weighted matrix's null space.
    is_ill_conditioned: bool = False  # The Gram matrix would have lost too many digits.

    @classmethod
    def of_full_rank(cls, root: Floats) -> "Decomposition":
        return cls(root, np.arange(len(root)), np.empty((len(root), 0)))

    @property
    def inverse(self) -> Floats:
        """The inverse of X'WX."""
        return self.root @ self.root.T

    def solve(self, right: Floats) -> Floats:
        return self.root @ (right @ self.root)


def decompose(x: Floats, weights: Floats | None = None) -> Decomposition:
    root = inverse_root(gram(x, weights))
    if root is None:
        return decompose_by_qr(x, weights)
    return Decomposition.of_full_rank(root)


def qr_triangle(matrices: Floats) -> Floats:
    return np.asarray(np.linalg.qr(matrices, mode="r"))


def _weighted_triangle(x: RowBlocks, weights: Floats | None) -> Floats:
    """Return R of the QR factorisation of the weighted rows, one block of rows at a time."""
    triangle: Floats = np.empty((0, x.shape[1]))
    for rows in row_blocks(x):
        block = x[rows]
        if weights is not None:
            block = block * np.sqrt(weights[rows, None])
        triangle = qr_triangle(np.vstack([triangle, block]))
    return triangle


def decompose_by_qr(
    x: RowBlocks, weights: Floats | None, offsets: Floats | float = 0.0
) -> Decomposition:
    """Decompose by QR, dropping each column that earlier ones explain to within rounding.

    `offsets` are the sizes that centring took off the columns, whose rounding error remains.
    """
    n, p = x.shape
    triangle = _weighted_triangle(x, weights)
    lengths = np.linalg.norm(triangle, axis=0)
    offset_noise = np.minimum(_ROUNDING * offsets * n**0.5, _MAX_OFFSET_NOISE * lengths)
    noise = _ROUNDING * lengths + offset_noise

    # Gram-Schmidt. Row i of `combinations` says which mix of the columns gives row i of `basis`.
    basis = np.zeros((p, len(triangle)))
    combinations = np.zeros((p, p))
    independent: list[int] = []
    null = []
    for j in range(p):
        rank = len(independent)
        remainder = triangle[:, j].copy()
        combination = np.zeros(p)
        combination[j] = 1
        for _ in range(2):  # The second pass removes what rounding left of the first.
            projections = basis[:rank] @ remainder
            remainder -= projections @ basis[:rank]
            combination -= projections @ combinations[:rank]
        length = np.linalg.norm(remainder)
        if length > np.abs(combination) @ noise:
            basis[rank] = remainder / length
            combinations[rank] = combination / length
            independent.append(j)
        else:
            null.append(combination)
    return Decomposition(
        root=combinations[: len(independent)].T,
        independent=np.array(independent, int),
        null=np.reshape(null, (len(null), p)).T,
        is_ill_conditioned=True,
    )


def least_squares(
    x: Floats,
    y: Floats,
    weights: Floats | None = None,
    decomposition: Decomposition | None = None,
) -> Floats:
    """Solve weighted least squares. Rows of weight 0 settle only what the others leave open."""
    if decomposition is None:
        decomposition = decompose(x, weights)

    def fit_to(values: Floats) -> Floats:
        weighted = values if weights is None else weights * values
        return decomposition.solve(weighted @ x)

    coef = fit_to(y)
    coef += fit_to(y - x @ coef)  # Iterative refinement wins back the digits lost.
    if decomposition.null.size and weights is not None:
        ignored = weights <= 0
        free_columns = x[ignored] @ decomposition.null
        residuals = y[ignored] - x[ignored] @ coef
        coef += decomposition.null @ np.linalg.lstsq(free_columns, residuals)[0]
    return coef


def solve_moments(moments: Floats, previous: Floats | None = None) -> Floats:
    """Solve the normal equations in Gram matrices (..., p + 1, p + 1) of [X, y].

    A tiny ridge keeps the `previous` coefficients in the directions that the rows leave open.
    """
    p = moments.shape[-1] - 1
    # A stack always counts as many, so that a sample's rounding does not depend on its batch.
    are_many = moments.ndim > 3 or (moments.ndim == 3 and len(moments) >= _MANY_SYSTEMS)
    if p <= _FEW_COLUMNS and are_many:
        return _solve_vectorised(moments, previous)
    left = moments[..., :p, :p].astype(float)
    right = moments[..., :p, p].astype(float)
    diagonal = diagonals(left)
    ridge = diagonal * _RIDGE + TINY**0.5
    diagonal += ridge
    if previous is not None:
        right += ridge * previous
    try:
        solution = np.linalg.solve(left, right[..., None])
    except np.linalg.LinAlgError:
        solution = np.linalg.pinv(np.nan_to_num(left, posinf=0, neginf=0)) @ right[..., None]
    return solution[..., 0]


def _solve_vectorised(moments: Floats, previous: Floats | None) -> Floats:
    """Run Gauss-Jordan elimination on all systems at once; LAPACK takes them one at a time."""
    *shape, size, _ = moments.shape
    p = size - 1
    rows = moments.reshape(-1, size, size)[:, :p].transpose(1, 2, 0).copy()  # (p, p + 1, systems)
    diagonal = np.arange(p)
    ridge = rows[diagonal, diagonal] * _RIDGE + TINY**0.5
    rows[diagonal, diagonal] += ridge
    if previous is not None:
        rows[:, p] += ridge * previous.reshape(-1, p).T
    for j in range(p):
        pivot_row = rows[j, j + 1 :] / np.maximum(rows[j, j], ridge[j])
        rows[:, j + 1 :] -= rows[:, j, None] * pivot_row
        rows[j, j + 1 :] = pivot_row
    return rows[:, p].T.reshape(*shape, p)


def least_eigenvalues(moments: Floats) -> Floats:
    """Return the smallest eigenvalue of X'WX within each Gram matrix of [X, y]."""
    return np.linalg.eigvalsh(moments[:, :-1, :-1])[:, 0]
