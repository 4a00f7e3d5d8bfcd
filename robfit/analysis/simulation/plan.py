"""The methods and factor levels that a simulation is asked to cover."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

from robfit.analysis.simulation.published import Cell, Study
from robfit.core.methods.registry import MIXTURE_METHODS
from robfit.core.methods.spec import MethodSpec, method_list, parse_methods, split_method
from robfit.core.mixtures.spec import MixtureSpec
from robfit.messages import RobfitError, flag, listing
from robfit.options.kinds import Number
from robfit.options.reading import items

Specs = Mapping[str, MethodSpec | MixtureSpec]


def parse_specs(study: Study, methods: str | Iterable[str] | None, as_published: bool) -> Specs:
    methods = study.methods if methods is None else methods
    if study.name != "mixture":
        return {spec.label: spec for spec in parse_methods(methods, as_published)}
    if as_published:
        raise RobfitError("--as-published changes no mixture method. Drop it.")
    texts = method_list(methods, MIXTURE_METHODS)
    return {text: MixtureSpec.of(*split_method(text)[:2]) for text in texts}


def cells_of(study: Study, given: Mapping[str, object]) -> list[Cell]:
    """Every combination of the factors' levels: those given, or else the study's own."""
    chosen = {name: value for name, value in given.items() if value is not None}
    # The mixture study's scenarios fix the contamination, so there it picks among them.
    shares = chosen.pop("contamination", None) if study.name == "mixture" else None
    for name in chosen.keys() - study.factors.keys():
        raise RobfitError(
            f"This study has no option {flag(name)}. It varies {listing(map(flag, study.factors))}."
        )
    levels = [
        [factor.option.check(name, level) for level in _levels(name, chosen[name])]
        if name in chosen
        else factor.levels
        for name, factor in study.factors.items()
    ]
    plain = (dict(zip(study.factors, one, strict=True)) for one in itertools.product(*levels))
    cells: list[Cell] = [{**cell, **study.derived(cell)} for cell in plain]
    if shares is not None:
        wanted = [
            Number(None, 0, 1).check("contamination", s) for s in _levels("contamination", shares)
        ]
        cells = [cell for cell in cells if cell["contamination"] in wanted]
        if {cell["contamination"] for cell in cells} != set(wanted):
            raise RobfitError("--contamination must be a chosen scenario's share: 0, 0.05 or 0.1.")
    return list({tuple(cell.values()): cell for cell in cells}.values())


def _levels(name: str, given: Any) -> list[object]:
    texts = [part.strip() for item in items(given) for part in item.split(",")]
    if not texts:
        raise RobfitError(f"{flag(name)} is empty. Give one or more values.")
    percent = Number(None, 0, 100)
    return [percent.check(name, text[:-1]) / 100 if text.endswith("%") else text for text in texts]
