"""Write a baseline as JSON, and read it back. docs/scan.md has the format."""

from dataclasses import asdict
from pathlib import Path

from robfit.cells.placeholders import Placeholder
from robfit.cells.usual_values import UsualValues
from robfit.data.stored import Section, StoredFormat, require, stored_array, with_tuples
from robfit.design.read_settings import ReadSettings
from robfit.messages import either
from robfit.scanning.baseline import Baseline
from robfit.scanning.determinations import Determination
from robfit.scanning.numbers import NumberModel
from robfit.scanning.regression import Regression, Term
from robfit.scanning.summary import ColumnSummary, Repeats

BASELINE_FILE = StoredFormat("baseline", 1, either("'robfit scan --save'", "a scan's save()"))


def baseline_bytes(baseline: Baseline) -> bytes:
    model = baseline.numbers
    return BASELINE_FILE.to_bytes(
        {
            "n": baseline.n,
            "reading": baseline.read_settings.to_dict(),
            "excluded": baseline.excluded,
            "label": baseline.label,
            "duplicate_share": baseline.duplicate_share,
            "columns": list(map(_column_section, baseline.columns.values())),
            "numbers": [
                {
                    "usual": asdict(usual),
                    "regressions": list(map(_regression_section, model.regressions[name])),
                }
                for name, usual in model.usual.items()
            ],
            "determinations": list(map(asdict, baseline.determinations)),
        }
    )


def load_baseline(path: Path) -> Baseline:
    return BASELINE_FILE.load(path, _baseline)


def _column_section(column: ColumnSummary) -> Section:
    placeholders = [one._asdict() for one in column.placeholders]
    return asdict(column) | {"repeats": column.repeats._asdict(), "placeholders": placeholders}


def _regression_section(regression: Regression) -> Section:
    return asdict(regression) | {"terms": [term._asdict() for term in regression.terms]}


def _baseline(content: Section) -> Baseline:
    BASELINE_FILE.require_intact(content)
    columns = {one["name"]: _column(one) for one in content["columns"]}
    usual = {
        one["usual"]["name"]: UsualValues.from_saved(one["usual"]) for one in content["numbers"]
    }
    regressions = {
        one["usual"]["name"]: tuple(map(_regression, one["regressions"]))
        for one in content["numbers"]
    }
    determinations = tuple(Determination(**one) for one in content["determinations"])
    named = {term.column for fits in regressions.values() for fit in fits for term in fit.terms}
    named |= {name for one in determinations for name in (one.source, one.column)}
    require(
        columns and content["n"] > 0 and {*usual, *named} <= set(columns),
        "its columns do not match",
    )
    return Baseline(
        n=int(content["n"]),
        columns=columns,
        numbers=NumberModel(usual, regressions),
        determinations=determinations,
        read_settings=ReadSettings(**with_tuples(content["reading"])),
        excluded=tuple(content["excluded"]),
        label=content["label"],
        duplicate_share=float(content["duplicate_share"]),
    )


def _column(section: Section) -> ColumnSummary:
    parts: Section = {
        "repeats": Repeats(**section["repeats"]),
        "placeholders": tuple(Placeholder(**one) for one in section["placeholders"]),
    }
    return ColumnSummary(**with_tuples(section) | parts)


def _regression(section: Section) -> Regression:
    size = len(section["terms"]) + 1
    parts: Section = {
        "terms": tuple(Term(**one) for one in section["terms"]),
        "means": stored_array(section, "means", size),
        "covariance": stored_array(section, "covariance", size, size),
    }
    return Regression(**section | parts)
