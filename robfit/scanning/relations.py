"""Word the relations that a scan has learned: sums, products, determinations and regressions."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robfit.core.arrays import Ints
from robfit.messages import MAX_NAMED_ROWS, listing, named_rows
from robfit.scanning.baseline import Baseline
from robfit.scanning.findings import ColumnFinding, Relation, RelationKind, percent
from robfit.scanning.numbers import NumberModel
from robfit.scanning.regression import Regression

_TELLING = 0.7  # A regression is reported if it leaves less than this share of a column's spread.
_MAX_FRACTIONAL_TERMS = 3  # A longer formula with fractions only approximates a smooth relation.
_NEGLIGIBLE = 1e-4  # A formula's constant is left out if it changes less, in proportion.
# A rule is broken if it has so many times its usual share of exceptions, plus this share.
_BREAK_GROWTH, _MORE_BREAKS, _MIN_BREAKS = 3, 0.03, 10
_DIGITS = 4


@dataclass(frozen=True, slots=True)
class Breaks:
    """The rows that break a rule. They add up over blocks."""

    count: int
    first: tuple[int, ...]

    @classmethod
    def of(cls, numbers: Ints) -> "Breaks":
        return cls(len(numbers), tuple(numbers[:MAX_NAMED_ROWS].tolist()))

    def __add__(self, later: "Breaks") -> "Breaks":
        return Breaks(self.count + later.count, (self.first + later.first)[:MAX_NAMED_ROWS])


class Rule(NamedTuple):
    """A relation before any rows are judged."""

    relation: Relation
    column: str  # The one that follows from the others.
    is_exact: bool

    def with_breaks(self, breaks: Breaks | None) -> Relation:
        exceptions = ""
        if breaks is not None and breaks.count:
            exceptions = f", except in {named_rows(breaks.first, count=breaks.count)}"
        return self.relation._replace(message=f"{self.relation.message}{exceptions}.")


def about_breaks(
    rule: Rule, breaks: Breaks, n: int, usual_share: float, listed: int
) -> list[ColumnFinding]:
    """Raise an alarm if a rule's exceptions have jumped, and few of them are `listed` as cells."""
    least = max((_BREAK_GROWTH * usual_share + _MORE_BREAKS) * n, _MIN_BREAKS, 2 * listed)
    if breaks.count < least:
        return []
    message = (
        f"{percent(breaks.count / n).capitalize()} of the rows break the rule that "
        f"{rule.relation.message}, against {percent(usual_share)} in the baseline."
    )
    return [ColumnFinding(rule.column, "shift", True, message)]


def rules_of(baseline: Baseline) -> list[Rule]:
    """Return one rule for each set of related columns, the exact ones first."""
    candidates = sorted(_numeric_rules(baseline.numbers), key=lambda pair: pair[0])
    rules: dict[frozenset[str], Rule] = {}
    for _, rule in candidates:
        columns = frozenset(rule.relation.columns)
        # A rule with a needless term more is the same rule.
        is_told = any(
            rule.column in told and told <= columns and rules[told].relation.kind != "regression"
            for told in rules
        )
        if not is_told:
            rules.setdefault(columns, rule)
    for one in baseline.determinations:
        relation = Relation(
            "determines", (one.source, one.column), f"{one.source} determines {one.column}"
        )
        pair = frozenset(relation.columns)
        if pair in rules:
            both = f"{one.column} and {one.source} determine each other"
            relation = rules[pair].relation._replace(message=both)
        rules[pair] = Rule(relation, relation.columns[1], is_exact=True)
    return sorted(rules.values(), key=lambda rule: rule.relation.kind == "regression")


