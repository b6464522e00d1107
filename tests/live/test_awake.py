"""Staying awake, with the desktop's side replaced."""

import sys
import threading
from contextlib import closing, contextmanager
from types import SimpleNamespace

import pytest
import wakepy

from rtbci.live import awake
from rtbci.live.awake import Awake
from tests.helpers import wait_for


@pytest.mark.parametrize(("platform", "wanted"), [("linux", {"screen"}), ("darwin", {"screen", "timers"})])
def test_it_holds_until_closed(monkeypatch, platform, wanted):
    held = set()

    @contextmanager
    def hold(what):
        held.add(what)
        yield SimpleNamespace(active=True)
        held.remove(what)

    monkeypatch.setattr(awake, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr(wakepy.keep, "presenting", lambda on_fail: hold("screen"))
    monkeypatch.setitem(sys.modules, "appnope", SimpleNamespace(nope_scope=lambda reason: hold("timers")))
    with closing(Awake()) as own:
        assert own.holds()
        assert held == wanted
    wait_for(lambda: not held)


@pytest.mark.parametrize(("variable", "holds"), [("WAKEPY_FAKE_SUCCESS", True), ("WAKEPY_FORCE_FAILURE", False)])
def test_wakepys_own_answer_is_passed_on(monkeypatch, variable, holds):
    monkeypatch.setenv(variable, "1")
    with closing(Awake()) as own:
        assert own.holds() is holds


def test_a_desktop_that_hangs_and_then_fails_holds_up_nothing(monkeypatch):
    answer = threading.Event()

    def presenting(on_fail):
        answer.wait()
        raise OSError("no session bus")

    monkeypatch.setattr(wakepy.keep, "presenting", presenting)
    own = Awake()
    own.close()
    answer.set()
    assert not own.holds()
