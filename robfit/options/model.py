"""What the user can say about the model's columns."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Annotated, Literal

from typing_extensions import TypedDict

from robfit.messages import flag
from robfit.options.declaration import Keywords, Option, checked
from robfit.options.kinds import Items, Name, Names, Pairs, Switch, Text, one_of
from robfit.options.reading import refuse_changes

TransformName = Literal["log", "sqrt", "inverse", "auto"]
AUTO = "auto"
FITTED = "fitted"


class TargetKeyword(TypedDict, total=False):
    target: Annotated[str | int | None, Option(Name(), metavar="COLUMN", short="-y")]
    """The column to explain."""


class LabelKeyword(TypedDict, total=False):
    label: Annotated[str | int | None, Option(Name(), metavar="COLUMN")]
    """The column that names the rows."""


class ColumnKeywords(TypedDict, total=False):
    predictors: Annotated[Names | None, Option(Items(), metavar="A,B", short="-x")]
    """The columns that explain the target. Default: every other usable column."""
    exclude: Annotated[Names | None, Option(Items(), default=(), metavar="A,B")]
    """Columns to leave out."""
    formula: Annotated[str | None, Option(Text(), metavar="TEXT")]
    """The model as a formula, such as "y ~ log(x) + a*g"."""
    categorical: Annotated[Names | None, Option(Items(), default=(), metavar="A,B")]
    """Numeric columns whose values are levels, not amounts."""
    baseline: Annotated[Names | None, Option(Pairs(), default=(), metavar="COLUMN=LEVEL")]
    """The level that a factor's others are measured from. Default: the first, sorted."""
    no_intercept: Annotated[bool, Option(Switch(), default=False)]
    """Fit through the origin."""
    weights: Annotated[str | int | None, Option(Name(), metavar="COLUMN")]
    """The column of the rows' inverse variances."""


class TransformKeyword(TypedDict, total=False):
    transform: Annotated[TransformName | None, Option(one_of(TransformName), metavar="NAME")]
    """The scale on which to fit the target."""


class RepairKeywords(TypedDict, total=False):
    spread: Annotated[Names | None, Option(Items(), default=(), metavar="fitted|A,B")]
    """Let the rows' scatter vary with the fitted value, or with these columns."""
    auto: Annotated[bool, Option(Switch(), default=False)]
    """If the model fails its checks, apply the simplest repair."""


class SamplingKeywords(TypedDict, total=False):
    cluster: Annotated[Names | None, Option(Items(), default=(), metavar="A[,B]")]
    """Allow for rows that err together within each level of this column, or of two."""
    order: Annotated[str | int | None, Option(Name(), metavar="COLUMN")]
    """The column of times, for hac errors. Default: the rows' own order."""
    counts: Annotated[str | int | None, Option(Name(), metavar="COLUMN")]
    """The column that says how many like rows each one stands for."""


class AbsorbKeyword(TypedDict, total=False):
    absorb: Annotated[Names | None, Option(Items(), default=(), metavar="A[,B]")]
    """One factor or two, with any number of levels, to fit without reporting their effects."""


class MixtureModelKeywords(ColumnKeywords, TransformKeyword, LabelKeyword):
    pass


class StudyModelKeywords(ColumnKeywords, TransformKeyword, RepairKeywords, LabelKeyword):
    pass


class ModelKeywords(StudyModelKeywords, AbsorbKeyword, SamplingKeywords):
    pass


@dataclass(frozen=True, slots=True)
class ModelOptions:
    """The target and `ModelKeywords`, checked."""

    target: str | None
    predictors: tuple[str, ...] | None
    exclude: tuple[str, ...]
    formula: str | None
    categorical: tuple[str, ...]
    label: str | None
    no_intercept: bool
    weights: str | None
    transform: str | None
    spread: tuple[str, ...]
    auto: bool
    baseline: tuple[str, ...]
    cluster: tuple[str, ...]
    order: str | None
    counts: str | None
    absorb: tuple[str, ...]

    @classmethod
    def of(cls, target: object, keywords: Keywords) -> "ModelOptions":
        values = checked(TargetKeyword, {"target": target}) | checked(ModelKeywords, keywords)
        options = cls(**values)
        if options.formula is not None:
            reason = f"with {flag('formula')}, which already names the predictors"
            options.refuse(reason, ["predictors"])
        return options

    def refuse(self, reason: str, names: Iterable[str] | None = None) -> None:
        """Raise an error if any of these options, by default all, was given."""
        refuse_changes(self, ModelOptions.of(None, {}), names or asdict(self), reason)
