import json
import shutil
import subprocess
import tracemalloc

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up import write_gdf
from scipy.io import savemat

from rtbci import InputError, read_recording
from rtbci.decoding.events import Event
from rtbci.formats.gdf_writer import GdfWriter
from rtbci.intake.channels import Declared
from tests.gdf_builder import build_gdf
from tests.helpers import EEG, altered, cli, cli_json, read_csv, simulated
from tests.systems import WINE

DIGITAL = np.random.default_rng(0).integers(-30000, 30000, (3, 500))
MICROVOLTS = (DIGITAL + 32768) * 200 / 65535 - 100
needs_biosig = pytest.mark.skipif(
    not shutil.which("save2gdf"), reason="Wine has no build of BioSig's save2gdf" if WINE else "needs BioSig's save2gdf"
)


def opened(tmp_path, raw):
    (tmp_path / "x.gdf").write_bytes(raw)
    return read_recording(tmp_path / "x.gdf")


def test_lab_files_have_the_values_that_biosig_reads(data):
    for name, expected in json.loads((data / "lab" / "expected.json").read_text()).items():
        summary, first = cli_json("info", data / "lab" / name), read_recording(data / "lab" / name).signal[0]
        for key in ("sample_rate", "n_samples", "n_channels", "events"):
            # BioSig lists the event table alone, and this file's trigger channels have pulses too.
            pulses = {"256": 17, "4096": 17, "65280": 16} if name == "float-eeg-int-trigger.gdf" else {}
            assert summary[key] == (expected[key] | pulses if key == "events" else expected[key]), (name, key)
        for key, value in {"mean": first.mean(), "std": first.std(), "sample_100": first[100]}.items():
            assert value == pytest.approx(expected["first_channel"][key], rel=1e-4), (name, key)


def test_every_sample_type_and_mixed_rates(data):
    assert np.isfinite(read_recording(data / "lab" / "all-sample-types.gdf").signal).all()
    mixed = read_recording(data / "lab" / "mixed-rates.GDF")
    assert (mixed.sample_rate, mixed.signal.shape) == (1000, (5, 12000))
    assert not np.ptp(mixed.signal[1].reshape(-1, 10), axis=1).any()


@pytest.mark.parametrize(
    "oddity",
    [
        *({"version": version} for version in ("1.00", "1.25", "2.00", "2.20", "2.21", "2.51")),
        *({"unit": unit} for unit in (b"", b"\xb5V", "µV".encode())),
        *({"sample_type": code} for code in (5, 16, 279)),
        {"unit": b"mV", "physical": (-0.1, 0.1)},
        {"per_record": 250},
        {"n_records": -1},
    ],
    ids=str,
)
def test_ordinary_oddities(tmp_path, oddity):
    recording = opened(tmp_path, build_gdf(DIGITAL, EEG, **oddity))
    assert (recording.sample_rate, recording.channels) == (250, EEG)
    np.testing.assert_allclose(recording.signal, MICROVOLTS, atol=1e-9)
    np.testing.assert_array_equal(recording.read(249, 252), recording.signal[:, 249:252])


@pytest.mark.parametrize("version", ["1.25", "2.10"])
def test_events_unsorted_at_the_edges_and_with_ends(tmp_path, version):
    table = [(301, 0x8000 + 769), (0, 768), (9999, 770), (101, 769)]
    events = opened(tmp_path, build_gdf(DIGITAL, EEG, version=version, events=table)).events
    assert events == [Event(0, 768), Event(100, 769, 200), Event(300, 0x8000 + 769), Event(9998, 770)]
    assert opened(tmp_path, build_gdf(DIGITAL, EEG, version=version, events=[(101, 769)], event_rate=500)).events == [
        Event(50, 769)
    ]


def test_a_truncated_file_gives_what_is_there(tmp_path, caplog):
    recording = opened(tmp_path, build_gdf(DIGITAL, EEG)[: 1024 + 6 * 300 + 3])
    np.testing.assert_allclose(recording.signal, MICROVOLTS[:, :300])
    assert "truncated: 1.2 of 2.0 s" in caplog.text


def test_too_many_channels_are_refused_from_the_header_alone(tmp_path):
    raw = bytearray(build_gdf(DIGITAL, EEG))
    raw[252:254] = b"\xff\xff"
    with pytest.raises(InputError, match="65535 channels; the limit is 1024"):
        opened(tmp_path, raw)


@pytest.mark.parametrize("version", ["1.25", "2.10", "2.51"])
def test_mutated_files(tmp_path, version):
    raw = build_gdf(DIGITAL, EEG, version=version, events=[(1, 768), (101, 769)], per_record=50)
    places = st.one_of(
        st.integers(0, 8), st.integers(184, 255), st.integers(540, 930), st.integers(len(raw) - 20, len(raw))
    )
    values = st.one_of(st.binary(min_size=1, max_size=8), st.sampled_from([b"\xff" * 8, bytes(8), b"\xff\xff\xff\x7f"]))

    opened(tmp_path, raw).summary()  # What the first reading imports does not count.

    @settings(max_examples=250)
    @given(st.lists(st.tuples(places, values), min_size=1, max_size=3), st.none() | st.integers(0, len(raw)))
    def result_or_clear_error(changes, length):
        mutant = bytearray(raw)
        for at, value in changes:
            mutant[at : at + len(value)] = value
        tracemalloc.start()
        try:
            recording = opened(tmp_path, mutant[:length])
            assert recording.signal.shape == (len(recording.channels), recording.n_samples)
            json.dumps(recording.summary(), allow_nan=False)
        except InputError as error:
            assert "x.gdf" in str(error)
        finally:
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        assert peak < 20 * 2**20

    result_or_clear_error()


