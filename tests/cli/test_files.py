import os
import shutil
import subprocess
import sys

import pytest
from made_up import write_gdf

from tests.helpers import altered, cli, cli_json, read_csv, simulated


def test_train_info_decode_evaluate(files, tmp_path):
    profile, out = tmp_path / "new" / "p.rtbci", tmp_path / "out.csv"
    words = "--method", "trsp", "--classes", "b=770,a=769", "--set", "classifier.kind=lda"
    summary = cli_json("train", files / "train.gdf", "--out", profile, *words)
    assert summary == cli_json("info", profile)
    assert summary["cv_accuracy"] > 0.9
    assert "b=770 (8 trials)" in cli("info", profile).stdout
    cli("decode", profile, files / "test.gdf", "--out", out)
    assert out.read_text().startswith("time,distance,p_b,p_a,state\n0.1015625,0,0.5,0.5,1\n")
    assert len(read_csv(out)) == 640
    assert cli_json("evaluate", profile, files / "test.gdf")["peak_kappa"] == 1
    assert "Chance threshold" in cli("evaluate", profile, files / "test.gdf").stdout


def test_an_earlier_output_is_replaced(files, tmp_path):
    out = tmp_path / "test.decisions.csv"
    out.write_text("a note")
    for name in ("train.gdf", "test.gdf"):
        cli("decode", files / "auto.rtbci", files / name, "--out", out)
    assert len(read_csv(out)) == 640


def test_a_printed_recipe_can_be_trained_from(files, tmp_path):
    assert "wigner" in cli("recipe").stdout
    (tmp_path / "mine.toml").write_text(cli("recipe", "trsp").stdout)
    assert (
        cli_json("train", files / "train.gdf", "--method", tmp_path / "mine.toml", "--out", tmp_path / "p")["method"]
        == "mine"
    )


@pytest.fixture(scope="module")
def bad(files, tmp_path_factory):
    folder, source = tmp_path_factory.mktemp("bad"), simulated()
    for name in ("train.gdf", "auto.rtbci"):
        (folder / name).write_bytes((files / name).read_bytes())
    (folder / "empty.gdf").touch()
    (folder / "text.gdf").write_text("hello")
    (folder / "cut.gdf").write_bytes((files / "train.gdf").read_bytes()[:700])
    (folder / "cut.rtbci").write_bytes((files / "auto.rtbci").read_bytes()[:700])
    (folder / "labels.txt").write_text("1\n2\n")
    write_gdf(folder / "uncued.gdf", altered(source, events=[]))
    write_gdf(folder / "one.gdf", altered(source, events=[e for e in source.events if e.code != 770]))
    write_gdf(
        folder / "hidden.gdf",
        altered(source, events=[e._replace(code=783) for e in source.events if e.code in (769, 770)]),
    )
    write_gdf(folder / "fast.gdf", altered(source, rate=250))
    write_gdf(folder / "other.gdf", altered(source, channels=["\x1b[2JA", "B", "C"]))
    shutil.copy(folder / "train.gdf", folder / "nameless")
    (folder / "eeg.csv").write_text("time,C3\n0,1\n0.01,2\n")
    (folder / "headless.csv").write_text("1,2,3\n" * 20_000)
    (folder / "train.markers.csv").write_text("sample,code,text\n")
    (folder / "train.decisions.csv").write_text("time,distance,p_left,p_right,state\n")
    return folder


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("info missing.gdf", "does not exist"),
        ("info .", "folder"),
        ("info empty.gdf", "empty"),
        ("info text.gdf", "not a GDF file"),
        ("info cut.gdf", "truncated"),
        ("info cut.rtbci", "truncated"),
        ("train uncued.gdf --out p", "no cues"),
        ("train one.gdf --out p", "one class"),
        ("train hidden.gdf --out p", "--labels"),
        ("train train.gdf --out p --channels C3,Pz", "no channel Pz"),
        ("train other.gdf --out p --method bispectrum", "It has: ?[2JA, B, C"),
        ("train train.gdf --out p --method nope", "bispectrum"),
        ("train train.gdf --out p --timing never", "cued"),
        ("train train.gdf --out p --classes left=769", "Two to four"),
        ("train train.gdf --out p --classes left,feet", "feet has 0"),
        ("train train.gdf --out p --method dwt --set features.levels=8", "levels = 8"),
        ("train train.gdf fast.gdf --out p", "250 Hz"),
        ("train train.gdf --out fast.gdf", "never overwrites"),
        ("decode auto.rtbci fast.gdf --out o.csv", "sample rate of 128 Hz"),
        ("decode auto.rtbci other.gdf --out o.csv", "no channel C3"),
        ("decode train.gdf auto.rtbci --out o.csv", "not an rtbci profile"),
        ("decode auto.rtbci train.gdf --out auto.rtbci", "input files"),
        *(
            (f"decode auto.rtbci train.gdf --out {name}", "never overwrites")
            for name in ("nameless", "eeg.csv", "headless.csv", "train.markers.csv", "train.decisions.csv")
        ),
        ("calibrate --headless --recording train.gdf --out eeg.csv", "never overwrites"),
        ("decode auto.rtbci train.gdf --out labels.txt/o.csv", "labels.txt"),
        ("decode auto.rtbci train.gdf --out o.csv --unit amps", "mV"),
        ("evaluate auto.rtbci hidden.gdf", "--labels"),
        ("evaluate auto.rtbci hidden.gdf --labels labels.txt", "2 labels"),
        ("evaluate auto.rtbci one.gdf", "class right"),
        ("replay train.gdf --speed nan", "--speed"),
        ("run auto.rtbci --headless --stream no-such-stream --timeout 1", 'No stream "no-such-stream"'),
        ("run auto.rtbci --headless --record train.gdf", "never overwrites"),
    ],
)
def test_bad_input_gets_one_message_and_exit_code_2(bad, monkeypatch, command, cause):
    monkeypatch.chdir(bad)
    before = sorted(bad.iterdir())
    assert cause in cli(*command.split(), code=2).stderr
    assert sorted(bad.iterdir()) == before


def test_help_imports_nothing_heavy():
    done = subprocess.run([sys.executable, "-X", "importtime", "-m", "rtbci", "--help"], capture_output=True, text=True)
    imported = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numba", "PyQt6", "mne", "sklearn", "numpy", "pylsl"}


def test_decoding_needs_neither_scikit_learn_nor_a_cache(files, tmp_path):
    # This locator serves only code typed into IPython, so Numba finds no folder, as on a read-only system.
    environment = os.environ | {"NUMBA_CACHE_LOCATOR_CLASSES": "IPythonCacheLocator"}
    words = ["decode", files / "bispectrum.rtbci", files / "test.gdf", "--out"]
    command = [sys.executable, "-X", "importtime", "-m", "rtbci", *words, tmp_path / "uncached.csv"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert "sklearn" not in done.stderr
    cli(*words, tmp_path / "cached.csv")
    assert read_csv(tmp_path / "uncached.csv") == pytest.approx(read_csv(tmp_path / "cached.csv"), abs=1e-6)
