"""Which column is the target, and which are predictors, weights or labels."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

from robfit.data.columns import Column
from robfit.data.table import Table
from robfit.design.formula import Formula, Operand, Term, parse_formula
from robfit.design.labels import Labels, label_candidates, reason_to_skip, row_labels
from robfit.design.recipe import too_many_columns
from robfit.messages import Notice, RobfitError, listing, quoted
from robfit.options.reading import ModelOptions, items


@dataclass(frozen=True, slots=True)
class Roles:
    table: Table
    target: Operand
    terms: tuple[Term, ...]
    intercept: bool
    inputs: dict[str, tuple[Column, str]]  # By the name that terms use: the column and its kind.
    weights: Column | None
    labels: Labels
    notices: tuple[Notice, ...]


def header_hints(model: ModelOptions) -> list[str]:
    """The column names that the user has typed."""
    typed = [model.target, model.weights, model.label]
    lists = items(model.predictors) + items(model.exclude) + items(model.categorical)
    hints = [name for name in typed if name] + [part for item in lists for part in item.split(",")]
    hints += parse_formula(model.formula).columns if model.formula is not None else []
    return [hint for hint in hints if hint.strip()]


def assign_roles(table: Table, model: ModelOptions, by: int | None = None) -> Roles:
    column = cache(lambda place: Column(table, place))
    formula = None if model.formula is None else parse_formula(model.formula)
    target = _target(table, model, formula)
    targets = {table.place(name) for name in target.columns}
    weights = None if model.weights is None else table.find(model.weights)
    label = None if model.label is None else table.find(model.label)
    categorical, excluded = table.find_all(model.categorical), table.find_all(model.exclude)
    if weights in targets:
        raise RobfitError("The target cannot also be the weights. Choose another --weights column.")
    taken = {*targets, *excluded, weights, label, by}
    spare = [j for j in range(len(table.names)) if j not in taken]
    notices: list[Notice] = []
    labelling = [] if label is None else [column(label)]

    def usable() -> list[int]:
        if len(spare) > table.options.max_columns + 10:
            raise too_many_columns(len(spare), table.options.max_columns)
        kept = []
        for j in spare:
            reason = None if j in categorical else reason_to_skip(column(j), notices)
            kept += [j] * (reason is None)
            labelling.extend([column(j)] * (reason == "label"))
        return kept

    if formula is not None:
        assert model.formula is not None
        if parse_formula(model.formula, ["\0"]) != formula:  # It has a dot.
            formula = parse_formula(model.formula, [table.names[j] for j in usable()])
        terms = tuple(tuple(_as_named(table, f) for f in term) for term in formula.terms)
    else:
        chosen = usable() if model.predictors is None else table.find_all(model.predictors)
        terms = tuple((Operand(table.names[j]),) for j in chosen if j not in excluded)
    inputs = _inputs(table, column, target, terms, categorical)
    used = {source.place for source, _ in inputs.values()}
    _check_clashes(table, target, terms, used, {"--exclude": excluded, "--by": [by]}, categorical)
    notices += _repeats(table, used)
    judged = {*used, *(one.place for one in labelling)} - {label, *categorical}
    notices += [doubt for j in sorted(judged) if (doubt := column(j).doubt)]
    labelling = [one for one in labelling if one.place not in used or one.place == label]
    labelling = labelling or label_candidates(table, [j for j in spare if j not in used])
    return Roles(
        table,
        target,
        terms,
        not model.no_intercept and (formula is None or formula.intercept),
        inputs,
        None if weights is None else column(weights),
        row_labels(table, labelling, chosen_by_user=label is not None),
        tuple(notices),
    )


def _target(table: Table, model: ModelOptions, formula: Formula | None) -> Operand:
    if formula is not None and formula.target is not None:
        target = _as_named(table, formula.target)
        if model.target is not None and table.find(model.target) != table.place(target.columns[0]):
            raise RobfitError("--target and --formula name different targets. Drop --target.")
        return target
    if model.target is not None:
        return Operand(table.names[table.find(model.target)])
    if table.bundled:
        return Operand(table.names[-1])
    raise RobfitError(
        f"Say which column to explain with --target. The columns are {listing(table.names, 24)}."
    )


def _as_named(table: Table, factor: Operand) -> Operand:
    return factor if factor.is_code else Operand(table.names[table.find(factor.text)])


def _inputs(
    table: Table,
    column: Callable[[int], Column],
    target: Operand,
    terms: tuple[Term, ...],
    categorical: list[int],
) -> dict[str, tuple[Column, str]]:
    inputs = {}
    for factor in (target, *(factor for term in terms for factor in term)):
        for key, name in factor.inputs.items():
            source = column(table.place(name))
            if source.kind == "empty":
                raise RobfitError(
                    f"Column {quoted(name)} has no values: all its rows are missing. "
                    "Check the file, or leave the column out."
                )
            is_category = key != name or source.kind == "text" or source.place in categorical
            inputs[key] = source, "category" if is_category else source.kind
    for name in target.columns:
        if name not in inputs or inputs[name][1] == "category":
            source = column(table.place(name))
            raise RobfitError(
                f"The target {quoted(name)} must be numeric, but it is categorical, with values "
                f"such as {listing(map(quoted, source.categories.levels[:3]))}. "
                "Choose another --target, or check --decimal and --na."
            )
    return inputs


def _check_clashes(
    table: Table,
    target: Operand,
    terms: tuple[Term, ...],
    used: set[int],
    reserved: Mapping[str, Sequence[int | None]],
    categorical: list[int],
) -> None:
    if (target,) in terms:
        raise RobfitError(f"The target {quoted(target.text)} cannot also be a predictor.")
    for option, places in reserved.items():
        for j in used.intersection(places):
            raise RobfitError(
                f"Column {quoted(table.names[j])} is in the model, so {option} cannot name it."
            )
    for j in set(categorical) - used:
        raise RobfitError(
            f"--categorical names {quoted(table.names[j])}, which is not a predictor. "
            "Add it to the model, or drop it from --categorical."
        )


def _repeats(table: Table, used: set[int]) -> list[Notice]:
    repeated = [quoted(table.names[j]) for j in sorted(used) if table.is_repeated(j)]
    message = f"The header has duplicate names; those columns are called {listing(repeated)} here."
    return [Notice("duplicate_names", message)] if repeated else []
