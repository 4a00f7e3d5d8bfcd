"""The papers' simulations beside ours. python benchmarks/studies.py [STUDY...]"""

import sys

import pandas as pd
from common import show

import robfit

HEAVY_TAILS = {
    (30, 0.0): [0.1078, 0.2640, 0.1662, 0.1123, 0.1113, 0.1168, 0.1162, 0.1215, 0.1196],
    (30, 0.2): [1.2134, 1.2833, 1.1671, 0.2454, 0.3664, 0.2494, 0.2526, 0.1958, 0.1975],
    (150, 0.0): [0.0203, 0.0657, 0.0340, 0.0208, 0.0207, 0.0213, 0.0212, 0.0213, 0.0211],
    (150, 0.1): [0.1208, 0.1598, 0.1216, 0.0293, 0.0337, 0.0288, 0.0288, 0.0255, 0.0255],
    (150, 0.2): [0.2178, 0.2452, 0.2049, 0.0411, 0.0538, 0.0409, 0.0414, 0.0322, 0.0325],
    (150, 0.35): [0.3747, 0.3905, 0.3528, 0.0680, 0.1037, 0.0785, 0.0838, 0.0563, 0.0612],
}
MAGNIFIED = {
    ("x", 0.1): [0.178, 0.121, 8.70, 0.065, 0.052],
    ("x", 0.4): [3.22, 5.22, 8.82, 5.35, 0.070],
    ("y", 0.1): [0.190, 0.114, 0.071, 0.047, 0.055],
    ("y", 0.4): [0.087, 0.082, 11146, 0.083, 0.075],
    ("xy", 0.4): [0.195, 0.160, 0.315, 0.155, 0.071],
}
PERTURBATION = {
    (1,): [0.054, 0.088],
    (2,): [0.258, 0.164],
    (5,): [3.02, 0.375],
    (10,): [5.25, 3.48],
}
# By example and n: CAT's and then MLE's pooled RMSE in scenarios 1 to 6.
MIXTURE = {
    (1, 200): [[0.12, 0.35, 0.19, 0.63, 0.13, 0.34], [0.12, 0.28, 0.83, 2.41, 0.66, 2.11]],
    (1, 400): [[0.09, 0.24, 0.14, 0.22, 0.10, 0.22], [0.08, 0.21, 0.73, 2.19, 0.61, 2.07]],
    (2, 200): [[0.32, 0.91, 0.73, 2.16, 0.43, 0.91], [0.55, 0.98, 1.72, 4.47, 1.65, 3.13]],
    (2, 400): [[0.23, 0.84, 0.54, 1.83, 0.30, 0.86], [0.46, 0.69, 1.74, 3.98, 1.56, 2.71]],
}


def beside(title: str, errors: pd.Series, published: dict[tuple, list[float]]) -> None:
    """`errors` is indexed by the setting and then the method; ours comes first in each cell."""
    ours = {key: errors.sort_index(sort_remaining=False, level=0).loc[key] for key in published}
    methods = errors.index.unique("method")
    rows = (
        [method, *(f"{ours[key][method]:.3g} / {row[i]:g}" for key, row in published.items())]
        for i, method in enumerate(methods)
    )
    show(
        title,
        [", ".join(errors.index.names[:-1]), *(", ".join(map(str, k)) for k in published)],
        rows,
    )


def heavy_tails() -> None:
    results = robfit.simulate("heavy-tails", n="30,150").results
    errors = results.groupby(["n", "contamination", "method"], sort=False)["mse"].sum()
    beside("heavy-tails", errors, HEAVY_TAILS)


def magnified() -> None:
    results = robfit.simulate("magnified", n=30, contamination="0.1,0.4", reps=1000).results
    errors = results[results["term"] == "x1"].set_index(["direction", "contamination", "method"])
    beside("magnified", errors["mse"], MAGNIFIED)


def perturbation() -> None:
    methods = "campbell1:as-published,campbell2:as-published"
    results = robfit.simulate("perturbation", magnitude="medium", methods=methods).results
    errors = results[results["term"] == "x1"].set_index(["cells", "method"])
    beside("perturbation", errors["rmse"], PERTURBATION)


def mixture() -> None:
    results = robfit.simulate("mixture").results
    cells = results[results["term"] != "proportion"].groupby(["example", "n", "method", "scenario"])
    errors, first = cells["mse"].mean() ** 0.5, cells.first()
    heads = ["Example, n", "Method", *map(str, range(1, 7))]
    rows = (
        [
            f"{example}, {n}",
            method,
            *(
                f"{errors[example, n, method, i]:.3f} / {value:.2f}"
                for i, value in enumerate(row, 1)
            ),
        ]
        for (example, n), published in MIXTURE.items()
        for method, row in zip(("cat", "mle"), published, strict=True)
    )
    show("mixture: pooled RMSE by scenario", heads, rows)
    flags = first.loc[1, 200, "cat"]
    shares = (
        ["1, 200", name, *flags[name].round(3)] for name in ("planted_flagged", "clean_flagged")
    )
    show("mixture: shares that CAT flags", heads, shares)
    show("mixture: failed fits", ["cat", "mle"], [first.groupby("method")["failed"].sum()])


if __name__ == "__main__":
    studies = (heavy_tails, magnified, perturbation, mixture)
    parts = {study.__name__.replace("_", "-"): study for study in studies}
    for name in sys.argv[1:] or parts:
        parts[name]()
