"""Ctrl-C, as a signal and as an exception, while sampling and while starting."""

import contextlib
import itertools
import signal
import subprocess
import sys

import pytest

import bayesmaint as bm
from bayesmaint.cli import main
from bayesmaint.core.interrupts import interruptible
from bayesmaint.updating import sampler
from bayesmaint.updating.stack import pm


@pytest.fixture(autouse=True)
def as_at_a_terminal():
    """A shell starts a background job with Ctrl-C ignored, and the tests may be such a job."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def press():
    signal.raise_signal(signal.SIGINT)


def throw():
    raise KeyboardInterrupt


def interrupt_step(monkeypatch, step_class, number, how):
    """Interrupt one of the sampler's steps. Return a counter of the steps that were begun."""
    steps, step = itertools.count(), step_class.step

    def interrupted(self, point):
        if next(steps) == number:
            how()
        return step(self, point)

    monkeypatch.setattr(step_class, "step", interrupted)
    return steps


@pytest.mark.slow
@pytest.mark.parametrize(("number", "how"), [(0, press), (30, throw), (75, press), (75, throw)])
def test_the_command_stops_at_once_and_replaces_no_file(number, how, monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "found.csv").write_text("time,method,result\n5,MPI,none\n")
    for name in ("now.nc", "now.toml"):
        (tmp_path / name).write_text("old")
    steps = interrupt_step(monkeypatch, sampler._ManyTries, number, how)
    words = "update ship-joint found.csv --draws 20 --chains 2 --save now.nc -o now.toml"
    assert main(words.split()) == 130
    assert next(steps) <= number + 2
    assert capsys.readouterr() == ("", "interrupted\n")
    assert {(tmp_path / name).read_text() for name in ("now.nc", "now.toml")} == {"old"}


@pytest.mark.slow
def test_one_of_pymcs_own_samplers(monkeypatch):
    with pm.Model() as model:
        pm.Normal("reading", pm.Normal("stress_factor", 1, 0.1), 0.1, observed=1.1)
    interrupt_step(monkeypatch, pm.NUTS, 5, press)
    with sampler.stack.quietly(compiled=False), pytest.raises(KeyboardInterrupt):
        bm.with_draws(bm.load("ship-joint"), model, draws=100, chains=2)


def test_an_interrupt_that_a_library_swallows_or_turns_into_an_error():
    with pytest.raises(KeyboardInterrupt), interruptible(), contextlib.suppress(KeyboardInterrupt):
        press()

    def failing_import():
        try:
            press()
        except KeyboardInterrupt:
            raise ImportError("initialization failed") from None

    with pytest.raises(KeyboardInterrupt), interruptible():
        failing_import()
    with pytest.raises(ImportError), interruptible():  # the next block starts afresh
        raise ImportError
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.slow
@pytest.mark.parametrize("module", ["argparse", "numpy"])
def test_start_up_prints_no_traceback(module):
    script = (
        "import runpy, signal, sys\n"
        f"sys.addaudithook(lambda e, a: e == 'import' and a[0] == {module!r} and signal.raise_signal(signal.SIGINT))\n"
        "sys.argv[1:] = ['evaluate', 'ship-joint']\n"
        "runpy.run_module('bayesmaint', run_name='__main__')"
    )
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (130, "interrupted\n")
