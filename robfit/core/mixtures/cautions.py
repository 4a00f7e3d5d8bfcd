"""Reasons to doubt a fitted mixture."""

from collections.abc import Iterator

import numpy as np

from robfit.core.mixtures.em import Mixture, Starts
from robfit.core.mixtures.selection import (
    LEAST_SCALE_RATIO,
    admissible,
    has_collapsed,
    has_twin_lines,
)
from robfit.core.mixtures.spec import MixtureSpec
from robfit.messages import Notice, flag, note, warning

_TIED_SHARE = 0.25
_CHANCE_TIES = 4  # So many mean nothing, however few the rows.


def mixture_cautions(
    mixture: Mixture, best: Starts, spec: MixtureSpec, failed_starts: int
) -> Iterator[Notice]:
    """`best` holds the one winning start."""
    fewer_components = f"Try fewer {flag('components')}"
    if has_collapsed(mixture, best).any():
        yield warning(
            "exact_component",
            "A component has collapsed onto rows that lie exactly on a line, as with tied or "
            "rounded data. Its scale, the likelihood and the BIC mean little.",
        )
    _, repeats = np.unique(mixture.sample.target, return_counts=True)
    if repeats.max() > max(_TIED_SHARE * mixture.sample.n, _CHANCE_TIES):
        yield warning(
            "tied_target",
            "Over a quarter of the target's values are tied, so a line may only trace the ties.",
        )
    least_share = spec.method.least_share
    if not admissible(mixture, best, least_share)[0]:
        yield warning(
            "inadmissible",
            f"No start gave an admissible fit: a component holds under {least_share:.0%} of the "
            f"rows, or has few rows and under {LEAST_SCALE_RATIO:.0%} of another's scale. "
            f"{fewer_components}, more {flag('starts')} or {flag('equal_variance', True)}.",
        )
    if has_twin_lines(mixture, best)[0]:
        yield warning(
            "identical_lines", f"Two components have nearly identical lines. {fewer_components}."
        )
    if not best.converged[0]:
        yield warning(
            "not_converged", f"The fit did not converge within its step limit. {fewer_components}."
        )
    if failed_starts:
        yield note(
            "failed_starts",
            f"{failed_starts} of {spec.starts} starts failed; the others were used.",
        )
