"""A model's quick robust fit to the sample, which the checks test and the repairs compare."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robfit.checks.outcome import Outcome
from robfit.checks.sample import CheckSample, Feature
from robfit.core.arrays import Floats, median
from robfit.core.estimators.local import local_m_fit
from robfit.core.fit import Fit
from robfit.core.model_matrix import Projection
from robfit.core.problem import Problem
from robfit.core.scales import centres_and_spreads
from robfit.model.regression import Regression
from robfit.model.response import NormalResponse
from robfit.model.transform import TargetTransform
from robfit.options.analysis import DEFAULT_CUTOFF

_MIN_ONE_MINUS_H = 0.05  # A row with more leverage has a residual too small to studentize.
# The outliers' share in the mixture likelihood. The choice of a model hardly depends on it.
_OUTLIER_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class CandidateFit:
    """A bisquare M-estimate of the user's model, or of a changed one, on the sample."""

    sample: CheckSample
    features: tuple[Feature, ...]  # The sample's features, some of which may be logged.
    transform: TargetTransform
    problem: Problem
    fit: Fit

    @classmethod
    def of(cls, sample: CheckSample, starting_weights: Floats) -> "CandidateFit | None":
        """Fit the design's own model from these starting weights. Return None if it is exact."""
        problem, transform = sample.problem, sample.design.response.transform
        fit = local_m_fit(problem, starting_weights)
        return None if fit is None else cls(sample, sample.features, transform, problem, fit)

    @property
    def target(self) -> str:
        return self.transform.label(self.sample.design.target)

    @cached_property
    def u(self) -> Floats:
        """The standardized residuals, r / scale."""
        return self.fit.residuals / self.fit.scale

    @property
    def flagged_share(self) -> float:
        return float(np.mean(np.abs(self.u) > DEFAULT_CUTOFF))

    @cached_property
    def fitted(self) -> Floats:
        return self.problem.fitted(self.fit.coef)

    @cached_property
    def row_scales(self) -> Floats:
        """Each row's scale, in the units of the target after any transform."""
        return np.broadcast_to(self.fit.scale * self.problem.row_units, self.problem.n)

    @property
    def typical_scale(self) -> float:
        return median(self.row_scales)

    @cached_property
    def _projection(self) -> Projection:
        """The projection on the model's columns and a constant, under the fit's weights."""
        problem = self.problem
        if problem.has_constant:
            return problem.weighted_projection(self.fit.weights)
        return Projection.of(np.column_stack([problem.x, problem.ones]), self.fit.weights)

    @cached_property
    def basis(self) -> Floats:
        """An orthonormal basis (n, rank) of those columns, without absorbed factors."""
        return self._projection.columns @ self._projection.decomposition.root

    @cached_property
    def one_minus_h(self) -> Floats:
        """1 - h for each row's leverage h, which is its residual's variance over its error's."""
        one_minus_h: Floats = np.maximum(1 - self._projection.leverages(), _MIN_ONE_MINUS_H)
        return one_minus_h

    @cached_property
    def errors(self) -> Floats:
        """The studentized residuals, with NaN where a row alone sets a term."""
        return np.where(
            self.one_minus_h > _MIN_ONE_MINUS_H, self.u / np.sqrt(self.one_minus_h), np.nan
        )

    def weighted(self, columns: Floats) -> Floats:
        """Weight further columns as the model's own are, and project out absorbed factors."""
        if self.problem.weights is not None:
            columns = columns * (self.typical_scale / self.row_scales)[:, None]
        absorption = self._projection.absorption
        return columns if absorption is None else absorption.residualize(columns)

    @cached_property
    def log_likelihoods(self) -> Floats:
        """The log density of each row's target in its own units, for comparing models.

        It is a mixture: a row is normal about the line, or else an outlier from a Cauchy
        distribution that is the same for every model.
        """
        observed = self.sample.observed
        near = NormalResponse(self.transform).log_density(observed, self.u, self.row_scales)
        (centre,), (spread,) = centres_and_spreads(observed[:, None])
        cauchy = -np.log(np.pi * spread) - np.log1p(np.square((observed - centre) / spread))
        mixed: Floats = np.logaddexp(
            near + np.log1p(-_OUTLIER_SHARE), cauchy + np.log(_OUTLIER_SHARE)
        )
        return mixed


class ConsecutiveRows(NamedTuple):
    """Rows in the order of the input, with their working residuals."""

    problem: Problem
    residuals: Floats


class CheckInput(NamedTuple):
    """What a check of the user's own fit is given."""

    regression: Regression
    sample: CheckSample
    candidate: CandidateFit | None  # Never None for a check that needs residuals.
    groups: int  # The number of fits that share the chance of a false alarm.
    earlier: tuple[Outcome, ...]  # The outcomes of the checks that have run already.
    first_rows: ConsecutiveRows | None  # Given if the regression is of a stream's random sample.
