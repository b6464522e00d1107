"""Which markers there are."""

import re

import numpy as np
import pytest
from made_up import write_gdf

from rtbci import read_recording
from rtbci.decoding.events import GRAZ_CLASSES, Event
from rtbci.errors import InputError
from rtbci.evaluation.evaluate import read_with_labels
from rtbci.intake.words import marker_code, parse_classes
from tests.file_builders import Stream, text_markers, write_edf, write_xdf
from tests.helpers import altered, cli, simulated

TIMES = np.arange(1000) / 100


def events(tmp_path, *markers, trigger=None):
    values = np.c_[np.zeros(1000), np.zeros(1000) if trigger is None else trigger]
    signal = Stream("amp", "EEG", 100, [("C3",), ("Trigger",)], TIMES, values)
    return [event[:2] for event in read_recording(write_xdf(tmp_path / "x.xdf", signal, *markers)).events]


def pulses(idle=0):
    level = np.full(1000, idle)
    level[200:203], level[600:603] = 769, 770
    return level


STYLES = {
    "text with a rate": text_markers([2, 6], ["769", "right"], rate=10),
    "pulse ends": text_markers([2, 2.01, 6, 6.01], ["769", "0", "770", "0"]),
    "numbered by the recorder": text_markers([2, 6], ["mk12=S769", "mk13=S770"]),
    "sampled": Stream("amp-markers", "EEG", 100, [()], TIMES, pulses()[:, None]),
    "a rate, but sent only now and then": Stream("m", "Markers", 100, [()], [2, 6], [[769], [770]], "int32"),
    "one-hot": Stream("amp-annotations", "annotations", 0, [("769",), ("770",)], [2, 6], [[4, 0], [0, 4]]),
}


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("trigger", [None, pulses()], ids=["alone", "and on the trigger channel"])
def test_every_style_of_stream(tmp_path, style, trigger):
    assert events(tmp_path, STYLES[style], trigger=trigger) == [(200, 769), (600, 770)]


@pytest.mark.parametrize("idle", [0, -1, -6815744])
def test_a_trigger_channel_is_merged_with_other_markers(tmp_path, idle):
    found = events(tmp_path, text_markers([4], ["1023"]), trigger=pulses(idle))
    assert found == [(200, 769), (400, 1023), (600, 770)]


def test_a_late_zero_ends_a_trial_and_stays(tmp_path):
    assert events(tmp_path, text_markers([2, 6], ["1", "0"])) == [(200, 1), (600, 0)]


@pytest.mark.parametrize("pad", [b" ", b"\0"])
def test_edf_annotations_are_utf8_and_hide_no_trigger(tmp_path, pad):
    path = write_edf(
        tmp_path / "x.edf", ["C3", "MARKER"], np.array([TIMES, pulses()]), 100, [(1, "Füße"), (4, "左手")], pad=pad
    )
    assert [e.text or e.code for e in read_recording(path).events] == ["Füße", 769, "左手", 770]


def test_markers_with_commas_are_listed_apart_and_can_be_named(tmp_path):
    events(tmp_path, text_markers([2, 6], ["mi,1,0", "mi,2,0"]))
    assert {"mi,1,0 x 1", "mi,2,0 x 1"} <= set(re.findall(r"mi\S+ x \d", cli("info", tmp_path / "x.xdf").stdout))
    for typed in ('left="mi,1,0",right="mi,2,0"', "left=mi,1,0,right=mi,2,0"):
        assert list(parse_classes(typed).values()) == [marker_code("mi,1,0"), marker_code("mi,2,0")]


def test_labels_for_every_cue_known_or_not(tmp_path):
    write_gdf(
        tmp_path / "x.gdf", altered(simulated(), events=[Event(i * 600, c) for i, c in enumerate([769, 783, 783])])
    )
    (tmp_path / "y.txt").write_text("1\n2\n1\n")
    (recording,) = read_with_labels([tmp_path / "x.gdf"], [tmp_path / "y.txt"], GRAZ_CLASSES)
    assert [event.code for event in recording.events] == [783, 770, 769]
    (tmp_path / "y.txt").write_text("2\n2\n1\n")
    with pytest.raises(InputError, match="known cue 1"):
        read_with_labels([tmp_path / "x.gdf"], [tmp_path / "y.txt"], GRAZ_CLASSES)
