"""What scripts and programs can see of robfit.

`0.1.0.json` is what this file printed under that release (commit 95e012f). Never write it again:
a later release adds a record of its own, with `python tests/released/observe.py`.
"""

import contextlib
import inspect
import io
import json
import os
import shlex
import tempfile
from pathlib import Path

import typer

import robfit
from robfit.cli.app import build
from robfit.cli.main import run

SINGLE_LINE_METHODS = [
    *("mm", "s", "lts", "telbs", "ols", "ols-median", "ols-gastwirth", "huber", "m", "tukey"),
    *("huber-gastwirth", "tukey-gastwirth", "huber1", "huber1-iterated", "lad", "campbell1"),
    *("campbell2", "padua", "theil-sen", "gme", "trimmed", "deletion"),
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
]
FUNCTIONS = [
    *("fit", "diagnose", "compare", "bootstrap", "fit_mixture", "simulate", "predict"),
    *("write_report", "load_dataset"),
]


def execute(command):
    """The exit code and standard output."""
    output = io.TextIOWrapper(io.BytesIO(), "utf-8")
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(io.StringIO()):
        code = run(shlex.split(command))
    output.flush()
    return code, output.buffer.getvalue().decode()


def save_model():
    assert execute("fit star --save model.json")[0] == 0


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
    save_model()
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
