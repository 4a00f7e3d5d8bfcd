"""The methods and settings that a simulation is asked to cover."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from robfit.analysis.simulation.study import Cell, Study
from robfit.core.methods.spec import MethodSpec, parse_methods, parse_mixture_methods
from robfit.core.mixtures.registry import MixtureSpec
from robfit.messages import RobfitError, flag, listing
from robfit.options.declaration import Keywords, checked
from robfit.options.kinds import PERCENTAGE, Number
from robfit.options.methods import AS_PUBLISHED
from robfit.options.resampling import ReplicatesKeyword, SettingKeywords

_ANY_SHARE = Number(at_least=0, at_most=1)


@dataclass(frozen=True, slots=True)
class Plan:
    study: Study
    specs: Mapping[str, MethodSpec | MixtureSpec]  # By label.
    cells: list[Cell]
    reps: int
    seed: int

    @classmethod
    def of(
        cls, study: Study, methods: Iterable[str] | None, seed: int, keywords: Keywords
    ) -> "Plan":
        as_published = AS_PUBLISHED.read(keywords)
        specs = _specs(study, [study.methods] if methods is None else methods, as_published)
        cells = _cells(study, keywords)
        reps = checked(ReplicatesKeyword, keywords)["reps"] or study.reps
        return cls(study, specs, cells, reps, seed)


def _specs(
    study: Study, methods: Iterable[str], as_published: bool
) -> Mapping[str, MethodSpec | MixtureSpec]:
    if not study.is_mixture:
        return {spec.label: spec for spec in parse_methods(methods, as_published)}
    if as_published:
        raise RobfitError(f"{flag('as_published')} changes no mixture method. Drop it.")
    return parse_mixture_methods(methods)


def _cells(study: Study, keywords: Keywords) -> list[Cell]:
    """Every combination of the settings' values: those given, or else the study's own."""
    lists = checked(SettingKeywords, keywords)
    chosen = {name: items for name, items in lists.items() if items is not None}
    # Where scenarios fix the contamination, asking for it picks among them.
    picks = None if "contamination" in study.settings else chosen.pop("contamination", None)
    for name in chosen:
        if name not in study.settings:
            varied = listing(map(flag, study.settings))
            raise RobfitError(f"This study has no option {flag(name)}. It varies {varied}.")

    values_by_setting = []
    for name, setting in study.settings.items():
        values = setting.values
        if name in chosen:
            values = tuple(setting.kind.check(name, one) for one in _values(name, chosen[name]))
        values_by_setting.append(dict.fromkeys(values))
    cells: list[Cell] = []
    for combination in itertools.product(*values_by_setting):
        cell = dict(zip(study.settings, combination, strict=True))
        cells.append({**cell, **study.derived(cell)})
    return cells if picks is None else _with_contamination(cells, picks)


def _with_contamination(cells: list[Cell], items: Iterable[str]) -> list[Cell]:
    name = "contamination"
    wanted = {_ANY_SHARE.check(name, share) for share in _values(name, items)}
    if not wanted <= {cell[name] for cell in cells}:
        raise RobfitError(f"{flag(name)} must be a chosen scenario's share: 0, 0.05 or 0.1.")
    return [cell for cell in cells if cell[name] in wanted]


def _values(name: str, items: Iterable[str]) -> list[str | float]:
    """The items split at commas, with percentages as shares."""
    values: list[str | float] = []
    for item in items:
        for text in map(str.strip, item.split(",")):
            if text.endswith("%"):
                values.append(PERCENTAGE.check(name, text.removesuffix("%")) / 100)
            else:
                values.append(text)
    if not values:
        raise RobfitError(f"{flag(name)} is empty. Give one or more values.")
    return values
