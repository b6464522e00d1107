"""Text files as people save them."""

import numpy as np
import pytest

from rtbci import InputError, read_recording
from rtbci.decoding.events import GRAZ_CLASSES
from rtbci.formats.label_files import read_labels

CSV = "time,C3 (µV),C4 (mV),marker\n0.000,1.5,-0.002,\n0.004,2.5,0.003,left\n0.008,-3.25,0.004,\n0.012,4,0.005,770\n"
WAYS = {
    "clean": lambda text: text.encode(),
    **{name: lambda text, name=name: text.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "windows": lambda text: text.replace("\n", "\r\n").encode(),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "capitals": lambda text: text.replace("time", "TIME").replace("marker", "Marker").replace("left", "LEFT").encode(),
    "blank rows": lambda text: text.replace("\n", "\n\n,,,\n").encode(),
    "title": lambda text: f"Session 2, exported today\n\n{text}".encode(),
    "quotes": lambda text: "".join('"' + line.replace(",", '","') + '"\n' for line in text.splitlines()).encode(),
}


@pytest.mark.parametrize("way", WAYS)
def test_csv(tmp_path, way):
    (tmp_path / "x.csv").write_bytes(WAYS[way](CSV))
    recording = read_recording(tmp_path / "x.csv")
    assert (recording.sample_rate, recording.channels) == (250, ["C3", "C4"])
    np.testing.assert_allclose(recording.signal, [[1.5, 2.5, -3.25, 4], [-2, 3, 4, 5]])
    assert [event[:2] for event in recording.events] == [(1, 769), (3, 770)]


def test_columns_in_any_order_with_remarks_and_a_row_of_units(tmp_path):
    (tmp_path / "x.csv").write_text("marker,C3,time,Remarks\n,mV,ms,\n,1,0,ok\nleft,,4,\n,3,8,ok\n")
    recording = read_recording(tmp_path / "x.csv")
    assert (recording.sample_rate, recording.channels, recording.events) == (250, ["C3"], [(1, 769, 0, "left")])
    np.testing.assert_array_equal(recording.signal, [[1000, np.nan, 3000]])


def test_a_missing_first_cell_keeps_its_row_and_a_comment_does_not(tmp_path):
    (tmp_path / "x.csv").write_text("Sample rate = 250\nC3,C4\n1,2\n#N/A,4\n# a note\n5,6\n")
    np.testing.assert_array_equal(read_recording(tmp_path / "x.csv").signal, [[1, np.nan, 5], [2, 4, 6]])


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    "text",
    [
        "1\n2\n2\n4\n",
        "label\n1.0\n2.0\n2.0\n4.0\n",
        "left\nright\n770\ntongue",
        "trial,class\n1,1\n2,2\n3,2\n4,4\n",
        "1,2,2,4\n",
    ],
)
def test_labels(tmp_path, way, text):
    (tmp_path / "y.txt").write_bytes(WAYS[way](text))
    assert read_labels(tmp_path / "y.txt", GRAZ_CLASSES).codes == [769, 770, 770, 772]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("C3,C4\n1,2\n3,4\n", "sample rate"),
        ("1,2\n3,4\n", "no header"),
        ("time,C3\n0,1\n4,2\n8,3\n", "milliseconds"),
        ("time,C3\n0,000,1,5\n0,004,2,5\n", "decimal commas"),
        ("time,C3\n0,1\n0.004,oops\n0.008,1\n", 'line 3: "oops"'),
        ("time,C3\n0,1\n#DIV/0!,2\n0.008,1\n", 'line 3: "#DIV/0!"'),
        ("time,C3\nstart,1\n0.004,2\n0.008,1\n", 'line 2: "start"'),
        ("time,C3\n,1\n0.004,2\n0.008,1\n", "line 2: the time is missing"),
        ("time;C3\n0;1,234\n0.004;1.5\n", "ambiguous"),
        ("time,C3\n", "no signal"),
    ],
)
def test_an_ambiguous_csv_names_the_cause(tmp_path, text, cause):
    (tmp_path / "x.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_recording(tmp_path / "x.csv")


@pytest.mark.parametrize(
    ("text", "cause"),
    [("1\n7\n", 'line 2: "7"'), ("1,2\n2,1\n", "2 columns"), ("title\n", "no labels"), ("1\n#N/A\n2\n", "line 2")],
)
def test_ambiguous_labels_name_the_cause(tmp_path, text, cause):
    (tmp_path / "y.txt").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_labels(tmp_path / "y.txt", GRAZ_CLASSES)
