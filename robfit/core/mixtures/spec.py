"""A mixture method with its options checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from robfit.core.methods.registry import METHODS, MIXTURE_METHODS
from robfit.messages import RobfitError, choose, flag, listing
from robfit.options.kinds import Number, Option, Switch


@dataclass(frozen=True, slots=True)
class MixtureSpec:
    name: str
    options: Mapping[str, Any]

    @classmethod
    def of(cls, name: str, given: Mapping[str, object]) -> "MixtureSpec":
        if str(name).lower() in METHODS:
            raise RobfitError(
                f"{name} fits a single line: use 'robfit fit'. "
                f"The mixture methods are {listing(MIXTURE_METHODS)}."
            )
        name = choose("mixture method", name, MIXTURE_METHODS)
        known: dict[str, Option] = {
            "starts": Number(20, 1, 10_000, whole=True),
            "equal_variance": Switch(),
        }
        if name == "tle":
            known["trim"] = Number(0.05, 0, 0.5, "[)")
        options = {key: option.default for key, option in known.items()}
        for key, value in given.items():
            if value is not None and key not in known:
                hint = " That is for tle." * (key == "trim")
                raise RobfitError(
                    f"Method {name} has no option {flag(key)}.{hint} "
                    f"Its options are {listing(map(flag, known))}."
                )
            if value is not None:
                options[key] = known[key].check(key, value)
        return cls(name, options)
