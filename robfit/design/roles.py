"""Which column is the target, and which are predictors, weights or labels."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from robfit.data.columns import Column
from robfit.data.table import Table
from robfit.design.defaults import (
    Default,
    Use,
    about_empty_columns,
    default_for,
    levels_as_amounts_note,
)
from robfit.design.dependence import DependenceColumns
from robfit.design.factors import absorbed_columns, chosen_baselines, unabsorbed_terms
from robfit.design.formulas.backticks import backticks_advice, with_known_names_quoted
from robfit.design.formulas.formula import Expansion, Formula, expand, parse_formula
from robfit.design.formulas.terms import Operand, Term, code_factors
from robfit.design.labels import (
    RowLabels,
    best_labels,
    chosen_labels,
    label_candidates,
)
from robfit.design.rows import Input
from robfit.messages import (
    MANY_CHOICES,
    Notice,
    RobfitError,
    command,
    flag,
    listing,
    quoted,
    warning,
)
from robfit.options.model import FITTED, ModelOptions

_LABEL_ALLOWANCE = 10  # So many spare columns may yet prove to be labels, and not predictors.
_SHOWN_LEVELS = 3


@dataclass(frozen=True, slots=True)
class Roles:
    """What each of a table's columns does in the model."""

    table: Table
    target: Operand
    terms: tuple[Term, ...]
    intercept: bool
    absorbed: tuple[Operand, ...]
    baselines: frozenset[tuple[Term, Operand]]  # Where a factor gives up its first level.
    inputs: dict[str, Input]  # By the keys of `Operand.inputs`.
    chosen_baselines: dict[Operand, str]  # The baselines that the user chose.
    weights: Column | None
    counts: Column | None
    dependence: DependenceColumns
    labels: RowLabels
    unrequested: frozenset[str]  # The columns that are predictors only by default.
    excludable: frozenset[str]  # Those, and the ones that a plain list asked for.
    unused_date: str | None
    notices: tuple[Notice, ...]

    @property
    def operands(self) -> list[Operand]:
        return [self.target, *(operand for term in self.terms for operand in term), *self.absorbed]


def header_hints(options: ModelOptions) -> list[str]:
    """Return the column names that the user typed, which help to find the header."""
    hints = [name for name in (options.target, options.weights, options.label) if name]
    hints += [name for name in (options.order, options.counts) if name]
    spread = [item for item in options.spread if item != FITTED]
    for item in (
        *(options.predictors or ()),
        *options.exclude,
        *options.categorical,
        *spread,
        *options.cluster,
        *options.absorb,
    ):
        hints += item.split(",")
    if options.formula is not None:
        hints += parse_formula(options.formula).columns
    return [hint for hint in hints if hint.strip()]


def declared_factors(options: ModelOptions) -> list[str]:
    """Return the columns that the user has called categorical."""
    formula = () if options.formula is None else parse_formula(options.formula).operands
    in_formula = [name for one in formula if one.is_category for name in one.columns]
    return [*options.categorical, *in_formula]


def assign_roles(
    table: Table, options: ModelOptions, by: int | None = None, left_out: Collection[str] = ()
) -> Roles:
    """Settle every column's role. `by` is the place of one that splits the rows into groups."""
    return _Assignment(table, options, by, left_out).roles()


def too_many_columns(count: int, limit: int, detail: str = "") -> RobfitError:
    return RobfitError(
        f"The model would have {count:,} columns{detail}; the limit is {limit:,}. Use fewer with "
        f"{flag('predictors')} or {flag('exclude')}, or raise {flag('max_columns')}."
    )