def _numeric_rules(model: NumberModel) -> Iterator[tuple[tuple[float, ...], Rule]]:
    """Yield each column's rule, after a key that puts the plainest way to state it first."""
    for name, (*_, fit) in model.regressions.items():
        columns = (name, *fit.sources)
        formula = _Formula.of(model, fit) if fit.scale_name != "own" else None
        if formula is not None:
            kind: RelationKind = "sum" if fit.scale_name == "raw" else "product"
            relation = Relation(kind, columns, f"{name} = {formula.wording()}")
            yield (0, *formula.awkwardness, fit.scale), Rule(relation, name, fit.is_exact)
        elif fit.is_exact and len(fit.sources) == 1 and fit.terms[0].effects is not None:
            relation = Relation("determines", columns[::-1], f"{columns[1]} determines {name}")
            yield (1,), Rule(relation, name, is_exact=True)
        elif fit.main and fit.scale < _TELLING:
            relation = Relation(
                "regression", columns, f"{name} follows from {listing(fit.sources)}"
            )
            yield (2, fit.scale), Rule(relation, name, is_exact=False)


class _Formula(NamedTuple):
    """A sum with its coefficients, or a product with its exponents, in the columns' own units."""

    is_sum: bool
    is_exact: bool
    coefficients: dict[str, float]
    constant: float  # What is added to a sum, or multiplies a product.

    @classmethod
    def of(cls, model: NumberModel, fit: Regression) -> "_Formula | None":
        """Return None unless the fit is exact and short, or has whole coefficients."""
        scale, is_sum = model.scales[fit.scale_name], fit.scale_name == "raw"
        own, names = scale.columns[fit.column], [term.column for term in fit.terms[: fit.main]]
        slopes = fit.coefficients(scale)
        is_plain = len(names) <= _MAX_FRACTIONAL_TERMS or (slopes == np.round(slopes)).all()
        if not ((fit.is_exact and is_plain) or fit.is_nearly_a_rule(scale)):
            return None
        # The constant makes the formula hold at the columns' means.
        pairs = zip([*names, fit.column], fit.means, strict=True)
        *x, y = (float(scale.columns[name].values(mean)) for name, mean in pairs)
        if is_sum:
            constant = y - float(slopes @ x)
            is_needed = abs(constant) > max(fit.scale, _NEGLIGIBLE) * own.spread
            constant = constant if is_needed else 0.0
        else:
            log_constant = float(np.log(y) - slopes @ np.log(x))
            is_needed = abs(log_constant) > max(fit.scale * own.spread, _NEGLIGIBLE)
            constant = float(np.exp(log_constant)) if is_needed else 1.0
        in_order = {
            name: float(slopes[names.index(name)]) for name in scale.columns if name in names
        }
        return cls(is_sum, fit.is_exact, in_order, constant)

    @property
    def awkwardness(self) -> tuple[int, int, bool]:
        """The counts of fractions and of minus signs, and whether it is inexact."""
        values = self.coefficients.values()
        return (
            sum(one != round(one) for one in values),
            sum(one < 0 for one in values),
            not self.is_exact,
        )

    def wording(self) -> str:
        terms = sorted(self.coefficients.items(), key=lambda term: term[1] < 0)
        about = "" if self.is_exact else "about "
        if self.is_sum:
            parts = [
                _signed(size, name if abs(size) == 1 else f"{_shown(size)} * {name}")
                for name, size in terms
            ]
            if self.constant:
                parts.append(_signed(self.constant, about + _shown(self.constant, self.is_exact)))
            text = re.sub(r"^- ", "-", " ".join(parts).removeprefix("+ "))
            return text if self.constant or self.is_exact else f"{text}, nearly"
        parts = [
            ("* " if size > 0 else "/ ") + name + ("" if abs(size) == 1 else f"^{_shown(size)}")
            for name, size in terms
        ]
        if self.constant == 1 and terms[0][1] > 0:
            return " ".join(parts).removeprefix("* ") + ("" if self.is_exact else ", nearly")
        return " ".join([about + _shown(self.constant, self.is_exact), *parts])


def _signed(size: float, text: str) -> str:
    return f"{'+' if size > 0 else '-'} {text}"


def _shown(number: float, is_exact: bool = True) -> str:
    """Format a number without its sign, to half as many digits if it is not exact."""
    digits = _DIGITS if is_exact else _DIGITS // 2
    return f"{float(f'{abs(number):.{digits}g}'):.10g}"
