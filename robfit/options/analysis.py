"""What the user can ask of a fit: intervals, tests, groups and the rule for outliers."""

from typing import Annotated, Literal

from typing_extensions import TypedDict

from robfit.options.declaration import Option, options_of
from robfit.options.kinds import PROBABILITY, Choice, Items, Name, Names, Number, Switch

DEFAULT_CUTOFF = 2.5


class SeedKeyword(TypedDict, total=False):
    # Elsewhere a seed of None asks for fresh randomness, which robfit never gives.
    seed: Annotated[
        int, Option(Number(at_least=0, whole=True), default=0, metavar="N", none_is_default=False)
    ]
    """Seeds all randomness: the same seed gives the same result."""


class LevelKeyword(TypedDict, total=False):
    level: Annotated[float, Option(PROBABILITY, default=0.95, metavar="P")]
    """The intervals' confidence."""


class PredictionLevelKeyword(TypedDict, total=False):
    level: Annotated[float | None, Option(PROBABILITY, metavar="P")]
    """The intervals' confidence. Default: that of the fit."""


class NewLevelsKeyword(TypedDict, total=False):
    new_levels: Annotated[
        Literal["error", "skip"], Option(Choice(("error", "skip")), default="error", metavar="RULE")
    ]
    """What to do with a row whose level was not in the fitted data."""


class ByKeyword(TypedDict, total=False):
    by: Annotated[str | int | None, Option(Name(), metavar="COLUMN")]
    """Treat each group of rows on its own."""


class RivalKeyword(TypedDict, total=False):
    rival: Annotated[bool, Option(Switch(), default=False)]
    """Fit the rival line that a warning told of."""


class WaldKeyword(TypedDict, total=False):
    test: Annotated[Names | None, Option(Items(), metavar="A,B")]
    """Test that these terms are all zero."""


class TermKeywords(TypedDict, total=False):
    anova: Annotated[bool, Option(Switch(), default=False)]
    """Test each term: a factor, a spline or an interaction as a whole."""
    select: Annotated[bool, Option(Switch(), default=False)]
    """Drop terms one at a time, while that improves predictions."""


class OutlierKeywords(TypedDict, total=False):
    cutoff: Annotated[
        float | None,
        Option(Number(above=0), default=DEFAULT_CUTOFF, metavar="C", can_clash=True),
    ]
    """Flag residuals beyond this many standard deviations."""
    alpha: Annotated[float | None, Option(Number(at_least=1e-6, at_most=0.5), metavar="P")]
    """In place of a cutoff: the chance that a clean file has any flag."""


SEED = options_of(SeedKeyword)["seed"]
LEVEL = options_of(LevelKeyword)["level"]
BY = options_of(ByKeyword)["by"]
NEW_LEVELS = options_of(NewLevelsKeyword)["new_levels"]
RIVAL = options_of(RivalKeyword)["rival"]
ANOVA = options_of(TermKeywords)["anova"]
SELECT = options_of(TermKeywords)["select"]
TEST = options_of(WaldKeyword)["test"]
