"""How one numeric column follows from a few others, and the density that this gives its cells."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from robfit.cells.errors import log_student
from robfit.cells.usual_values import UsualValues
from robfit.core.arrays import Bools, Floats, Ints
from robfit.design.recipe import level_codes
from robfit.scanning.reading import TypedRows

# Each column on its own best scale; as it stands, for sums; or in logs, for products.
ScaleName = Literal["own", "raw", "log"]

_LOG_KNEE = 1e-9  # Times a column's small values. Beyond its knee, an arcsinh is a log.
_ROUNDING_SCALE = 0.3  # The standard deviation of a rounding error, in steps.
_COARSEST = 2  # On a log scale, no value's rounding counts as more times that of its prediction.
_SINGLE_PRECISION = 1e-6  # No value is trusted to more digits.
_RIDGE = 1e-12
_NEARLY_EXACT = 0.2  # A residual scale, as a share of the column's spread.
_WHOLE = 0.01  # A coefficient this near a whole number, in proportion, is taken for that number.
_LITTLE_MORE = 0.5  # Of the residuals' variance.


class Term(NamedTuple):
    """A column's numbers; whether it has one of its spikes; or the effects of its levels."""

    column: str
    spike: float | None = None
    effects: dict[str, float] | None = None


class Scale:
    """The numeric columns, standardized on one kind of scale."""

    def __init__(self, name: ScaleName, columns: Mapping[str, UsualValues]) -> None:
        self.name = name
        self.columns = dict(columns)
        if name == "raw":
            self.columns = {key: one.with_knee(None) for key, one in columns.items()}
        elif name == "log":
            positive = {key: one for key, one in columns.items() if one.low >= 0 and one.high > 0}
            self.columns = {
                key: one.with_knee(_LOG_KNEE * min(one.high, *map(abs, one.quantiles)))
                for key, one in positive.items()
            }

    def scores(self, name: str, values: Floats) -> Floats:
        """Standardize a column's values, with NaN for those that have no log."""
        scores = self.columns[name].scores(values)
        return np.where(values > 0, scores, np.nan) if self.name == "log" else scores

    def evaluate(self, term: Term, rows: TypedRows) -> Floats:
        """Return a term's value in each row, or NaN where it is unknown."""
        if term.effects is not None:
            codes = level_codes(rows.levels(term.column), list(term.effects))
            effects: Floats = np.array([*term.effects.values(), np.nan])[codes]
            return effects
        values = rows.numbers(term.column)
        if term.spike is not None:
            return np.where(np.isnan(values), np.nan, values == term.spike)
        scores, column = self.scores(term.column, values), self.columns[term.column]
        if self.name == "own" and column.spikes:  # A spike has a term of its own.
            return np.where(column.is_spike(values), 0.0, scores)
        return scores


