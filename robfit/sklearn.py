"""robfit's estimators for scikit-learn."""

import re
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from robfit.api import fit
from robfit.core.arrays import Floats
from robfit.data.names import normalize_text
from robfit.design.recipe import INTERCEPT
from robfit.messages import RobfitError, flag, import_extra
from robfit.options.methods import DEFAULT_METHOD

if not TYPE_CHECKING:
    import_extra("sklearn", "sklearn", "RobustRegressor")

from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

__all__ = ["RobustRegressor"]

# Options that give a column another role, leave out rows, or are the estimator's own parameters.
_OTHER_MODELS = {
    *("absorb", "baseline", "by", "categorical", "counts", "formula", "na", "weights"),
    *("method", "no_intercept", "predictors", "seed", "target"),
}


class RobustRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Linear regression by any robfit method; `options` holds that method's own.

    After `fit` it has `coef_`, `intercept_`, `scale_`, `weights_` and `outliers_`. An aliased
    or dropped column gets coefficient 0. robfit's warnings are issued as `UserWarning`.
    """

    def __init__(
        self,
        method: str = DEFAULT_METHOD,
        *,
        fit_intercept: bool = True,
        options: dict[str, Any] | None = None,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.method = method
        self.fit_intercept = fit_intercept
        self.options = options
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        x, target = validate_data(
            self, X, y, dtype=np.float64, y_numeric=True, ensure_min_samples=2
        )
        self._refuse_options()
        names = self._plain_names(x.shape[1])
        target_name = "y_" if "y" in names else "y"  # No plain name ends in an underscore.
        result = fit(
            dict(zip(names, x.T, strict=True)) | {target_name: target.astype(float)},
            target_name,
            self.method,
            predictors=names,
            no_intercept=not self.fit_intercept,
            seed=self._seed(),
            **(self.options or {}),
        )
        for notice in replace(result, deferred=None).warnings:  # Its repairs are not for here.
            warnings.warn(notice.message, UserWarning, stacklevel=2)
        regression = result.regression
        if not set(regression.recipe.terms) <= {INTERCEPT, *names} or regression.n != len(x):
            raise RobfitError(
                "RobustRegressor gives one slope for each column of X and one weight for each row, "
                "which these options do not. Drop them, or use robfit.fit()."
            )
        slopes = dict(zip(regression.recipe.terms, regression.coef, strict=True))
        self.coef_ = np.array([slopes.get(name, 0.0) for name in names])
        self.intercept_ = float(regression.coef[0]) if self.fit_intercept else 0.0
        self.scale_ = regression.scale
        self.weights_ = regression.fit.weights
        self.outliers_ = regression.outliers
        return self

    def _refuse_options(self) -> None:
        options = {name for name, value in (self.options or {}).items() if value is not None}
        if refused := sorted(options & {"transform", "auto"}):
            raise RobfitError(
                f"RobustRegressor is linear in X, so it cannot take {flag(refused[0])}. Wrap it in "
                "a TransformedTargetRegressor, or use robfit.fit()."
            )
        if refused := sorted(options & _OTHER_MODELS):
            raise RobfitError(
                f"RobustRegressor fits every row of X, with one slope for each column, so it "
                f"cannot take {flag(refused[0])}. Prepare X in a Pipeline, or use robfit.fit()."
            )

    def _plain_names(self, count: int) -> list[str]:
        """Return names for warnings, which must not be taken for positions or lists."""
        given = getattr(self, "feature_names_in_", ())
        names = [re.sub(r"\W+", "_", normalize_text(name)).strip("_") for name in given]
        if len(set(names) - {INTERCEPT}) == count and all(name[:1].isalpha() for name in names):
            return names
        return [f"x{j}" for j in range(count)]

    def _seed(self) -> int:
        if isinstance(self.random_state, int | np.integer):
            return int(self.random_state)
        return int(check_random_state(self.random_state).randint(np.iinfo(np.int32).max))

    def predict(self, X: Any) -> Floats:
        check_is_fitted(self)
        predicted: Floats = validate_data(self, X, reset=False) @ self.coef_ + self.intercept_
        return predicted