class _Assignment:
    """Starts from the columns that the user named, and settles the roles of the others."""

    def __init__(
        self, table: Table, options: ModelOptions, by: int | None, left_out: Collection[str]
    ) -> None:
        self._table = table
        self._options = options
        self._by = by
        self._columns: dict[int, Column] = {}
        self._defaults: dict[int, Default] = {}  # For the columns that the user left to robfit.

        self._formula = None if options.formula is None else parse_formula(options.formula)
        self._in_formula = set() if self._formula is None else _places_of(table, self._formula)
        self._target = _target(table, options, self._formula)
        in_target = {table.position_of(name) for name in self._target.columns}
        self._weights = None if options.weights is None else table.find(options.weights)
        self._label = None if options.label is None else table.find(options.label)
        self._absorbed = absorbed_columns(table, options, in_target)
        self._categorical = [*table.find_all(options.categorical), *self._absorbed]
        self._excluded = table.find_all(options.exclude)
        self._counts = None if options.counts is None else table.find(options.counts)
        self._dependence = DependenceColumns.of(table, options)
        sampling = [column.position for column, _ in self._dependence.inputs]
        for option, place in (("weights", self._weights), ("counts", self._counts)):
            if place in in_target:
                raise RobfitError(
                    f"The target cannot also be the {option}. Choose another {flag(option)} column."
                )
        if in_target.intersection(sampling):
            raise RobfitError(
                f"The target cannot also be in {flag('cluster')} or {flag('order')}. Name a column "
                "that says where or when each row was measured."
            )
        taken = {
            *in_target,
            *self._excluded,
            self._weights,
            self._counts,
            *sampling,
            *self._absorbed,
            self._label,
            by,
            *map(table.position_of, left_out),
        }
        self._spare = [j for j in range(len(table.names)) if j not in taken]

    def roles(self) -> Roles:
        expansion = self._expansion()
        terms = unabsorbed_terms(expansion, self._table, self._options, self._absorbed)
        absorbed = tuple(Operand(self._table.names[j]) for j in self._absorbed)
        inputs = self._inputs((*terms, absorbed))
        used = {column.position for column, _ in inputs.values()}
        self._check_clashes(terms, used)
        intercept = expansion.intercept and not self._options.no_intercept
        factors = _factors(terms, inputs)
        coding = code_factors(terms, factors, intercept)
        about_defaults = [
            default.notice
            for place, default in self._defaults.items()
            if default.notice is not None and place not in self._in_formula
        ]
        names = self._table.names
        unrequested = used.intersection(self._defaults) - self._in_formula
        return Roles(
            table=self._table,
            target=self._target,
            terms=terms,
            intercept=intercept and not absorbed,
            absorbed=absorbed,
            baselines=coding.baselines,
            inputs=inputs,
            weights=None if self._weights is None else self._column(self._weights),
            counts=None if self._counts is None else self._column(self._counts),
            dependence=self._dependence,
            chosen_baselines=chosen_baselines(self._table, self._options.baseline, factors, inputs),
            labels=self._labels(used),
            unrequested=frozenset(names[j] for j in unrequested),
            excludable=frozenset(names[j] for j in used.intersection(self._spare) - self._pinned),
            unused_date=self._unused_date(),
            notices=(
                *about_empty_columns(map(self._column, self._defaults)),
                *about_defaults,
                *expansion.notices,
                *coding.notices,
                *self._duplicate_names(used),
                *self._doubts(used),
                *self._levels_as_amounts(terms, inputs),
            ),
        )

    @property
    def _pinned(self) -> set[int]:
        """The columns that it would be an error to exclude."""
        return {*self._in_formula, *self._categorical}

    @property
    def _label_columns(self) -> list[Column]:
        defaults = self._defaults.items()
        return [self._column(place) for place, default in defaults if default.use is Use.LABEL]

    def _unused_date(self) -> str | None:
        dates = [column for column in self._label_columns if column.kind == "date"]
        return self._table.as_typed(dates[0].position) if dates and self._formula is None else None

    def _column(self, place: int) -> Column:
        """Return the column at this place. Each is made once, so its cells are read once."""
        if place not in self._columns:
            self._columns[place] = Column(self._table, place)
        return self._columns[place]

    def _expansion(self) -> Expansion:
        table, formula = self._table, self._formula
        if formula is not None:
            others = [table.names[j] for j in self._default_predictors()] if formula.has_dot else []
            return expand(formula, lambda operand: _as_named(table, operand), others)
        if self._options.predictors is None:
            places = self._default_predictors()
        else:
            places = table.find_all(self._options.predictors)
        terms = tuple((Operand(table.names[j]),) for j in places if j not in self._excluded)
        return Expansion(terms, intercept=True, notices=())

    def _default_predictors(self) -> list[int]:
        limit = self._table.options.max_columns
        if len(self._spare) > limit + _LABEL_ALLOWANCE:
            raise too_many_columns(len(self._spare), limit)
        judged = [j for j in self._spare if j not in self._categorical]
        self._defaults = {j: default_for(self._column(j)) for j in judged}
        unusable = {j for j, default in self._defaults.items() if default.use is not Use.PREDICTOR}
        return [j for j in self._spare if j not in unusable]

    def _inputs(self, terms: tuple[Term, ...]) -> dict[str, Input]:
        inputs: dict[str, Input] = {}
        for operand in (self._target, *(operand for term in terms for operand in term)):
            for key, name in operand.inputs.items():
                wanted = self._input(name, operand)
                if inputs.setdefault(key, wanted).kind != wanted.kind:
                    raise RobfitError(
                        f"Column {quoted(name)} has value labels, and the formula uses both its "
                        f"levels and its codes. Write C({name}) for the levels."
                    )
        for name in self._target.columns:
            if name not in inputs or inputs[name].kind == "category":
                levels = self._column(self._table.position_of(name)).categories.levels[
                    :_SHOWN_LEVELS
                ]
                raise RobfitError(
                    f"The target {quoted(name)} must be numeric, but it is categorical, with "
                    f"values such as {listing(map(quoted, levels))}. Choose another "
                    f"{flag('target')}, or check {flag('decimal')} and {flag('na')}."
                )
        return inputs

    def _input(self, name: str, operand: Operand) -> Input:
        column = self._column(self._table.position_of(name))
        kind = column.kind
        if kind == "empty":
            raise RobfitError(
                f"Column {quoted(name)} has no values: all its rows are missing. "
                "Check the file, or leave the column out."
            )
        if operand.is_category or column.position in self._categorical:
            return Input(column, "category")
        if column.has_codes and (operand.is_code or operand == self._target):
            return Input(column, "number")
        if kind == "text":
            return Input(column, "date" if self._dates_each_group(column) else "category")
        return Input(column, kind)

    def _dates_each_group(self, column: Column) -> bool:
        """Return whether the user named periods that repeat only from group to group of `--by`."""
        if self._by is None or column.position in self._defaults or not column.holds_periods:
            return False
        pairs = zip(self._column(self._by).cells.codes, column.cells.codes, strict=True)
        return len(set(pairs)) == self._table.n

    def _check_clashes(self, terms: tuple[Term, ...], used: set[int]) -> None:
        names = self._table.names
        if (self._target,) in terms:
            raise RobfitError(f"The target {quoted(self._target.text)} cannot also be a predictor.")
        for option, places in (("exclude", self._excluded), ("by", [self._by])):
            if clashes := used.intersection(places):
                raise RobfitError(
                    f"Column {quoted(names[min(clashes)])} is in the model, so {flag(option)} "
                    "cannot name it."
                )
        if unused := set(self._categorical) - used:
            raise RobfitError(
                f"{flag('categorical')} names {quoted(names[min(unused)])}, which is not a "
                f"predictor. Add it to the model, or drop it from {flag('categorical')}."
            )

    def _labels(self, used: set[int]) -> RowLabels:
        if self._label is not None:
            return chosen_labels(self._column(self._label))
        candidates = [column for column in self._label_columns if column.position not in used]
        if not candidates:
            candidates = label_candidates(self._table, (j for j in self._spare if j not in used))
        return best_labels(self._table, candidates)

    def _duplicate_names(self, used: set[int]) -> list[Notice]:
        table = self._table
        names = listing(quoted(table.names[j]) for j in sorted(used) if table.is_repeated(j))
        if not names:
            return []
        message = f"The header has duplicate names; those columns are called {names} here."
        return [warning("duplicate_names", message)]

    def _levels_as_amounts(self, terms: tuple[Term, ...], inputs: dict[str, Input]) -> list[Notice]:
        """Return notes on predictors that were saved as levels, and have had no note yet."""
        plain = (
            inputs[one.text]
            for term in terms
            for one in term
            if not (one.is_code or one.is_category)
        )
        amounts = {column.position for column, kind in plain if kind == "number"}
        noted = {place for place, default in self._defaults.items() if default.notice is not None}
        places = sorted(amounts & self._table.numeric_levels - noted)
        return [levels_as_amounts_note(self._column(place)) for place in places]

    def _doubts(self, used: set[int]) -> list[Notice]:
        """Return warnings about columns whose kind robfit judged, and the user did not declare."""
        # Labels that mix years with quarters or months are no measurements.
        judged = used | {one.position for one in self._label_columns if not one.holds_periods}
        declared = {self._label, *self._categorical}
        return [
            doubt for j in sorted(judged - declared) for doubt in self._column(j).kind_warnings()
        ]


