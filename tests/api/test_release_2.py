"""A program written against release 2 keeps working. The fixture is what interface.py listed with that release's code.

More may be added beside what is listed. The attributes of Python's objects are those of release 1, which has its test.
"""

import json

import pytest

import rtbci
from tests.api import interface

RELEASED = json.loads((interface.FIXTURES / "release-2.json").read_text("utf-8"))


def broken(released, now):
    """The keys that are gone, or hold another kind of value."""
    return [key for key, kind in released.items() if key not in now or kind not in (None, now[key])]


@pytest.mark.parametrize("name", RELEASED["commands"], ids=lambda name: name or "rtbci")
def test_each_argument_and_flag_is_given_as_it_was_and_no_other_is_needed(name):
    released, now = RELEASED["commands"][name], interface.commands()[name]
    assert [word for word in released if word not in now] == []
    assert [word for word in now if now[word].get("required") and not released.get(word, {}).get("required")] == []
    for word, was in released.items():
        assert now[word].get("switch") == was.get("switch"), word
        assert now[word].get("repeats") or not was.get("repeats"), word
        if "default" in was and (name, word) != ("calibrate", "--method"):  # There a study's design comes first.
            assert now[word].get("default") == was["default"], word


@pytest.mark.parametrize("line", RELEASED["json"])
def test_json_keys(line, tmp_path):
    now = interface.json_keys(line, tmp_path)
    assert broken(RELEASED["json"][line], now) == []
    if line.startswith("starter"):
        assert [now[key] for key in ("cv_accuracy", "cv_interval", "chance_threshold", "control")] == [None] * 4


def test_json_keys_of_a_listed_stream():
    assert broken(RELEASED["listed stream"], interface.listed_stream()) == []


def test_methods():
    assert set(RELEASED["methods"]) <= set(interface.methods())


def test_csv_columns(tmp_path):
    released, now = RELEASED["csv"], interface.csv_columns(tmp_path)
    assert now["decode"] == released["decode"]
    for table in ("history", "study"):
        assert [column for column in released[table] if column not in now[table]] == []


def test_python_names():
    assert set(RELEASED["python"]) <= set(rtbci.__all__)


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_each_python_argument_keeps_its_name_place_and_default(name):
    released, now = RELEASED["signatures"][name], interface.signature(name)
    by_place = [own for own in released if own[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(by_place)] == by_place
    was, defaults = ({argument: default for argument, _, default in own} for own in (released, now))
    assert was.items() <= defaults.items()
    assert [argument for argument, default in defaults.items() if default is None and argument not in was] == []


def test_the_streams_datagrams_and_record_of_a_run(tmp_path):
    released, now = RELEASED["live"], interface.live_run(tmp_path)
    for output in ("streams", "udp", "osc"):
        assert now[output] == released[output]
    assert broken(released["record"], now["record"]) == []
