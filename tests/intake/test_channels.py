"""What a channel is: its kind, its unit and its place."""

import mne
import numpy as np
import pytest

from rtbci import read_recording
from rtbci.formats.gdf_writer import GdfWriter
from rtbci.intake.channels import Declared, Kind, corrected, describe
from rtbci.intake.scalp import on_sphere, places_of, standard_places
from rtbci.intake.unit_check import UnitCheck
from tests.file_builders import Stream, text_markers, write_xdf
from tests.helpers import EEG, cli, cli_json, read_csv, simulated


def kinds(*channels):
    return [str(c.kind) for c in describe([Declared(*c) if isinstance(c, tuple) else Declared(c) for c in channels])]


@pytest.mark.parametrize("declared_type", ["", "EEG"])
@pytest.mark.parametrize(
    ("label", "kind"),
    [
        *[(label, "other") for label in ("EXG1", "Right AUX", "MkIdx", "Interpolate", "CQ.C3", "ECG", "Counter")],
        *[(label, "trigger") for label in ("DeviceTrigger", "STETriggerIn", "HardwareMarker", "Status")],
        *[(label, "EEG") for label in ("EEG.C4", "EEG C4-Ref", "FC4-CP4", "T3", "A2", "FCC3h")],
        *[("HEOG", "eye"), ("IO1", "eye"), ("EMG left", "muscle")],
    ],
)
def test_labels(label, declared_type, kind):
    assert kinds(("C3", declared_type), (label, declared_type)) == ["EEG", kind]


def test_types_and_units_count_before_labels():
    declared = ("A1", "EEG"), ("C3", "EMG"), ("C4", "EOG"), ("Cz", "EXG"), ("X", "", "g"), ("T", "Trigger", "uV")
    assert kinds(*declared) == ["EEG", "muscle", "eye", "other", "other", "trigger"]


@pytest.mark.parametrize(
    "channel", [("Trigger", "digital", "16-bit mask"), ("X", "DigitalIOs"), ("Digital IOs", "EEG"), ("TRIG", "AUX")]
)
def test_a_digital_input_is_a_trigger_whatever_it_is_called(channel):
    assert kinds(("C3", "EEG"), channel) == ["EEG", "trigger"]


def test_an_unknown_label_needs_the_users_word_only_among_known_ones():
    assert kinds("Foo", "Bar") == kinds("", "") == ["EEG", "EEG"]
    assert kinds("C3", "Foo") == ["EEG", "other"]
    channels = describe([Declared()] * 4)
    assert [c.kind for c in corrected(channels, ["C3", "C4"], "s")] == ["EEG", "EEG", "other", "other"]
    assert corrected(channels, ["C3", "C4"], "s", {3: Kind.EEG})[3].kind == "EEG"


def test_numbered_banks_are_not_places():
    channels = describe([Declared(f"{bank}{i}") for bank in "ABC" for i in range(1, 33)])
    assert {(channel.kind, channel.places) for channel in channels} == {("EEG", ())}


def test_places_are_those_of_mne():
    name = next(name for name in ("spherical_1005", "easycap-M1") if name in mne.channels.get_builtin_montages())
    theirs = mne.channels.make_standard_montage(name).get_positions()["ch_pos"]
    shared = [label for label in theirs if label in standard_places()]
    cosines = [np.dot(places_of(label)[0], theirs[label]) / np.linalg.norm(theirs[label]) for label in shared]
    assert len(shared) > 300
    assert np.degrees(np.arccos(min(cosines))) < 1


def test_measured_places_in_any_unit_and_origin():
    places = np.array(list(standard_places().values())[::9])
    np.testing.assert_allclose(on_sphere([tuple(p) for p in 92 * places + [1, 15, 40]]), places, atol=1e-9)


@pytest.mark.parametrize("kind", ["EOG", "EMG", "EXG"])
def test_eyes_and_muscle_give_no_control(tmp_path, kind):
    telling = simulated(trials=12)
    noise = np.random.default_rng(0).normal(0, 10, (3, telling.n_samples))
    channels = [*((f"A{i}", "EEG", "uV") for i in (1, 2, 3)), *((f"X{i}", kind, "uV") for i in (1, 2, 3))]
    signal = Stream(
        "amp", "EEG", 128, channels, np.arange(telling.n_samples) / 128, np.vstack([noise, telling.signal]).T
    )
    markers = text_markers([e.sample / 128 for e in telling.events], [str(e.code) for e in telling.events])
    path = write_xdf(tmp_path / "x.xdf", signal, markers)
    assert cli_json("train", path, "--out", tmp_path / "p.rtbci")["at_chance"]
    named = cli("train", path, "--channels", "X1,X3", "--out", tmp_path / "p.rtbci")
    assert "not known to be EEG" in named.stderr
    assert cli_json("info", tmp_path / "p.rtbci")["cv_accuracy"] > 0.9


@pytest.mark.parametrize(
    ("unit", "factor", "microvolts"), [("0", "1", 1e6), ("-3", "1", 1e3), ("microvolts", "0.1", 0.1)]
)
def test_declared_units(tmp_path, unit, factor, microvolts):
    stream = Stream("amp", "EEG", 100, [("C3", "eeg", unit, factor)], np.arange(200) / 100, np.full((200, 1), 2))
    assert read_recording(write_xdf(tmp_path / "x.xdf", stream)).signal[0, 0] == 2 * microvolts


def test_the_size_of_a_signal_overrules_a_unit_only_where_noise_cannot_explain_it(caplog):
    check, start = UnitCheck("s", [0, 1, 2], 128, 8.0), simulated().signal[:, :64]
    channels = describe([Declared(label, "eeg", "uV") for label in EEG])
    for signal in (start + 60_000 * (np.arange(64) > 30), 0 * start, 1000 * start):
        assert check.settle(channels, signal, None) == channels
    check.watch(start)
    assert not caplog.text
    check.watch(1000 * start)
    assert "no contact" in caplog.text
    assert [(c.microvolts, c.declared.guessed) for c in check.settle(channels, start / 1e6, None)] == [(1e6, True)] * 3


def test_a_guessed_unit_is_said_and_can_be_undone(tmp_path, files):
    writer = GdfWriter(tmp_path / "r.gdf", 128, [Declared(label, "eeg", "V", guessed=True) for label in EEG])
    writer.append(read_recording(files / "test.gdf").signal)
    writer.close()
    said = cli("decode", files / "auto.rtbci", tmp_path / "r.gdf", "--unit", "uV", "--out", tmp_path / "a.csv").stderr
    cli("decode", files / "auto.rtbci", files / "test.gdf", "--out", tmp_path / "b.csv")
    assert "taken as V" in said
    np.testing.assert_allclose(read_csv(tmp_path / "a.csv"), read_csv(tmp_path / "b.csv"), atol=1e-6)
