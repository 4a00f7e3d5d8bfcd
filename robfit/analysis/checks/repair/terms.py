"""The terms that a repair can bring: their columns, and how a formula writes them."""

import re
from dataclasses import dataclass, replace

import numpy as np

from robfit.analysis.checks.subject import Feature, dummies
from robfit.core.arrays import Floats
from robfit.core.scales import centres_and_spreads, robust_z_scores
from robfit.data.categories import Categories
from robfit.design.design import Design
from robfit.design.formulas.expressions import Expression
from robfit.design.formulas.terms import Operand, Term

LOGS = {"log": np.log, "log1p": np.log1p}
_BARE_NAME = re.compile(r"(?!(TRUE|FALSE|True|False)$)[^\W\d][\w.]*")
_FAR_CENTRE = 1000  # In spreads. Powers of such values, as of timestamps, would lose their digits.
_CUBIC = 3


def typed(operand: Operand, design: Design) -> str:
    """As a term of a formula."""
    if operand.is_code:
        return operand.text if Expression(operand.text).is_call else f"{{{operand.text}}}"
    name = design.inputs.typed.get(operand.text, operand.text)
    return name if _BARE_NAME.fullmatch(name) else f"`{name}`"


def typed_term(term: Term, design: Design) -> str:
    return ":".join(typed(operand, design) for operand in term)


def written_formula(terms: list[str], design: Design) -> str:
    """For the design's target and intercept, with these terms."""
    needs_switch = not design.problem.has_constant and not design.invocation.model.no_intercept
    right_side = (" + ".join(terms) or "1") + (" - 1" if needs_switch else "")
    return f"{typed(design.recipe.target.operand, design)} ~ {right_side}"


def logged(feature: Feature, function: str, design: Design) -> Feature:
    assert feature.amounts is not None
    operand = Operand(f"{function}({typed(feature.operand, design)})", is_code=True)
    return replace(feature, operand=operand, values=LOGS[function](feature.amounts))


@dataclass(frozen=True, slots=True)
class RaisedTerm:
    feature: int
    power: int

    @property
    def features(self) -> tuple[int, ...]:
        return (self.feature,)

    def columns(self, features: tuple[Feature, ...]) -> Floats:
        values = features[self.feature].amounts
        assert values is not None
        base = values - values.mean() if _is_far_from_zero(values) else values
        return base[:, None] ** self.power

    def text(self, features: tuple[Feature, ...], design: Design) -> str:
        feature = features[self.feature]
        base = typed(feature.operand, design)
        if base.startswith("{"):
            base = f"({feature.name})"
        if feature.amounts is not None and _is_far_from_zero(feature.amounts):
            base = f"center({base})"
        return f"I({base}^{self.power})"


@dataclass(frozen=True, slots=True)
class SplineTerm:
    """It takes the place of the feature's own term."""

    feature: int
    df: int

    @property
    def features(self) -> tuple[int, ...]:
        return (self.feature,)

    def columns(self, features: tuple[Feature, ...]) -> Floats:
        """With the feature itself, they span what bs() does."""
        values = features[self.feature].amounts
        assert values is not None
        z = robust_z_scores(values)[:, None]
        knots = np.quantile(z, np.linspace(0, 1, self.df - _CUBIC + 2)[1:-1])
        return np.hstack([z**2, z**_CUBIC, np.maximum(z - knots, 0) ** _CUBIC])

    def text(self, features: tuple[Feature, ...], design: Design) -> str:
        return f"bs({typed(features[self.feature].operand, design)}, df={self.df})"


@dataclass(frozen=True, slots=True)
class ProductTerm:
    first: int
    second: int

    @property
    def features(self) -> tuple[int, ...]:
        return self.first, self.second

    def columns(self, features: tuple[Feature, ...]) -> Floats:
        a, b = (_plain_columns(features[place]) for place in self.features)
        return (a[:, :, None] * b[:, None, :]).reshape(len(a), -1)

    def text(self, features: tuple[Feature, ...], design: Design) -> str:
        return ":".join(typed(features[place].operand, design) for place in self.features)


AddedTerm = RaisedTerm | SplineTerm | ProductTerm


def _plain_columns(feature: Feature) -> Floats:
    values = feature.values
    return dummies(values) if isinstance(values, Categories) else values[:, None]


def _is_far_from_zero(values: Floats) -> bool:
    (centre,), (spread,) = centres_and_spreads(values[:, None])
    return bool(abs(centre) > _FAR_CENTRE * spread)
