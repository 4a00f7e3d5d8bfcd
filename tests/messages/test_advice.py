"""Advice works when it is typed.

Each command below draws a warning, a note or an error. The options that it offers are read from
the printed text, added to the command, and run. So is any whole command that it prints.
"""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import faulty, linear_data

from robfit.options.commands import GROUPS
from robfit.options.declaration import options_of
from robfit.options.kinds import Switch
from robfit.workflows.streaming import sample

CLEAN = linear_data(60).round(4)
ROWS = np.arange(60)


def shifted(rows, by, column="y", data=CLEAN):
    changed = data.copy()
    changed.loc[rows, column] += by
    return changed


def lines(*rows):
    return "\n".join(rows) + "\n"


TABLES = {
    "clean": lambda: CLEAN,
    "short": lambda: CLEAN[:14],
    "tiny": lambda: CLEAN[:4],
    "skew": lambda: faulty("skew"),
    "curve": lambda: faulty("curvature"),
    "fan": lambda: faulty("unequal_spread"),
    "tails": lambda: faulty("heavy_tails"),
    "serial": lambda: faulty("serial"),
    "count": lambda: faulty("skew").assign(y=lambda rows: (rows.y / 4).round()),
    "zeros": lambda: faulty("none").assign(y=lambda rows: (rows.y - 19.5).clip(0)),
    "kids": lambda: faulty("none").assign(
        y=lambda rows: (rows.y - 19.5).clip(0), x2=ROWS[:3].repeat(100)
    ),
    "zero": lambda: faulty("skew").assign(y=lambda rows: rows.y * (rows.index > 0)),
    "leverage": lambda: shifted(slice(None, None, 10), 10, "x1", linear_data(300)),
    "far": lambda: shifted(range(6), 50, "x1"),
    "rival": lambda: shifted(range(60), 4, "x1", linear_data(300, 1, noise=2)),
    "two": lambda: shifted(range(108), 30, data=linear_data(300, 1)),
    "fill": lambda: linear_data(300).assign(y=lambda rows: rows.y.mask(rows.index < 3, -9999)),
    "exact": lambda: shifted(range(5), 9, data=linear_data(300, noise=0)) + 20,
    "bent": lambda: linear_data(300, noise=0.2).assign(
        y=lambda rows: (20 + rows.y + rows.y**2 / 9) ** 2
    ),
    "copy": lambda: CLEAN.assign(**{"y mean": CLEAN.y}),
    "small_units": lambda: CLEAN.assign(y=CLEAN.y / 10),
    "tied": lambda: CLEAN.assign(x2=CLEAN.x2.clip(0.5)),
    "ties": lambda: CLEAN.assign(y=(CLEAN.y > 4) * 1),
    "rare": lambda: CLEAN.assign(g=["rare"] + ["usual"] * 59),
    "days": lambda: CLEAN.assign(day=np.roll(pd.date_range("2024", periods=60), 7)),
    "dates": lambda: CLEAN[["y"]].assign(day=pd.date_range("2024", periods=60)),
    "codes": lambda: CLEAN.assign(z=["T", "1", "2"] * 20),
    "grades": lambda: CLEAN.assign(z=["a", "b", "1", "2", "3"] * 12),
    "ids": lambda: CLEAN.assign(z=[f"a{row}" if row < 9 else row for row in ROWS]),
    "zip": lambda: CLEAN.assign(zip=[1010, 8001] * 30),
    "regions": lambda: CLEAN.assign(g=["NA", "EU", "AS"] * 20),
    "gaps": lambda: CLEAN.assign(z=CLEAN.x1[:30] ** 2),
    "infinite": lambda: shifted([3], np.inf),
    "negative": lambda: CLEAN.assign(y=-CLEAN.y.abs()),
    "mostly_zero": lambda: CLEAN.assign(y=(CLEAN.y - 3).clip(0)),
    "uneven": lambda: CLEAN.assign(w=[1e-12, 1e-12, 1] * 20),
}
TEXTS = {
    "semicolons": lines("x;y", "950;1", "1.200;4", "2.100;2", "870;9", "990;3"),
    "thousands": lines("x,y", "5,1", '"1,200",4', "700,2", "9,9"),
    "years": "2001,2002,2003\n" + CLEAN.to_csv(index=False, header=False),
    "unnamed": CLEAN.to_csv(index=False, header=False),
    "day_or_month": lines("t,y", *(f"{1 + row % 9}/{1 + row // 9}/2024,{row % 7}" for row in ROWS)),
    "dashes": lines("x,y", *(f"{row % 3 or '-'},{row % 7}" for row in ROWS)),
    "total": lines("g,y", *(f"{'ab'[row % 2]},{row % 7}" for row in ROWS), "Total,1"),
    "total_among_numbers": lines("x,y", *(f"{row % 5},{row % 7}" for row in ROWS), "Total,1"),
    "sums": CLEAN.to_csv(index=False) + ",".join(map(str, CLEAN.sum())),
    "ambiguous": lines("x\ty", *(f"{row + 1},{row + 100}\t{row % 7}" for row in ROWS)),
    "late_header": lines("x,y", *["1.5,2"] * 9, "a,b,c", *(f"{row}.5,{row % 7}" for row in ROWS)),
    "titled_years": "Sales\n" + CLEAN.to_csv(index=False, header=False),
    "first_is_data": CLEAN.to_csv(index=False, header=False),
    "quarters": lines("t,y", *(f"{1990 + row // 4}Q{1 + row % 4},{row % 7}" for row in ROWS)),
    "twins": lines("x,x,y", *(f"{row % 5},{row % 3},{row % 7}" for row in ROWS)),
}

