"""The functions that a formula may use.

A transform learns something from the rows that are fitted, such as their mean. It keeps that in
its `TransformState`, which a saved model stores, and reuses it on new rows.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from robfit.core.arrays import Floats

TransformState = dict[str, Any]

AS_CATEGORY = ("C", "factor")
ELEMENTWISE: dict[str, Callable[[Floats], Floats]] = {
    "I": np.positive,
    "abs": np.abs,
    "cos": np.cos,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "log1p": np.log1p,
    "log2": np.log2,
    "sin": np.sin,
    "sqrt": np.sqrt,
    "tan": np.tan,
}


@dataclass(frozen=True, slots=True)
class Transform:
    apply: Callable[..., Floats]  # Takes the values, the state and the settings.
    settings: tuple[str, ...] = ()  # In positional order.
    is_basis: bool = False  # It makes several columns, so it cannot be part of other arithmetic.


def _center(x: Floats, state: TransformState) -> Floats:
    if "mean" not in state:
        state["mean"] = float(np.mean(x))
    return x - float(state["mean"])


def _scale(x: Floats, state: TransformState) -> Floats:
    """Subtract the mean and divide by the sample standard deviation, unless that is zero."""
    if "sd" not in state:
        state["sd"] = float(np.std(x, ddof=1)) if np.size(x) > 1 else 0.0
    return _center(x, state) / (float(state["sd"]) or 1.0)


def _poly(x: Floats, state: TransformState, degree: int = 1, raw: bool = False) -> Floats:
    """Return raw powers, or orthogonal polynomials as R's poly() does."""
    if raw:
        return x[:, None] ** np.arange(1, degree + 1)
    from formulaic.transforms import poly

    if not state and len(np.unique(x)) <= degree:
        raise ValueError("the degree must be below the number of distinct values")
    # formulaic keeps its recurrence in dicts with whole-number keys, which JSON cannot hold.
    by_degree = {key: dict(enumerate(values)) for key, values in state.items()}
    basis = np.asarray(poly(x, degree, _state=by_degree), float)
    for key in ("alpha", "norms2"):
        state[key] = [float(value) for _, value in sorted(by_degree[key].items())]
    return basis


def _spline(
    x: Floats,
    state: TransformState,
    df: int | None = None,
    knots: list[float] | None = None,
    degree: int = 3,
) -> Floats:
    """Return a B-spline basis as R's bs() does, extended beyond the boundary knots."""
    from formulaic.transforms import basis_spline

    if knots and not state and not x.min() < knots[0] <= knots[-1] < x.max():
        raise ValueError("the knots must lie inside the range of the data")
    parts = basis_spline(x, df=df, knots=knots, degree=degree, extrapolation="extend", _state=state)
    return np.column_stack([np.broadcast_to(part, x.shape) for part in parts.values()])


TRANSFORMS = {
    "center": Transform(_center),
    "scale": Transform(_scale),
    "poly": Transform(_poly, ("degree", "raw"), is_basis=True),
    "bs": Transform(_spline, ("df", "knots", "degree"), is_basis=True),
}
FUNCTIONS = (*ELEMENTWISE, *TRANSFORMS, *AS_CATEGORY)