@dataclass(frozen=True, slots=True, eq=False)
class Regression:
    """A robust regression of one column on others, kept as the weighted moments of its terms.

    The moments give the fit on any subset of the terms, which a row with gaps needs.
    """

    column: str
    scale_name: ScaleName
    terms: tuple[Term, ...]
    main: int  # So many terms are used in a complete row. The others stand in for missing ones.
    means: Floats  # Of the terms, and then of the column.
    covariance: Floats  # Likewise.
    rows: float  # The sum of the weights.
    scale: float  # Of the residuals, in standard deviations of the column.
    df: float = 2  # The residuals follow Student's t with these degrees of freedom...
    t_scale: float = 1.0  # ...and this multiple of their scale...
    stray_share: float = 0.0  # ...except this share, which follow the column's own distribution.
    exception_share: float = 0.0  # Of the rows that it was learned from.
    is_exact: bool = False  # Whether it is a rule, to which no row is an exception.

    @property
    def sources(self) -> list[str]:
        """The columns that predict this one, the most telling first."""
        sizes = np.abs(self.slopes) * np.sqrt(self.covariance.diagonal()[: self.main])
        return list(dict.fromkeys(self.terms[j].column for j in np.argsort(-sizes, kind="stable")))

    @property
    def slopes(self) -> Floats:
        """The coefficients of the main terms."""
        return self.fit_on(np.arange(self.main))[0]

    def fit_on(self, terms: Ints) -> tuple[Floats, Floats, float]:
        """Return these terms' slopes, their inverse covariance, and the variance that is left."""
        among = self.covariance[np.ix_(terms, terms)]
        inverse = np.linalg.inv(among + np.diag(_RIDGE * among.diagonal() + _RIDGE**2))
        slopes = inverse @ self.covariance[terms, -1]
        return slopes, inverse, float(self.covariance[-1, -1] - slopes @ self.covariance[terms, -1])

    def scale_given(self, columns: Collection[str]) -> float:
        """Return the residual scale in a row of which only these columns are known."""
        terms = np.flatnonzero([term.column in columns for term in self.terms])
        return math.sqrt(self._variance(self.fit_on(terms)[2]))

    def _variance(self, left: float) -> float:
        """Return the squared scale of a fit that leaves this variance, as `fit_on` gives it."""
        return self.scale**2 + max(left - self.fit_on(np.arange(self.main))[2], 0.0)

    def coefficients(self, scale: Scale) -> Floats:
        """Return a sum's coefficients or a product's exponents, as whole numbers where those do.

        They do if they are all very near, or together add little to the residuals' variance.
        """
        spreads = np.array([scale.columns[term.column].spread for term in self.terms[: self.main]])
        to_units = scale.columns[self.column].spread / spreads
        slopes: Floats = self.slopes * to_units
        wholes: Floats = np.round(slopes)
        moves = (wholes - slopes) / to_units
        added_variance = moves @ self.covariance[: self.main, : self.main] @ moves
        if wholes.all() and added_variance < _LITTLE_MORE * self.scale**2:
            return wholes
        return np.where(np.abs(slopes - wholes) < _WHOLE * np.abs(wholes), wholes, slopes)

    def is_nearly_a_rule(self, scale: Scale) -> bool:
        """Return whether a plain sum or product leaves little, as a total with a small fee does."""
        if self.scale_name == "own" or self.main < 2 or self.scale > _NEARLY_EXACT:
            return False
        if scale.columns[self.column].spikes:  # Any columns that are mostly 0 or 1 would do.
            return False
        return bool(np.isin(np.abs(self.coefficients(scale)), (1, 2)).all())

    def rounding_error(self, scale: Scale) -> float:
        """Return the residual scale that the columns' rounding gives, in a row at their means."""
        terms = [*self.terms[: self.main], Term(self.column)]
        means, variance = [*self.means[: self.main], self.means[-1]], 0.0
        for term, slope, mean in zip(terms, [*self.slopes, 1.0], means, strict=True):
            if term.effects is None and term.spike is None:
                column = scale.columns[term.column]
                in_scores = np.exp(column.log_slopes(column.values(np.array(mean))))
                variance += float(slope * _ROUNDING_SCALE * column.step * in_scores) ** 2
        return float(np.sqrt(variance))

    def predict(self, scale: Scale, rows: TypedRows, *, with_leverage: bool = True) -> "Predicted":
        """Predict each row's cell from those of the terms that the row has."""
        x = np.empty((len(self.terms), rows.n))
        for j, term in enumerate(self.terms[: self.main]):
            x[j] = scale.evaluate(term, rows) - self.means[j]
        main = np.arange(self.main)
        means, variances = self._on_terms(main, x[: self.main], with_leverage=with_leverage)
        gappy = np.flatnonzero(np.isnan(means))
        if len(gappy) and self.scale_name == "own":
            x, of_gappy = x[:, gappy], rows.take(gappy)
            for j, term in enumerate(self.terms[self.main :], self.main):
                x[j] = scale.evaluate(term, of_gappy) - self.means[j]
            patterns = 2 ** np.arange(len(x)) @ np.isnan(x)
            for pattern in np.unique(patterns):
                alike = np.flatnonzero(patterns == pattern)
                known = np.flatnonzero(~np.isnan(x[:, alike[0]]))
                found = self._on_terms(known, x[np.ix_(known, alike)], with_leverage=with_leverage)
                means[gappy[alike]], variances[gappy[alike]] = found
        return Predicted(self, scale, means, variances)

    def _on_terms(self, terms: Ints, x: Floats, *, with_leverage: bool) -> tuple[Floats, Floats]:
        """Return the means and the squared scales that these centred terms (k, n) give."""
        slopes, inverse, left = self.fit_on(terms)
        leverages = np.zeros(x.shape[1])
        if with_leverage:
            leverages = (1 + np.einsum("ij,ij->j", inverse @ x, x)) / self.rows
        return self.means[-1] + slopes @ x, self._variance(left) * (1 + leverages)


@dataclass(frozen=True, slots=True, eq=False)
class Predicted:
    """The distribution of some cells of one column, given the rest of their rows."""

    regression: Regression
    scale: Scale
    means: Floats  # On that scale, or NaN where the regression does not apply.
    variances: Floats

    @property
    def _column(self) -> UsualValues:
        return self.scale.columns[self.regression.column]

    @property
    def likeliest(self) -> Floats:
        return self._column.values(self.means)

    def take(self, rows: Ints | Bools) -> "Predicted":
        return replace(self, means=self.means[rows], variances=self.variances[rows])

    def standardized(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the values' standardized residuals, and the log of their derivatives."""
        column = self._column
        log_slopes = column.log_slopes(values)
        rounding = np.maximum(_ROUNDING_SCALE * column.step, _SINGLE_PRECISION * np.abs(values))
        scales = np.sqrt(np.maximum(self.variances, (rounding * np.exp(log_slopes)) ** 2))
        if self.scale.name == "log":  # Or a value near 0 would be too coarse to be wrong.
            scales = np.minimum(scales, np.maximum(np.sqrt(self.variances), self._log_rounding()))
        return (column.scores(values) - self.means) / scales, log_slopes - np.log(scales)

    def _log_rounding(self) -> Floats:
        column, likeliest = self._column, self.likeliest
        rounding = np.maximum(_ROUNDING_SCALE * column.step, _SINGLE_PRECISION * np.abs(likeliest))
        in_scores: Floats = rounding * np.exp(column.log_slopes(likeliest))
        return _COARSEST * in_scores

    def log_density(self, values: Floats) -> Floats:
        """Return the log density of values that follow the regression."""
        residuals, log_slopes = self.standardized(values)
        df, scale = self.regression.df, self.regression.t_scale
        densities: Floats = log_student(residuals / scale, df) + log_slopes - np.log(scale)
        return densities
