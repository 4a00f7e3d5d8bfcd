"""Fit each numeric column's regression on the others, and look for a sum or a product."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from robfit.cells.usual_values import MIN_ROWS, UsualValues
from robfit.core import linalg
from robfit.core.arrays import TINY, Bools, Floats, Ints, median, sampled_rows
from robfit.core.factors import NO_COLUMN, Factor, FactorMatrix
from robfit.core.losses import CAUCHY_TUNING, Cauchy
from robfit.core.model_matrix import Matrix, Projection, least_squares
from robfit.core.scales import NORMAL_MAD
from robfit.core.solver import reweight
from robfit.data.categories import NO_LEVEL, Categories
from robfit.scanning.reading import TypedRows
from robfit.scanning.regression import Regression, Scale, ScaleName, Term
from robfit.scanning.selection import forward_selection, penalty
from robfit.scanning.tails import with_tails

# Unless a comment says otherwise, the constants were tuned with benchmarks/scan.py.
_MAX_TERMS = {"own": 6, "raw": 12, "log": 6}
_SPARE_TERMS = 3
_ROWS_PER_TERM = 6
_SELECTING_ROWS = 2000
_TOO_FAR = 6.0  # No value so many standard deviations out is fitted.
_MIN_LEVEL_ROWS = 4
_MAX_LEVELS = 120
_LOSS = Cauchy(CAUCHY_TUNING)
_STEPS = 25
_TOLERANCE = 0.02
_WIDE_SHARE, _WIDE_SCORE = 0.8, 1.2816  # A quantile of |residual|, and that of a normal variable.
_MIN_SCALE = 1e-9
_MAX_LEVERAGE = 0.9


class Learner:
    """The terms that a table offers on one scale, from which each column's regression is fitted."""

    def __init__(
        self, scale: Scale, usual: Mapping[str, UsualValues], rows: TypedRows, levels: Sequence[str]
    ) -> None:
        self.scale, self._usual = scale, usual
        far = {
            name: ~(np.abs(one.scores(rows.numbers(name))) < _TOO_FAR)
            & ~one.is_spike(rows.numbers(name))
            for name, one in usual.items()
        }
        self._rows = rows.without(far)
        self._terms = [Term(name) for name in scale.columns]
        self._factors: dict[str, tuple[Factor, list[str]]] = {}
        if scale.name == "own":
            self._terms += [Term(name, at) for name, one in usual.items() for at in one.spikes]
            grouped = {name: _common_levels(rows.levels(name)) for name in levels}
            self._factors = {name: found for name, found in grouped.items() if len(found[1]) > 1}
        self._x = np.empty((rows.n, len(self._terms)), order="F")
        for j, term in enumerate(self._terms):
            self._x[:, j] = scale.evaluate(term, self._rows)
        self._sources = [*(term.column for term in self._terms), *self._factors]

        # Selection looks at fewer rows, with each gap filled by its column's mean.
        self._few = sampled_rows(rows.n, _SELECTING_ROWS)
        few = self._x[self._few]
        centres = np.nansum(few, axis=0) / np.maximum((~np.isnan(few)).sum(axis=0), 1)
        self._filled = np.asfortranarray(np.nan_to_num(few - centres))
        self._few_factors = [factor.take(self._few) for factor, _ in self._factors.values()]

    def regression(self, name: str, judged: Floats) -> tuple[Regression, Floats] | None:
        """Fit a column, and return the log density of each of its `judged` values as well.

        Those include the values that were hidden from the fit, as its tails must allow for them.
        """
        if name not in self.scale.columns:
            return None
        values = self._rows.numbers(name)
        y = self.scale.scores(name, values)
        if self.scale.name == "own":
            y = np.where(self._usual[name].is_spike(values), np.nan, y)
        if np.count_nonzero(~np.isnan(y)) < MIN_ROWS:
            return None
        own = [j for j, source in enumerate(self._sources) if source == name]
        chosen = self._select(y, np.ones(len(y)), own, _MAX_TERMS[self.scale.name])
        if not chosen and self.scale.name != "own":
            return None
        fit = self._fit(name, y, chosen)
        # Wrong cells may have hidden a term, so select again with the robust weights.
        again = self._select(y, fit.weights_for_selection(), own, _MAX_TERMS[self.scale.name])
        if set(again) != set(chosen):
            fit = self._fit(name, y, again)
        if (needed := fit.needed_terms(len(self._sources))) != fit.chosen:
            fit = self._fit(name, y, needed)
        if self.scale.name == "own":
            barred = [j for j, source in enumerate(self._sources) if source in (name, *fit.sources)]
            spare = self._select(y, fit.weights, [*barred, *self._factor_numbers], _SPARE_TERMS)
            fit.add_spare_terms([self._terms[j] for j in spare], self._x[:, spare])
        elif not fit.chosen:
            return None
        regression = fit.regression()
        predicted = regression.predict(self.scale, self._rows)
        held_out = fit.held_out()
        means = np.where(np.isnan(held_out), predicted.means, held_out)
        return with_tails(
            replace(predicted, means=means),
            self._usual[name],
            judged,
            regression.rounding_error(self.scale),
        )

    @property
    def _factor_numbers(self) -> range:
        return range(len(self._terms), len(self._sources))

    def _select(self, y: Floats, weights: Floats, barred: Sequence[int], most: int) -> list[int]:
        y, weights = y[self._few], weights[self._few]
        weights = np.where(np.isnan(y), 0.0, weights)
        most = min(most, int(np.count_nonzero(weights)) // _ROWS_PER_TERM)
        if not most:
            return []
        return forward_selection(
            np.nan_to_num(y),
            weights,
            self._filled,
            self._few_factors,
            barred=barred,
            max_terms=most,
        )

    def _fit(self, name: str, y: Floats, chosen: list[int]) -> "_Fit":
        """Fit on the rows that have all the chosen terms, dropping the last while too few do."""
        dense = [j for j in chosen if j < len(self._terms)]
        is_complete = ~np.isnan(y + self._x[:, dense].sum(axis=1))
        if chosen and is_complete.sum() < max(_ROWS_PER_TERM * len(chosen), MIN_ROWS):
            return self._fit(name, y, chosen[:-1])
        factors = {j: self._sources[j] for j in chosen if j not in dense}
        return _Fit(
            name,
            self.scale.name,
            y,
            is_complete,
            {j: (self._terms[j], self._x[:, j]) for j in dense},
            {j: (source, *self._factors[source]) for j, source in factors.items()},
        )


def _common_levels(levels: Categories) -> tuple[Factor, list[str]]:
    """Code the common levels from the commonest on. Gaps and rare levels share the last code."""
    counts = np.bincount(levels.codes[~levels.is_missing], minlength=len(levels.levels))
    order = np.argsort(-counts, kind="stable")[:_MAX_LEVELS]
    common = order[counts[order] >= _MIN_LEVEL_ROWS]
    codes = np.full(len(levels.levels) - NO_LEVEL, len(common))
    codes[common] = np.arange(len(common))
    return Factor(codes[levels.codes], len(common) + 1), [levels.levels[j] for j in common]


class _Fit:
    """An M-estimate with the Cauchy loss. A factor then becomes one term: its levels' effects."""

    def __init__(
        self,
        name: str,
        scale_name: ScaleName,
        y: Floats,
        is_complete: Bools,
        dense: dict[int, tuple[Term, Floats]],
        factors: dict[int, tuple[str, Factor, list[str]]],
    ) -> None:
        self._name, self._scale_name, self._all_y = name, scale_name, y
        self.chosen = [*dense, *factors]
        self._rows = rows = np.flatnonzero(is_complete)
        self._terms = [term for term, _ in dense.values()]
        self._costs = [1] * len(dense) + [len(names) for _, _, names in factors.values()]
        self._columns = [values for _, values in dense.values()]
        x = _model_matrix(rows, self._columns, [factor for _, factor, _ in factors.values()])

        start = least_squares(x, y[rows], Projection.of(x))
        solution = reweight(
            x,
            y[rows],
            start,
            _LOSS,
            rescale=lambda residuals, _: max(_residual_scale(residuals), _MIN_SCALE),
            tolerance=_TOLERANCE,
            max_steps=_STEPS,
        )
        self.weights = np.zeros(len(y))
        self.weights[rows] = _LOSS.weight(solution.residuals / solution.scale)
        leverages = Projection.of(x, self.weights[rows]).leverages().clip(0, _MAX_LEVERAGE)
        self._held_out_residuals = solution.residuals / (1 - leverages)

        for number, (source, factor, names) in enumerate(factors.values()):
            assert isinstance(x, FactorMatrix)
            effects = np.append(solution.coef, 0.0)[x.level_places[number]]
            is_fitted = factor.take(rows).sizes >= _MIN_LEVEL_ROWS
            fitted = {level: float(effects[j]) for j, level in enumerate(names) if is_fitted[j]}
            self._terms.append(Term(source, effects=fitted))
            self._columns.append(effects[factor.codes])

    @property
    def sources(self) -> list[str]:
        return [term.column for term in self._terms]

    def weights_for_selection(self) -> Floats:
        """Return the robust weights, with a row that lacks some term still counting a little."""
        weights = np.full(len(self.weights), self.weights[self._rows].min())
        weights[self._rows] = self.weights[self._rows]
        return weights

    def needed_terms(self, candidates: int) -> list[int]:
        """Return the terms that are left once those that later ones made needless are dropped."""
        regression, kept, n = self.regression(), list(range(len(self.chosen))), len(self._rows)

        def log_variance(terms: list[int]) -> float:
            return math.log(max(regression.fit_on(np.array(terms, int))[2], _MIN_SCALE**1.5))

        for j in reversed(range(len(self.chosen))):
            others = [one for one in kept if one != j]
            gain = n * (log_variance(others) - log_variance(kept))
            if gain < penalty(self._costs[j], n, candidates) / 2:
                kept = others
        return [self.chosen[j] for j in kept]

    def add_spare_terms(self, terms: list[Term], x: Floats) -> None:
        self._terms += terms
        self._columns += list(x.T)

    def held_out(self) -> Floats:
        """Return each row's prediction by a fit without it, or NaN if the row was not fitted."""
        predicted = np.full(len(self._all_y), np.nan)
        predicted[self._rows] = self._all_y[self._rows] - self._held_out_residuals
        return predicted

    def regression(self) -> Regression:
        """Return the fit, whose tails are still to be estimated."""
        weights = self.weights[self._rows]
        columns = np.array([values[self._rows] for values in (*self._columns, self._all_y)])
        means = np.nansum(columns * weights, axis=1) / np.maximum(
            ~np.isnan(columns) @ weights, TINY
        )
        centred = np.nan_to_num(columns - means[:, None])
        return Regression(
            column=self._name,
            scale_name=self._scale_name,
            terms=tuple(self._terms),
            main=len(self.chosen),
            means=means,
            covariance=linalg.gram(centred.T, weights) / weights.sum(),
            rows=float(weights.sum()),
            scale=max(_residual_scale(self._held_out_residuals), _MIN_SCALE),
        )


def _model_matrix(rows: Ints, columns: list[Floats], factors: list[Factor]) -> Matrix:
    """Return an intercept and the columns, with a dummy for each level but a factor's commonest."""
    dense = np.array([np.ones(len(rows)), *(values[rows] for values in columns)]).T
    if not factors:
        return dense
    factors = [factor.take(rows) for factor in factors]
    width, level_places = dense.shape[1], []
    for factor in factors:
        has_dummy = (factor.sizes > 0) & (np.arange(factor.count) != factor.sizes.argmax())
        level_places.append(np.where(has_dummy, width + np.cumsum(has_dummy) - 1, NO_COLUMN))
        width += int(has_dummy.sum())
    return FactorMatrix(
        dense, np.arange(dense.shape[1]), tuple(factors), tuple(level_places), width
    )


def _residual_scale(residuals: Floats) -> float:
    """Return the larger of two normal-consistent scales, since ties can make the median's zero."""
    sizes = np.abs(residuals)
    wide = np.partition(sizes, rank := int(_WIDE_SHARE * len(sizes)))[rank]
    return max(median(sizes) / NORMAL_MAD, float(wide) / _WIDE_SCORE)
