"""A streamed fit's covariance, from the same sums that `inference` takes of rows in memory.

Which formula applies depends on the highest leverage of all the rows, which is known only after
the last block. So each block gives the sums of both the asymptotic sandwich and HC2.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import Floats
from robfit.core.equations import MEquations
from robfit.core.fit import Fit
from robfit.core.methods.traits import Errors
from robfit.core.model_matrix import gram
from robfit.core.newton import Iterate, MLine
from robfit.core.problem import Problem
from robfit.core.sums import Sums
from robfit.inference.degrees_of_freedom import DfSums, FixedDf, JointDfSums, StreamedSatterthwaite
from robfit.inference.formulas import HuberSums
from robfit.inference.hypotheses import Hypothesis
from robfit.inference.leverages import Leverages
from robfit.inference.sandwich import (
    Covariance,
    EfficientRefit,
    Hc2Sums,
    ScoreSums,
    efficient_refit,
    excess_variance,
    shrink_towards_efficient_covariance,
)
from robfit.inference.uncertainty import NEGLIGIBLE_LEVERAGE


@dataclass(frozen=True, eq=False)
class _SandwichSums(Sums):
    """What some rows add to the sandwich of one line."""

    hessian: Floats
    asymptotic: ScoreSums
    hc2: Hc2Sums | None


@dataclass(frozen=True, eq=False)
class _DfSums(Sums):
    coefficients: DfSums
    tests: list[JointDfSums]


@dataclass(frozen=True, eq=False)
class ErrorSums(Sums):
    """What some rows add to the covariance. Sums that the kind of errors does not use are None."""

    high_leverage_rows: int
    huber: HuberSums | None = None
    own: _SandwichSums | None = None
    efficient: _SandwichSums | None = None
    df: _DfSums | None = None


def with_efficient_line(iterate: Iterate, fit: Fit, errors: Errors | None) -> Iterate:
    """Add an inefficient fit's efficient refit as a last line, so that it is carried along too."""
    equations = fit.equations
    if errors is not Errors.SMALL_SAMPLE or not isinstance(equations, MEquations):
        return iterate
    if equations.scale_equation is None or not excess_variance(equations.loss):
        return iterate
    refit, shift = efficient_refit(equations)
    return replace(iterate, lines=(*iterate.lines, MLine(fit.coef + shift, refit.loss)))


