"""Why rows were flagged, in sentences: what they share, their wrong cells, and their leverage."""

from collections.abc import Sequence

import numpy as np

from robfit.cells.suspect import Suspect
from robfit.diagnostics.findings import expected_beyond
from robfit.diagnostics.patterns import Pattern
from robfit.diagnostics.rows import BAD_LEVERAGE, GOOD_LEVERAGE, Diagnostics
from robfit.messages import listing, named_rows, plural
from robfit.model.regression import Estimate

_CHANCE_DEVIATIONS = 2  # A count within this many standard deviations of chance's could be chance.
_REMARKABLE = 0.05  # The worst row is remarkable if clean files average fewer rows so far out.
_MAX_NAMED_LEVERAGE_ROWS = 4
_MAX_REASONS = 3  # The most sentences about patterns and cells.


def reason_sentences(
    estimate: Estimate, diagnostics: Diagnostics, patterns: Sequence[Pattern], *, in_doubt: bool
) -> list[str]:
    """Say what the flagged rows share and name their wrong cells, or else which to check first."""
    design, suspects = diagnostics.encoded, diagnostics.suspects.found
    told = [one for one in patterns if one.is_first]
    if in_doubt:  # A wrong model's flags gather where it fits worst, whatever the rows are like.
        told = [one for one in told if one.kind == "level" or (one.kind == "run" and one.is_sharp)]
    told = told[: _MAX_REASONS - bool(suspects)]
    sentences = [one.message for one in told]
    in_a_group = {place for one in told for place in one.places.tolist()}
    examples = [one for pattern in told for one in _example(pattern, suspects)]
    chosen = [*examples, *(one for one in suspects if one.place not in in_a_group)]
    for one in chosen[: _MAX_REASONS - len(told)]:
        row = design.label_rows(np.array([one.place]))
        sentences.append(
            one.sentence(row, is_flagged=bool(diagnostics.assessed.flagged[one.place]))
        )
    if len(sentences) > len(told) and (untold := len(suspects) - len(sentences) + len(told)):
        sentences[-1] += f" A suspect cell is named in {plural(untold, 'more row')}."
    if sentences or in_doubt or not estimate.outlier_count:
        return sentences
    if _could_be_chance(estimate, diagnostics):
        return ["No row lies further out than chance could put it."]
    worst = diagnostics.flagged.iloc[0]
    sentence = (
        f"Check {named_rows([worst['row']], [worst['label']])} first: {design.target} is "
        f"{worst['observed']:.6g} where the line gives {worst['fitted']:.4g}."
    )
    for place, columns in diagnostics.suspects.undecided:
        if design.row_numbers[place] == worst["row"]:
            sentence += f" The wrong cell may be {listing(columns, last='or')}."
    return [sentence]


def _could_be_chance(estimate: Estimate, diagnostics: Diagnostics) -> bool:
    """Return whether normal errors could give both the number of flags and the worst row."""
    if estimate.cutoff is None or estimate.rule.alpha is not None:
        return False
    expected = expected_beyond(estimate, estimate.cutoff)
    worst = float(np.nanmax(diagnostics.assessed.sizes))
    are_few = estimate.outlier_count < expected + _CHANCE_DEVIATIONS * expected**0.5 + 1
    return are_few and expected_beyond(estimate, worst) > _REMARKABLE


def _example(pattern: Pattern, suspects: Sequence[Suspect]) -> list[Suspect]:
    """Return one wrong cell as an example, if most of a group's rows have the same fault."""
    places = set(pattern.places.tolist())
    own = [one for one in suspects if one.place in places]
    alike = [one for one in own if (one.column, one.slip) == (own[0].column, own[0].slip)]
    return alike[:1] if len(alike) > len(places) / 2 else []


def leverage_sentences(diagnostics: Diagnostics) -> list[str]:
    """Count and name the bad and the good leverage points, if there are any."""
    parts = []
    rows = diagnostics.rows
    for row_class, place in ((BAD_LEVERAGE, "off the line"), (GOOD_LEVERAGE, "on the line")):
        numbers = rows["row"].to_numpy()[rows["class"].to_numpy() == row_class]
        if len(numbers):
            count = plural(len(numbers), f"{row_class.replace('_', ' ')} point")
            parts.append(f"{count}, {place} ({named_rows(numbers, most=_MAX_NAMED_LEVERAGE_ROWS)})")
    return [f"Unusual predictors make {', and '.join(parts)}."] if parts else []