@pytest.fixture
def written(tmp_path):
    source = altered(simulated(), signal=simulated().signal[:, :3001], events=simulated().events[:9])
    write_gdf(tmp_path / "w.gdf", source)
    return source, tmp_path / "w.gdf"


def test_mne_reads_what_the_writer_writes(written):
    source, path = written
    raw = mne.io.read_raw_gdf(path, verbose="error")
    assert (raw.ch_names, raw.info["sfreq"]) == (EEG, 128)
    np.testing.assert_allclose(raw.get_data() * 1e6, source.signal, atol=1e-4)
    assert [(round(a["onset"] * 128), int(a["description"])) for a in raw.annotations] == [e[:2] for e in source.events]


@needs_biosig
def test_biosig_reads_what_the_writer_writes(written):
    source, path = written
    header = json.loads(subprocess.run(["save2gdf", "-JSON", path], capture_output=True, check=True).stdout)
    assert [(round(e["POS"] * 128), int(e["TYP"], 16)) for e in header["EVENT"]] == [e[:2] for e in source.events]
    subprocess.run(["save2gdf", "-CSV", path, path.with_suffix(".csv")], capture_output=True, check=True)
    np.testing.assert_allclose(read_csv(path.with_suffix(".csv")).T, source.signal, rtol=1e-4, atol=1e-4)


@needs_biosig
def test_biosig_agrees_on_the_float_record_duration_of_newer_versions(tmp_path):
    recording = opened(tmp_path, build_gdf(DIGITAL, EEG, version="2.21", per_record=50))
    header = json.loads(
        subprocess.run(["save2gdf", "-JSON", tmp_path / "x.gdf"], capture_output=True, check=True).stdout
    )
    assert header["Samplingrate"] == recording.sample_rate == 250


def test_the_writer_never_overwrites(written):
    with pytest.raises(InputError, match="never overwrites"):
        GdfWriter(written[1], 128, [*map(Declared, EEG)])


def competition_file(path, seed, hide_classes):
    """Two runs parted by 100 missing samples, with clipping, EOG, a rejected trial and a name in the header."""
    source = simulated(seed=seed, trials=8, rate=250.0)
    eyes = np.random.default_rng(seed).standard_normal((3, source.n_samples))
    digital = np.rint(np.vstack([source.signal.clip(-28, 28), eyes]) * 327.675)
    digital = np.insert(digital, [16000] * 100, -32768, axis=1)
    events = [(e.sample + 1 + 100 * (e.sample >= 16000), e.code) for e in source.events if e.code != 800]
    classes = [code - 768 for _, code in events if code in (769, 770)]
    events = [(at, 783 if hide_classes and code in (769, 770) else code) for at, code in events]
    labels = ["EEG:C3", "EEG:Cz", "EEG:C4", "EOG:ch01", "EOG:ch02", "EOG:ch03"]
    events += [(1, 32766), (16001, 32766), (4001, 1023)]
    path.write_bytes(build_gdf(digital, labels, events=events, person=b"P1 Secret_Name"))
    savemat(path.with_suffix(".mat"), {"classlabel": np.array(classes)[:, None]})


def test_a_file_like_the_competitions_trains_and_scores(tmp_path):
    training, test, profile = tmp_path / "T.gdf", tmp_path / "E.gdf", tmp_path / "p.rtbci"
    competition_file(training, 0, hide_classes=False)
    competition_file(test, 1, hide_classes=True)
    assert np.flatnonzero(np.isnan(read_recording(test).signal[0])).tolist() == list(range(16000, 16100))
    assert sum(cli_json("train", training, "--out", profile)["trials"].values()) == 15
    scores = cli_json("evaluate", profile, test, "--labels", tmp_path / "E.mat", "--report", tmp_path / "r.html")
    assert scores["trials"] == 15
    assert scores["fixed_time"]["accuracy"] > 0.9
    assert scores["state_shares"]["decoding"] > 0.95
    assert "Secret" not in profile.read_text() + (tmp_path / "r.html").read_text("utf-8") + cli("info", test).output
    assert (
        "EOG is never classified"
        in cli("train", training, "--out", profile, "--channels", "C3,EOG:ch01", code=2).stderr
    )


def test_too_many_events_name_the_limit(tmp_path, monkeypatch):
    write_gdf(tmp_path / "x.gdf", simulated())
    monkeypatch.setattr("rtbci.formats.gdf_events.MAX_EVENTS", 79)
    with pytest.raises(InputError, match="has 80 events; the limit is 79"):
        read_recording(tmp_path / "x.gdf")


@pytest.mark.parametrize(("is_simulated", "stand_in"), [(False, False), (True, False), (True, True)])
def test_the_header_says_where_the_signal_came_from(tmp_path, is_simulated, stand_in):
    recording = altered(simulated())
    recording.simulated = is_simulated
    recording.stand_in = stand_in
    write_gdf(tmp_path / "x.gdf", recording)
    summary = read_recording(tmp_path / "x.gdf").summary()
    assert (summary["simulated"], summary["stand_in"]) == (is_simulated, stand_in)
