"""The changes that a repair can make to a model, and the options and formula that make them."""

from dataclasses import dataclass, replace

import numpy as np

from robfit.checks.outcome import Outcome
from robfit.checks.sample import CheckSample, Feature, dummies
from robfit.core.arrays import Floats
from robfit.core.scales import centres_and_spreads, robust_z_scores
from robfit.data.categories import Categories
from robfit.design.design import Design
from robfit.design.formulas.expressions import Expression, written_name
from robfit.design.formulas.terms import Operand, Term
from robfit.design.recipe import Variable
from robfit.messages import flag, list_flag
from robfit.options.model import FITTED, ModelOptions

# A feature whose median is this many MADs from zero, as a timestamp's is, is centred before it is
# raised to a power. Otherwise the power would lose its digits.
_FAR_CENTRE = 1000
_CUBIC = 3


def typed(operand: Operand, design: Design) -> str:
    """Write an operand in formula syntax, with backticks or braces if it needs them."""
    if operand.is_code:
        return operand.text if Expression(operand.text).is_call else f"{{{operand.text}}}"
    return written_name(design.inputs.typed.get(operand.text, operand.text))


def typed_term(term: Term, design: Design) -> str:
    return ":".join(typed(operand, design) for operand in term)


def written_formula(terms: list[str], design: Design) -> str:
    """Write a formula with these terms, and the design's target and intercept."""
    needs_switch = not design.problem.has_constant and not design.invocation.model.no_intercept
    right_side = (" + ".join(terms) or "1") + (" - 1" if needs_switch else "")
    return f"{typed(design.recipe.target.operand, design)} ~ {right_side}"


def _evaluate(template: str, amounts: Floats) -> Floats:
    """Evaluate a term such as "log({})" as a formula would, with these amounts in the braces."""
    return Variable(Operand(template.format("x"), is_code=True)).amounts({"x": amounts})


def logged(feature: Feature, function: str, design: Design) -> Feature:
    """Return the feature under `log` or `log1p`."""
    assert feature.amounts is not None
    template = f"{function}({{}})"
    operand = Operand(template.format(typed(feature.operand, design)), is_code=True)
    return replace(feature, operand=operand, values=_evaluate(template, feature.amounts))


@dataclass(frozen=True, slots=True)
class RaisedTerm:
    """A power of a feature."""

    feature: int
    power: int

    @property
    def features(self) -> tuple[int, ...]:
        return (self.feature,)

    def columns(self, features: tuple[Feature, ...]) -> Floats:
        amounts = features[self.feature].amounts
        assert amounts is not None
        return _evaluate(self._template(amounts), amounts)[:, None]

    def _template(self, amounts: Floats) -> str:
        base = "center({})" if _is_far_from_zero(amounts) else "{}"
        return f"I({base}^{self.power})"

    def text(self, features: tuple[Feature, ...], design: Design) -> str:
        feature = features[self.feature]
        base = typed(feature.operand, design)
        if base.startswith("{"):
            base = f"({feature.name})"
        assert feature.amounts is not None
        return self._template(feature.amounts).format(base)


@dataclass(frozen=True, slots=True)
class SplineTerm:
    """A cubic spline in a feature, which takes the place of the feature's own term."""

    feature: int
    df: int

    @property
    def features(self) -> tuple[int, ...]:
        return (self.feature,)

    def columns(self, features: tuple[Feature, ...]) -> Floats:
        """Return a truncated power basis, which with the feature spans what bs() does.

        Evaluating bs() itself would import formulaic, and so slow every fit that only warns of a
        curve.
        """
        values = features[self.feature].amounts
        assert values is not None
        z = robust_z_scores(values)[:, None]
        knots = np.quantile(z, np.linspace(0, 1, self.df - _CUBIC + 2)[1:-1])
        return np.hstack([z**2, z**_CUBIC, np.maximum(z - knots, 0) ** _CUBIC])

    def text(self, features: tuple[Feature, ...], design: Design) -> str:
        return f"bs({typed(features[self.feature].operand, design)}, df={self.df})"


@dataclass(frozen=True, slots=True)
class ProductTerm:
    """The interaction of two features."""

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


@dataclass(frozen=True, slots=True)
class ModelChanges:
    """A set of changes to a model. Features are given by their indices in the sample."""

    transform: str | None = None
    logs: tuple[tuple[int, str], ...] = ()  # Each feature, with "log" or "log1p".
    terms: tuple[AddedTerm, ...] = ()
    spread: tuple[int | None, ...] = ()  # None stands for the fitted value.

    @property
    def count(self) -> int:
        whole_model = [self.transform] if self.transform else []
        return len([*whole_model, *self.logs, *self.terms, *self.spread])

    def aimed_at(self, fault: Outcome) -> "ModelChanges":
        """Return the changes that fix this fault directly, or else any transform."""
        direct = ModelChanges()
        if fault.check == "curvature":
            logs = tuple(log for log in self.logs if log[0] in fault.features)
            direct = ModelChanges(logs=logs, terms=self._terms_of(fault.features))
        elif fault.check == "interaction":
            direct = ModelChanges(terms=self._terms_of(fault.features))
        elif fault.check in ("unequal_spread", "discrete_target"):
            direct = ModelChanges(self.transform, spread=self.spread)
        return direct if direct.count else ModelChanges(self.transform)

    def _terms_of(self, features: tuple[int, ...]) -> tuple[AddedTerm, ...]:
        return tuple(term for term in self.terms if term.features == features)

    def features(self, sample: CheckSample) -> tuple[Feature, ...]:
        functions = dict(self.logs)
        return tuple(
            logged(feature, functions[place], sample.design) if place in functions else feature
            for place, feature in enumerate(sample.features)
        )

    def options(self, sample: CheckSample) -> ModelOptions:
        """Return the options of the sample's design, with these changes made."""
        own = sample.design.response.transform.name
        options = replace(
            sample.design.invocation.model, auto=False, transform=self.transform or own
        )
        if self.spread:
            options = replace(options, spread=self._spread_names(sample))
        if self.logs or self.terms:
            formula = self._formula(sample)
            options = replace(options, formula=formula, target=None, predictors=None, exclude=())
        return options

    def steps(self, sample: CheckSample) -> list[str]:
        """Describe each change in a few words."""
        design, features = sample.design, self.features(sample)
        steps = [] if self.transform is None else [flag("transform", self.transform)]
        steps += [f"{features[j].name} in place of {sample.features[j].name}" for j, _ in self.logs]
        steps += [f"the term {term.text(features, design)}" for term in self.terms]
        if self.spread:
            steps.append(list_flag("spread", self._spread_names(sample)))
        return steps

    def _spread_names(self, sample: CheckSample) -> tuple[str, ...]:
        names = []
        for place in self.spread:
            column = None if place is None else sample.features[place].column
            names.append(
                FITTED if column is None else sample.design.inputs.typed.get(column, column)
            )
        return tuple(names)

    def _formula(self, sample: CheckSample) -> str:
        design, features = sample.design, self.features(sample)
        swapped: dict[Term, str] = {
            (sample.features[place].operand,): typed(features[place].operand, design)
            for place, _ in self.logs
        }
        added = []
        for term in self.terms:
            if isinstance(term, SplineTerm):
                swapped[sample.features[term.feature].operand,] = term.text(features, design)
            else:
                added.append(term.text(features, design))
        own = [swapped.get(term) or typed_term(term, design) for term in design.inputs.terms]
        return written_formula([*own, *added], design)