def _places_of(table: Table, formula: Formula) -> set[int]:
    """Find a formula's columns. An unknown one may be a piece of a name that lacks backticks."""
    try:
        return {table.position_of(name) for name in formula.columns}
    except RobfitError:
        unknown = next(name for name in formula.columns if _is_unknown(table, name))
        wholes = [name for name in table.names if unknown in name]
        rewritten = with_known_names_quoted(formula.text, wholes)
        if rewritten == formula.text:
            raise
        rewritten = with_known_names_quoted(rewritten, _with_letters(table.names))
        raise RobfitError(
            f"Unknown column {quoted(unknown)}. {backticks_advice(rewritten)}"
        ) from None


def _is_unknown(table: Table, name: str) -> bool:
    return name not in table.names and table.match(name) is None


def _with_letters(names: Iterable[str]) -> list[str]:
    """Leave out names such as 1 and 2, which a formula that parses uses as numbers."""
    return [name for name in names if any(map(str.isalpha, name))]


def _target(table: Table, options: ModelOptions, formula: Formula | None) -> Operand:
    if formula is not None and formula.target is not None:
        target = _as_named(table, formula.target)
        if options.target is None or table.find(options.target) == table.position_of(
            target.columns[0]
        ):
            return target
        raise RobfitError(
            f"{flag('target')} and {flag('formula')} name different targets. Drop {flag('target')}."
        )
    if options.target is not None:
        return Operand(table.names[table.find(options.target)])
    if table.bundled:
        return Operand(table.names[-1])
    raise RobfitError(
        f"Say which column to explain with {flag('target')}, or look for wrong values in all of "
        f"them with {command('scan')}. "
        f"The columns are {listing(table.names, MANY_CHOICES)}."
    )


def _factors(terms: tuple[Term, ...], inputs: dict[str, Input]) -> set[Operand]:
    operands = {operand for term in terms for operand in term}
    return {
        operand
        for operand in operands
        if operand.is_category or (not operand.is_code and inputs[operand.text].kind == "category")
    }


def _as_named(table: Table, operand: Operand) -> Operand:
    """Return the operand with its column's name as the table spells it."""
    return operand if operand.is_code else Operand(table.names[table.find(operand.text)])
