"""Waiting for a cluster, with a made-up client and clock."""

from types import SimpleNamespace

import pytest

import robfit
from robfit.workflows.parallel import cluster


class Clock:
    now = 1000.0

    readings = 0

    def monotonic(self):
        self.readings += 1
        assert self.readings < 1000, "It polls without sleeping."
        return self.now

    def sleep(self, seconds):
        self.now += 1


class Future:
    def __init__(self, clock, ready_at):
        self.done = lambda: clock.now >= 1000 + ready_at
        self.result = lambda timeout: [ready_at]


def wait(monkeypatch, ready_at, has_workers):
    monkeypatch.setattr(cluster, "time", clock := Clock())
    client = SimpleNamespace(nthreads=lambda: {"worker": 1} if has_workers else {})
    pending = {Future(clock, seconds) for seconds in ready_at}
    return list(cluster._as_finished(client, pending, "here")), clock.now - 1000


def test_a_slow_cluster_is_waited_for(monkeypatch):
    assert wait(monkeypatch, [0, 40], has_workers=True) == ([0, 40], 40)


def test_a_cluster_without_workers_gets_15_seconds_after_each_result(monkeypatch):
    assert wait(monkeypatch, [16, 32], has_workers=False) == ([16, 32], 32)
    with pytest.raises(robfit.RobfitError, match="has no workers"):
        wait(monkeypatch, [17], has_workers=False)