@dataclass(frozen=True, slots=True, eq=False)
class StreamErrors:
    """How to take a block's sums at the final lines, and what covariance their total gives."""

    errors: Errors | None
    iterate: Iterate
    n: int
    to_user: Floats
    plain_root: Floats  # The inverse of X'X is this times its transpose...
    weighted_roots: list[Floats]  # ...and these are the same under each line's weights.
    hypotheses: Sequence[Hypothesis]

    @property
    def _has_efficient_line(self) -> bool:
        return self.iterate.fitted < len(self.iterate.lines) - 1

    @property
    def _is_determined(self) -> bool:
        """Whether the rows, with and without their weights, determine every coefficient."""
        roots = (self.plain_root, *self.weighted_roots[self.iterate.fitted :])
        return all(root.shape[1] == len(self.to_user) for root in roots)

    @property
    def _test_contrasts(self) -> list[Floats]:
        root = self.weighted_roots[-1]
        return [one.contrasts(self.to_user, root)[0] for one in self.hypotheses]

    def sums(self, block: Problem) -> ErrorSums:
        """Take the sums of a block, whose leverages must be those that it has among all rows."""
        sums = ErrorSums(int(np.count_nonzero(block.leverage >= NEGLIGIBLE_LEVERAGE)))
        if not self._is_determined:
            return sums
        if self.errors not in (Errors.SANDWICH, Errors.SMALL_SAMPLE):
            # Under the loss of least squares, Huber's formula is the usual one.
            equations = self.iterate.equations(block, self.iterate.fitted)
            return replace(sums, huber=HuberSums.of(equations))
        own, leverages = self._sandwich_sums(block, self.iterate.fitted)
        efficient = None
        if self._has_efficient_line:  # It then gives the degrees of freedom, as it does in memory.
            efficient, leverages = self._sandwich_sums(block, -1)
        df = None
        if leverages is not None:
            tests = [JointDfSums.of(leverages, one, self.n) for one in self._test_contrasts]
            df = _DfSums(DfSums.of(leverages, self.to_user, self.n), tests)
        return replace(sums, own=own, efficient=efficient, df=df)

    def _sandwich_sums(self, block: Problem, place: int) -> tuple[_SandwichSums, Leverages | None]:
        equations = self.iterate.equations(block, place)
        hessian, asymptotic = gram(block.matrix, equations.psi_prime()), ScoreSums.of(equations)
        if self.errors is not Errors.SMALL_SAMPLE:
            return _SandwichSums(hessian, asymptotic, None), None
        root = self.weighted_roots[place]
        leverages = Leverages.of_block(block.matrix, equations.weights(), root)
        return _SandwichSums(hessian, asymptotic, Hc2Sums.of(equations, leverages)), leverages

    def covariance(self, sums: ErrorSums) -> Covariance | None:
        """Choose the covariance as `inference.uncertainty` does for independent rows."""
        p = len(self.to_user)
        if sums.huber is not None:
            variance = sums.huber.variance(p, corrected=True)
            if variance is None:
                return None
            matrix = variance * self.iterate.scale**2 * self.plain_root @ self.plain_root.T
            return Covariance(matrix, FixedDf(self.n - p))
        if sums.own is None:
            return None
        if sums.df is not None and sums.high_leverage_rows:
            return self._corrected_covariance(sums.own, sums.efficient, sums.df)
        bread = self._bread(sums.own)
        if bread is None:
            return None
        return Covariance(sums.own.asymptotic.asymptotic_covariance(bread), FixedDf(self.n - p))

    def _corrected_covariance(
        self, own_sums: _SandwichSums, efficient_sums: _SandwichSums | None, df_sums: _DfSums
    ) -> Covariance | None:
        lines, fitted, p = self.iterate.lines, self.iterate.fitted, len(self.to_user)
        max_df = self.n - p
        tests = [
            (contrasts, sums.reference(len(contrasts), max_df))
            for contrasts, sums in zip(self._test_contrasts, df_sums.tests, strict=True)
        ]
        each = df_sums.coefficients.df(max_df)
        df = StreamedSatterthwaite(self.weighted_roots[-1], self.to_user, each, max_df, tests)
        own = self._hc2(own_sums, fitted)
        if efficient_sums is None:
            return None if own is None else Covariance(own, df)
        efficient = self._hc2(efficient_sums, -1)
        if efficient is None:
            return None
        matrix = shrink_towards_efficient_covariance(
            own,
            efficient,
            efficient,
            excess=excess_variance(lines[fitted].loss),
            typical_df=max_df,  # So many rows leave a typical one all but the most.
            terms_per_row=p / self.n,
        )
        refit = EfficientRefit(lines[-1].coef - lines[fitted].coef, efficient)
        return Covariance(matrix, df, efficient=refit)

    def _hc2(self, sums: _SandwichSums, place: int) -> Floats | None:
        bread = self._bread(sums)
        if bread is None or sums.hc2 is None:
            return None
        return sums.hc2.covariance(bread, self.weighted_roots[place], self.iterate.scale, 1.0)

    def _bread(self, sums: _SandwichSums) -> Floats | None:
        root = linalg.inverse_root(sums.hessian, linalg.BREAD_INFLATION)
        return None if root is None else self.iterate.scale * root @ root.T

    def weighted_root(self, covariance: Covariance | None) -> Floats:
        """Return the root under which the tests' contrasts are orthonormal."""
        if covariance is not None and isinstance(covariance.df, StreamedSatterthwaite):
            return covariance.df.root
        return self.weighted_roots[self.iterate.fitted]
