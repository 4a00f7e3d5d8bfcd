"""A stream's Newton steps are held shorter once the scale starts to swing."""

from dataclasses import dataclass

import pytest

from robfit.core.newton import solve_in_passes


@dataclass
class Scripted:
    """An iterate whose scale changes as it is told, and which records each radius that it gets."""

    scale: float
    changes: list[float]
    radii: list[float]

    def step(self, sums, min_curvature, radius):
        self.radii.append(radius)
        change, *later = self.changes
        return Scripted(self.scale + change, later, self.radii), 1.0 if later else 0.0


@pytest.mark.parametrize(
    ("changes", "shares"),
    [([1, 1, 1, 1], [1, 1, 1, 1]), ([1, -1, -1, -1], [1, 1, 0.5, 0.5])],
)
def test_the_radius_halves_only_when_the_scale_turns_back(changes, shares):
    radii = []
    solve_in_passes(Scripted(10.0, changes, radii), None, lambda _: None, 0.0)
    assert [radius / radii[0] for radius in radii] == shares
