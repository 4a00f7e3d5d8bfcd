"""What scripts and programs can see of robfit.

Each record is what this file printed under that release: `0.1.0.json` under commit 95e012f, and
`0.2.0.json` under 45f97c6. Never write one again: a later release adds a record of its own, with
`python tests/released/observe.py`.
"""

import contextlib
import inspect
import io
import json
import os
import shlex
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import typer

import robfit
from robfit.cli.app import build
from robfit.cli.main import run

SINGLE_LINE_METHODS = [
    *("mm", "s", "lts", "telbs", "ols", "ols-median", "ols-gastwirth", "huber", "m", "tukey"),
    *("huber-gastwirth", "tukey-gastwirth", "huber1", "huber1-iterated", "lad", "campbell1"),
    *("campbell2", "padua", "theil-sen", "gme", "trimmed", "deletion", "smdm"),
]
MIXTURE_METHODS = ["cat", "mle", "cem", "tle", "mixbi", "mixt", "mixl"]

# Their JSON fields and CSV columns are recorded.
LAYOUTS = [
    "fit stackloss --test air_flow",
    "fit salinity -x discharge --by trend",
    "diagnose brain",
    "diagnose salinity -x discharge --by trend",
    "compare star --methods ols,mm,ols-median --no-intercept",
    "bootstrap star --kind fast --reps 20",
    "mixture tone -k auto -m mle",
    "simulate magnified --n 15 --reps 2 --methods ols",
    "simulate perturbation --magnitude small --reps 2",
    "simulate contaminated-normal --n 10 --reps 2 --methods ols",
    "simulate mixture --example 1 --n 200 --scenario 3 --reps 2 --methods mle",
    "simulate star --reps 2 --methods ols",
    "predict model.json star",
    "datasets",
    "methods",
    "check curved.csv -y y -x x,z",
    "check curved.csv -y y -x x,z --by g",
    "check rival.csv -y y",
    "fit curved.csv -y y -x x,z,g --anova --select --auto",
    "fit curved.csv -y y -x x,z --absorb site --cluster site --counts count --test x",
    "fit curved.csv -y y -x x,z --transform log --spread fitted --se hac --order z",
    "diagnose deliveries",
    "diagnose parts -y y -x x,z",
    "diagnose long.csv -y y --stream",
    "compare curved.csv -y y -x x,z --auto",
    "bootstrap curved.csv -y y -x x,z -m ols --cluster site --reps 20",
    "predict model.json star --stream",
]
# Their estimates and flagged rows are recorded.
ESTIMATES = [
    *(f"diagnose stackloss -m {method}" for method in SINGLE_LINE_METHODS),
    *(f"diagnose salinity --loss {loss}" for loss in ("hampel", "welsh", "optimal", "lqq")),
    "diagnose salinity --init lts --efficiency 0.85 --breakdown 0.4",
    "diagnose salinity -m lts --raw",
    "diagnose salinity -m huber --tuning 2 --scale centred-mad",
    "diagnose salinity -m lad --quantile 0.25",
    "diagnose salinity -m padua --block-size 26",
    "diagnose salinity -m gme --resamples 51 --seed 3",
    "diagnose salinity -m trimmed --trim 0.2",
    "diagnose stackloss -m campbell2 --as-published",
    "diagnose hbk --alpha 0.05",
    "diagnose hbk --cutoff 11 -x x1,x2 --no-intercept",
    "diagnose salinity -m ols --categorical trend --weights discharge",
    "diagnose salinity --formula 'log(salinity) ~ poly(discharge, 2) + I(trend > 2)'",
    "compare star",
    *(f"mixture tone -m {method}" for method in MIXTURE_METHODS),
    *(f"diagnose curved.csv -y y -x x,z --transform {name}" for name in ("log", "sqrt", "inverse")),
    "diagnose curved.csv -y y -x x,z --spread x",
    "diagnose curved.csv -y y -x x,z,g --baseline g=c --counts count",
    "diagnose curved.csv -y y -x x,z --absorb site",
    "diagnose rival.csv -y y --rival",
    "diagnose long.csv -y y --stream --alpha 0.05",
]
# Only their exit codes are recorded.
EXITS = [
    "--version",
    "report star -o report.html",
    "diagnose star --clean clean.csv --plot plot.png -o rows.md -q",
    "diagnose hbk --fail-on-outliers",
    "diagnose hbk --max-outliers 10",
    "diagnose hbk --max-outliers 13%",
    "predict model.json star --fail-on-outliers",
    "fit star -m telbs --strict",
    "fit nosuch.csv -y y",
    "fit star --nosuch",
    "fit star -m ols --efficiency 0.9",
    "check curved.csv -y y -x x,z",
    "check curved.csv -y y -x x,z --strict",
    "fit curved.csv -y y -x x,z --auto --strict",
    "fit rival.csv -y y --strict",
    "fit curved.csv -y y -x x --by g --jobs 1 --has-header --not-na NA",
    "fit star --save -",
    "fit star --order log_temp",
]
FUNCTIONS = [
    *("fit", "diagnose", "compare", "bootstrap", "fit_mixture", "simulate", "predict"),
    *("write_report", "load_dataset", "check"),
]