# Each of these is run alone, and beside each of the options that can change what may be advised.
FAULTS = ["skew", "curve", "fan", "tails", "serial", "count", "zeros", "zero"]
FAULTS += ["leverage", "rival", "fill", "exact"]
BESIDE = [
    "",
    "--alpha 0.05",
    "--stream",
    "-m ols --stream",
    "-m campbell2",
    "-m huber --tuning 2",
    "--absorb site",
    "--cluster site",
    "--counts k",
    "--transform sqrt",
]
COMMANDS = [
    "fit short -y y",
    "diagnose two -y y --fail-on-outliers",
    "fit tails -y y",
    "compare skew -y y",
    "fit zeros -y y -x x1,x2",
    "fit fan -y y -x x1,x2",
    "fit curve -y y -x x1,x2 --stream",
    "fit curve -y y -x x1,x2",
    "fit count -y y -x x1,x2",
    "fit serial -y y -x x1,x2",
    "fit zero -y y -x x1,x2 --transform log",
    "fit rival -y y -x x1",
    "fit fill -y y -x x1,x2 -m ols",
    "fit exact -y y -x x1,x2",
    "fit leverage -y y -x x1,x2 -m huber --tuning 2",
    "fit short -y y -m lts",
    "fit far -y y --se classic",
    "fit far -y y -m telbs",
    "fit copy -y y",
    "fit small_units -y y -m huber1",
    "fit tied -y y -m campbell1",
    "fit days -y y --se hac --strict",
    "fit dates -y y",
    "fit codes -y y",
    "fit grades -y y",
    "fit ids -y y",
    "fit zip -y y",
    "fit regions -y y",
    "fit gaps -y y",
    "fit semicolons -y y",
    "fit thousands -y y",
    "fit years -y 3",
    "fit unnamed -y 3",
    "fit titled_years -y 3",
    "fit first_is_data -y 3 --skip-rows 0",
    "fit dashes -y y",
    "fit total -y y",
    "fit sums -y y",
    "fit quarters -y y",
    "bootstrap two -y y --reps 9 --jobs 1",
    "bootstrap far -y y --reps 9 --jobs 1 --kind residual",
    "bootstrap rare -y y --reps 20 --jobs 1 -m ols",
    "bootstrap ties -y y --reps 20 --jobs 1 -m lad",
    "bootstrap short -y y --reps 20 --jobs 1",
    "bootstrap short -y y -m lad --kind jackknife",
    # These are errors.
    "fit infinite -y y",
    "fit ambiguous -y y",
    "fit late_header -y 2 -m ols",
    "fit twins -y x",
    "fit day_or_month -y y -x t",
    "fit gaps -y y --missing error",
    "fit negative -y y --transform log",
    "fit mostly_zero -y y --transform log",
    "fit clean -y y --spread y",
    "fit clean -y y -m campbell2 --spread x1",
    "fit uneven -y y -m campbell2 --weights w",
    "fit clean -y y -m campbell2 --cluster x1",
    "fit clean -y y -m campbell2 --test x1",
    "fit clean -y y -m ols-median --no-intercept",
    "fit tiny -y y -m deletion",
    "fit clean -y y --order x1",
    "fit skew -y y --stream --transform auto",
    "diagnose clean -y y --stream --all",
    "diagnose clean -y y -m campbell2 --alpha 0.05",
    "mixture skew -y y --transform auto",
    "mixture two -y y --table rows",
    "bootstrap clean -y y --reps 9 -m lad --kind fast",
    "bootstrap clean -y y --reps 9 -m lad --quantile 0.3 --kind wild",
    "bootstrap clean -y y -m ols --kind jackknife --interval bca",
    "bootstrap skew -y y --reps 9 -m ols --cluster site --kind residual",
    "bootstrap skew -y y --reps 9 --absorb site --kind fast",
    "bootstrap exact -y y --reps 9 --kind fast",
    "predict model.json rare",
]
# A command, words of what it finds, and the option that it would otherwise offer.
CLASHES = [
    ("fit total_among_numbers -y y", "write its value in place of 'Total'", "--keep-totals"),
    ("diagnose tails -y y -x x1,x2 --alpha 0.05", "heavy tails", "--cutoff"),
    ("diagnose tails -y y -x x1,x2 -m campbell2", "heavy tails", "--cutoff"),
    ("diagnose short -y y --cutoff 1 --fail-on-outliers", "outliers", "--alpha"),
    ("fit kids -y y -x x1,x2", "often exactly 0", "--na"),
    ("check fan -y y -x x1,x2 -m campbell2", "scatter varies", "--spread"),
    ("fit curve -y y -x x1,x2 --stream", "Try --formula 'y ~ x1 + x2 + I(x1^2)', in", "--auto"),
    ("fit fan -y y -x x1,x2 --stream", "on a part of the data", "--spread"),
    ("fit serial -y y -x x1,x2 --stream", "err alike", "--se hac"),
    ("fit serial -y y -x x1,x2 -m campbell2", "err alike", "--se hac"),
    ("check bent -y y -x x1,x2 --transform sqrt", "curves with", "Try a --transform"),
    ("bootstrap two -y y -x x1 --reps 9 -m lts", "breakdown point", "--kind fast"),
    ("bootstrap two -y y -x x1 --reps 9 --absorb site", "breakdown point", "--kind fast"),
    ("bootstrap rare -y y -x g --reps 20 -m ols --cluster site", "singular", "--kind residual"),
]

