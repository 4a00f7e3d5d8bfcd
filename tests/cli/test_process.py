"""Behaviour that only a real process shows: start-up, signals, pipes and limits."""

import contextlib
import gzip
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from helpers import linear_data

from robfit.data.files import write_atomically

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals and limits")
ROBFIT = [sys.executable, "-m", "robfit"]


def run(*arguments, **settings):
    return subprocess.run([*ROBFIT, *arguments], capture_output=True, text=True, **settings)


def limited(kind, most):
    import resource

    return lambda: resource.setrlimit(getattr(resource, kind), (most, most))


def imported(*arguments):
    log = run(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    return {line.rpartition("|")[2].strip() for line in log.splitlines()}


def test_help_loads_neither_numpy_nor_pandas():
    modules = imported("--help") | imported("fit", "--help")
    assert "typer" in modules
    assert not {"numpy", "pandas"} & modules


def test_a_fit_loads_only_what_it_needs():
    modules = imported("fit", "stackloss")
    assert "pandas" in modules
    assert not {"scipy.stats", "scipy.optimize", "matplotlib", "formulaic", "joblib"} & modules


@pytest.mark.parametrize(
    ("words", "offer"), [("fit star --method hu", "huber"), ("diagnose sta", "stackloss")]
)
def test_completion(words, offer):
    shell = {"_ROBFIT_COMPLETE": "complete_bash", "COMP_WORDS": f"robfit {words}"}
    assert (
        offer
        in run(env=os.environ | shell | {"COMP_CWORD": str(len(words.split()))}).stdout.split()
    )


@pytest.mark.slow
def test_ascii_locale(tmp_path):
    linear_data().rename(columns={"x1": "größe", "y": "höhe"}).to_csv(
        tmp_path / "d.csv", index=False
    )
    plain = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    table = run("fit", "d.csv", "-y", "höhe", env=plain, cwd=tmp_path)
    assert (table.returncode, table.stderr) == (0, "")
    assert (
        "größe"
        in run("fit", "d.csv", "-y", "höhe", "--format", "csv", env=plain, cwd=tmp_path).stdout
    )


@pytest.mark.parametrize(("gate", "code"), [([], 0), (["--fail-on-outliers"], 1)])
def test_a_closed_pipe_ends_quietly_and_keeps_the_verdict(gate, code):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run(
        [*ROBFIT, "diagnose", "hbk", *gate], stdout=writing, stderr=subprocess.PIPE
    )
    os.close(writing)
    assert done.returncode == code
    assert len(done.stderr.splitlines()) == code


@pytest.mark.slow
def test_a_full_disk_leaves_the_old_file(tmp_path):
    (tmp_path / "out.json").write_text("old")
    done = run(
        "diagnose", "hbk", "-o", "out.json", cwd=tmp_path, preexec_fn=limited("RLIMIT_FSIZE", 999)
    )
    assert done.returncode == 2
    assert done.stderr.startswith("error: Cannot write 'out.json'")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
    with open("/dev/full", "w") as full:
        done = subprocess.run([*ROBFIT, "fit", "hbk"], stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)


def test_an_interrupted_write_leaves_nothing(tmp_path):
    def chunks():
        yield b"half"
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_atomically(tmp_path / "out.csv", chunks())
    assert not list(tmp_path.iterdir())


def test_ctrl_c_stops_the_workers_without_a_traceback(tmp_path):
    command = [*ROBFIT, "bootstrap", "hbk", "--reps", "100000", "--jobs", "2", "-o", "out.json"]
    process = subprocess.Popen(
        command,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
        for _ in range(100):
            time.sleep(0.1)
            if children.exists() and len(children.read_text().split()) >= 3:
                break
        time.sleep(0.5)
        os.killpg(process.pid, signal.SIGINT)
        # Workers share this pipe, so its end shows that they have gone too.
        assert process.communicate(timeout=60)[1] == b""
    finally:
        process.kill()
    assert process.returncode == 130
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_bomb_is_refused_under_a_memory_cap(tmp_path):
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b"1,2\n" * 5_000_000) * 150)
    done = run(
        "fit", "bomb.gz", "-y", "y", cwd=tmp_path, preexec_fn=limited("RLIMIT_DATA", 1_500_000_000)
    )
    assert done.returncode == 2
    assert "--max-bytes" in done.stderr


def on_a_terminal(command, **env):
    import contextlib
    import pty

    ours, theirs = pty.openpty()
    env = os.environ | {"TERM": "xterm"} | env
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=env):
        os.close(theirs)
        shown = b""
        with contextlib.suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    return shown


@pytest.mark.parametrize("quiet", [[], ["--quiet"]])
def test_work_that_cannot_be_counted_shows_progress_too(quiet):
    impatient = "from robfit.cli import main, progress; progress._PATIENCE_SECONDS = 0; main.main()"
    shown = on_a_terminal([sys.executable, "-c", impatient, "fit", "star", *quiet])
    assert b"mm fit" in shown
    assert (b"0:00:0" in shown) == (not quiet)  # The time that has passed.


@pytest.mark.parametrize("no_colour", ["", "1"])
def test_colour_and_progress_on_a_terminal(no_colour):
    shown = on_a_terminal([*ROBFIT, "bootstrap", "star", "--reps", "100"], NO_COLOR=no_colour)
    assert b"Resampling" in shown
    assert (b"\x1b[1mmm fit" in shown) == (not no_colour)


def wait_until(is_done, seconds=30):
    for _ in range(10 * seconds):
        if is_done():
            return True
        time.sleep(0.1)
    return False


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_during_a_write_leaves_no_temporary_file(tmp_path, stop):
    script = (
        "import os, sys; from robfit.cli.main import main; "
        f"os.fsync = lambda _: [os.kill(os.getpid(), {int(stop)}) for _ in range(2)]; "
        "sys.argv[1:] = ['diagnose', 'hbk', '--clean', 'clean.csv']; main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        preexec_fn=lambda: signal.signal(stop, signal.SIG_DFL),
    )
    assert (done.returncode, list(tmp_path.iterdir())) == (128 + stop, [])


def test_workers_end_soon_after_their_parent_is_killed(tmp_path):
    command = [*ROBFIT, "bootstrap", "hbk", "--reps", "100000", "--jobs", "2"]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, start_new_session=True)
    try:
        children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
        assert wait_until(lambda: len(children.read_text().split()) >= 3)
        time.sleep(1.5)
        process.kill()
        process.communicate(timeout=30)  # All the children share this pipe, so it ends with them.
        assert process.returncode == -signal.SIGKILL
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
