"""A set of changes to a model, and the options that make them."""

from dataclasses import dataclass, replace

from robfit.analysis.checks.outcome import Outcome
from robfit.analysis.checks.repair.terms import (
    AddedTerm,
    SplineTerm,
    logged,
    typed,
    typed_term,
    written_formula,
)
from robfit.analysis.checks.subject import Feature, Subject
from robfit.design.formulas.terms import Term
from robfit.messages import flag, list_flag
from robfit.options.model import FITTED, ModelOptions


@dataclass(frozen=True, slots=True)
class Mends:
    """Features go by their places in the subject."""

    transform: str | None = None
    logs: tuple[tuple[int, str], ...] = ()  # Each with the function that takes it.
    terms: tuple[AddedTerm, ...] = ()
    spread: tuple[int | None, ...] = ()  # None stands for the fitted value.

    @property
    def count(self) -> int:
        whole_model = [self.transform] if self.transform else []
        return len([*whole_model, *self.logs, *self.terms, *self.spread])

    def aimed_at(self, fault: Outcome) -> "Mends":
        """Those that mend this fault directly. A transform may mend any."""
        direct = Mends()
        if fault.check == "curvature":
            logs = tuple(log for log in self.logs if log[0] in fault.features)
            direct = Mends(logs=logs, terms=self._terms_of(fault.features))
        elif fault.check == "interaction":
            direct = Mends(terms=self._terms_of(fault.features))
        elif fault.check in ("unequal_spread", "discrete_target"):
            direct = Mends(self.transform, spread=self.spread)
        return direct if direct.count else Mends(self.transform)

    def _terms_of(self, features: tuple[int, ...]) -> tuple[AddedTerm, ...]:
        return tuple(term for term in self.terms if term.features == features)

    def features(self, subject: Subject) -> tuple[Feature, ...]:
        functions = dict(self.logs)
        return tuple(
            logged(feature, functions[place], subject.design) if place in functions else feature
            for place, feature in enumerate(subject.features)
        )

    def options(self, subject: Subject) -> ModelOptions:
        """Those of the subject's design, mended."""
        own = None if subject.design.transform is None else subject.design.transform.name
        options = replace(
            subject.design.invocation.model, auto=False, transform=self.transform or own
        )
        if self.spread:
            options = replace(options, spread=self._spread_names(subject))
        if self.logs or self.terms:
            formula = self._formula(subject)
            options = replace(options, formula=formula, target=None, predictors=None, exclude=())
        return options

    def steps(self, subject: Subject) -> list[str]:
        """Each change in a few words."""
        design, features = subject.design, self.features(subject)
        steps = [] if self.transform is None else [flag("transform", self.transform)]
        steps += [
            f"{features[j].name} in place of {subject.features[j].name}" for j, _ in self.logs
        ]
        steps += [f"the term {term.text(features, design)}" for term in self.terms]
        if self.spread:
            steps.append(list_flag("spread", self._spread_names(subject)))
        return steps

    def _spread_names(self, subject: Subject) -> tuple[str, ...]:
        names = []
        for place in self.spread:
            column = None if place is None else subject.features[place].column
            names.append(
                FITTED if column is None else subject.design.inputs.typed.get(column, column)
            )
        return tuple(names)

    def _formula(self, subject: Subject) -> str:
        design, features = subject.design, self.features(subject)
        swapped: dict[Term, str] = {
            (subject.features[place].operand,): typed(features[place].operand, design)
            for place, _ in self.logs
        }
        added = []
        for term in self.terms:
            if isinstance(term, SplineTerm):
                swapped[subject.features[term.feature].operand,] = term.text(features, design)
            else:
                added.append(term.text(features, design))
        own = [swapped.get(term) or typed_term(term, design) for term in design.inputs.terms]
        return written_formula([*own, *added], design)