OPTIONS = [
    one for groups in GROUPS.values() for group in groups for one in options_of(group).values()
]
SWITCHES = {one.flag for one in OPTIONS if isinstance(one.kind, Switch)}
# A flag, with what follows it if that is a quoted value, a number or a word.
FLAG = re.compile(r"(?<![\w'-])(--[a-z-]+|-x)(?:[ =]('[^']*'|-?\w[\w,-]*(?:\.\d+)?))?")
SENTENCES_OWN_WORDS = {"a", "and", "for", "in", "instead", "is", "nearer", "or", "to", "which"}
SENTENCES_OWN_WORDS |= {"cannot", "chooses", "has", "needs", "only", "takes", "names"}


@pytest.fixture(autouse=True)
def short_streams(monkeypatch):
    monkeypatch.setattr(sample, "SAMPLED_ROWS", 250)


def write(name):
    if name in TEXTS:
        Path(name).write_text(TEXTS[name])
        return
    table = TABLES[name]()
    if len(table) >= 300 or name == "rare":
        table = table.assign(site=np.arange(len(table)) % 10, k=1)
    table.to_csv(name, index=False)


def offered(message, arguments):
    """Yield each option with a value, and each switch, that the command does not have already."""
    for flag, value in FLAG.findall(message):
        value = shlex.split(value.rstrip(",")) if value else []
        if flag in SWITCHES:
            value = []
        elif not value or value[0] in SENTENCES_OWN_WORDS:
            continue
        if " ".join([flag, *value]) not in " ".join(arguments):
            yield [flag, *value]


def without(arguments, flags):
    """Return the arguments without these flags and their values."""
    kept, is_dropped = [], False
    for argument in arguments:
        is_dropped = argument in flags or (is_dropped and not argument.startswith("-"))
        kept += [] if is_dropped else [argument]
    return kept


def follow_the_advice(cli, arguments):
    """Run each piece of advice that the command prints, and return the commands that were run."""
    attempts = []
    for message in cli(*arguments).err.splitlines():
        message, _, whole = message.partition(": robfit ")
        attempts += [shlex.split(whole)] if whole else []
        dropped = re.findall(r"Drop (--[a-z-]+) for that", message)
        dropped += re.findall(r"(--[a-z-]+) \w+ instead", message)
        dropped += re.findall(r"(--[a-z-]+)\. Drop it:", message)
        dropped += ["-x"] if "in place of --predictors" in message else []
        dropped += ["--transform"] if "and no transform" in message else []
        typed = without(arguments, dropped)
        if "'robfit diagnose" in message:
            typed = ["diagnose", *without(typed, ["--reps", "--jobs"])[1:]]
        if together := re.search(r"--skip-rows \d+ --has-header", message):
            attempts.append(typed + together[0].split())
        elif "stands for" not in message:
            attempts += [typed + one for one in offered(message.replace("'robfit ", ""), arguments)]
    for attempt in attempts:
        done = cli(*attempt)
        assert done.code in (0, 1), f"{attempt}: {done.err}"
    return attempts


@pytest.mark.parametrize("command", COMMANDS)
def test_the_advice_of_each_message(cli, command):
    arguments = command.split()
    if arguments[0] == "predict":
        CLEAN.assign(g=["usual", "other"] * 30).to_csv("fitted.csv", index=False)
        cli("fit", "fitted.csv", "-y", "y", "--save", "model.json")
    write(arguments[1 + (arguments[0] == "predict")])
    assert follow_the_advice(cli, arguments)


@pytest.mark.parametrize(("command", "finding", "clashing"), CLASHES)
def test_advice_that_would_clash_is_not_given(cli, command, finding, clashing):
    write(command.split()[1])
    done = cli(*command.split())
    printed = " ".join((done.err + done.out).split())
    assert finding in printed
    assert clashing not in printed


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_advice_beside_other_options(cli, fault):
    write(fault)
    command = f"diagnose {fault} -y y -x {'x1' if fault == 'rival' else 'x1,x2'}"
    followed = [follow_the_advice(cli, f"{command} {one}".split()) for one in BESIDE]
    assert any(followed)
