"""How to resample, and how to make intervals of the result."""

from dataclasses import dataclass, replace

from robfit.core.methods.registry import METHODS
from robfit.core.methods.spec import MethodSpec
from robfit.core.methods.traits import Errors
from robfit.messages import RobfitError, flag, listing
from robfit.options.declaration import Keywords, checked, given
from robfit.options.methods import MEDIAN
from robfit.options.resampling import IntervalName, SchemeKeywords, SchemeName


@dataclass(frozen=True, slots=True)
class Scheme:
    kind: SchemeName
    reps: int | None  # None for the jackknife, which has one for each row.
    interval: IntervalName
    overrules_se: bool = False  # The user also chose a formula for standard errors.

    @classmethod
    def of(cls, spec: MethodSpec, keywords: Keywords) -> "Scheme":
        overrules_se = keywords.get("se") is not None and spec.errors is not Errors.HAC
        scheme = cls(**checked(SchemeKeywords, keywords), overrules_se=overrules_se)
        use_pairs = f"Use {flag('kind', 'pairs')}."
        if scheme.kind == "fast" and not spec.method.has_fast_bootstrap:
            able = [name for name in reversed(METHODS) if METHODS[name].has_fast_bootstrap]
            raise RobfitError(
                f"{flag('kind', 'fast')} is for {listing(able)}, not {spec.label}. {use_pairs}"
            )
        if scheme.kind == "wild" and not spec.fits_the_centre:
            raise RobfitError(
                f"{flag('kind', 'wild')} suits only {flag('quantile', MEDIAN)}. {use_pairs}"
            )
        if not scheme.is_jackknife:
            return scheme
        chosen = given(SchemeKeywords, keywords)
        if "reps" in chosen:
            raise RobfitError(
                f"The jackknife refits once for each row, so it takes no {flag('reps')}."
            )
        if "interval" in chosen and scheme.interval != "normal":
            raise RobfitError(
                f"The jackknife gives only {flag('interval', 'normal')}, not {scheme.interval}."
            )
        return replace(scheme, reps=None, interval="normal")

    @property
    def is_jackknife(self) -> bool:
        return self.kind == "jackknife"