def execute(command):
    """The exit code and standard output."""
    output, errors = (io.TextIOWrapper(io.BytesIO(), "utf-8") for _ in range(2))
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(errors):
        code = run(shlex.split(command))
    output.flush()
    return code, output.buffer.getvalue().decode()


def write_inputs():
    """Write the files that the commands name. The legacy generator's stream never changes."""
    assert execute("fit star --save model.json")[0] == 0
    rng = np.random.RandomState(0)
    x, z, noise = rng.uniform(1, 5, 120), rng.normal(size=120), rng.normal(size=120)
    curved = pd.DataFrame({"x": x, "z": z, "y": 10 + 2 * x**2 + z + noise}).round(4)
    curved = curved.assign(g=[*"abc"] * 40, site=np.arange(120) // 10, count=[1, 2] * 60)
    curved.loc[[4, 50], "y"] *= 10
    curved.to_csv("curved.csv", index=False)
    Path("parts").mkdir()
    curved[:70].to_csv("parts/a.csv", index=False)
    curved[70:].to_csv("parts/b.csv", index=False)

    x, y = rng.normal(size=(2, 200))
    y += 1 + 2 * x
    x[:50], y[:50] = rng.normal([[8], [0]], 0.3, (2, 50))
    pd.DataFrame({"x": x, "y": y}).round(4).to_csv("rival.csv", index=False)

    x, y = rng.normal(size=(2, 51_000))  # More rows than a stream holds at once.
    y += 1 + 2 * x
    y[[9, 50_000]] += 40
    pd.DataFrame({"x": x, "y": y}).round(4).to_csv("long.csv", index=False)


def flags():
    """For each command: its arguments, and its flags, with = after those that take a value."""
    found = {}
    for name, command in typer.main.get_command(build()).commands.items():
        words = []
        for parameter in command.params:
            if parameter.param_type_name == "argument":
                words.append(parameter.metavar)
                continue
            ending = "" if parameter.is_flag else "=..." if parameter.multiple else "="
            words += [spelling + ending for spelling in parameter.opts]
        found[name] = " ".join(words)
    return found


def leaves(value, path=""):
    """Each plain value in a JSON document, with its path."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from leaves(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from leaves(item, f"{path}[]")
    else:
        yield path, value


def layout(command):
    document = json.loads(execute(f"{command} --format json")[1])
    kinds = {bool: "bool", int: "number", float: "number", str: "text", type(None): ""}
    fields = {f"{path}:{kinds[type(value)]}" for path, value in leaves(document)}
    header = execute(f"{command} --format csv")[1].partition("\n")[0]
    return {"json": " ".join(sorted(fields)), "csv": header}


def estimates(command):
    document = json.loads(execute(f"{command} --format json")[1])
    found = [(path, value) for path, value in leaves(document) if ".rival." not in path]
    return {
        "terms": " ".join(value for path, value in found if path.endswith("terms[].term")),
        "estimates": [float(f"{value:.7g}") for path, value in found if path.endswith("estimate")],
        "outliers": [row["row"] for row in document["rows"] if row.get("outlier")],
    }


def positional_parameters(name):
    parameters = inspect.signature(getattr(robfit, name)).parameters.values()
    return [one.name for one in parameters if one.kind == one.POSITIONAL_OR_KEYWORD]


def record():
    write_inputs()
    return {
        "flags": flags(),
        "layouts": {command: layout(command) for command in LAYOUTS},
        "estimates": {command: estimates(command) for command in ESTIMATES},
        "exits": {command: execute(command)[0] for command in EXITS},
        "positional": {name: positional_parameters(name) for name in FUNCTIONS},
        "names": {"robfit": robfit.__all__},
    }


if __name__ == "__main__":
    home = Path.cwd()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        observed = record()
        os.chdir(home)
    sections = []
    for section, entries in observed.items():
        lines = (f"  {json.dumps(key)}: {json.dumps(entry)}" for key, entry in entries.items())
        sections.append(f" {json.dumps(section)}: {{\n" + ",\n".join(lines) + "\n }")
    print("{\n" + ",\n".join(sections) + "\n}")
