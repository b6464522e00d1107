"""What the docs show, works."""

import doctest
import inspect
import os
import re
import shlex
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

import rtbci
from rtbci.decoding.profile import Profile
from rtbci.decoding.recipe import load_recipe
from rtbci.evaluation.study import load_study
from tests.helpers import PATIENCE_S, ROOT, cli, run_record, simulated, stream_name

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PYTHON_PAGE = (ROOT / "docs" / "python.md").read_text("utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    for name in ("recordings/sample.gdf", "profiles/sample.rtbci"):
        (tmp_path / name).parent.mkdir()
        shutil.copy(ROOT / name, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_commands(checkout):
    for line in "".join(blocks("commands.md", "sh") + blocks("recipes.md", "sh")).splitlines():
        cli(*shlex.split(line)[1:])
    assert (checkout / "build" / "mine.html").is_file()


def python_blocks(*having):
    return [block for block in blocks("python.md", "python") if any(words in block for words in having)]


def test_python(checkout):
    names, elsewhere = {}, python_blocks("rtbci.run(", "moabb")
    code = "".join(block for block in blocks("python.md", "python") if block not in elsewhere)
    (riemann,) = python_blocks("import Covariances")
    # Training this pipeline takes long, and the test with a real person does it.
    exec(code.replace(riemann, riemann.partition("profile = ")[0]), names)
    assert names["scores"]["fixed_time"]["accuracy"] > 0.8
    assert names["decision"].time == pytest.approx(5, abs=0.1)
    assert names["search"].best_score_ > 0.8
    assert rtbci.evaluate(names["wrapped"], simulated(seed=1, trials=4))["control"]["accuracy"] > 0.8
    assert set(rtbci.__all__) == set(re.findall(r"`(?:rtbci\.)?(\w+)[(`]", PYTHON_PAGE)) & set(dir(rtbci))


@pytest.mark.skipif(not find_spec("moabb"), reason="MOABB needs h5py, which has no wheel for Python 3.15")
def test_python_with_moabb(checkout):
    """In a process of its own, since MOABB changes logging and writes to the user's home."""
    (features,), (moabb,) = python_blocks("rtbci.Features("), python_blocks("moabb")
    pipeline = [line for line in features.splitlines() if line.startswith(("from ", "pipeline ="))]
    done = subprocess.run(
        [sys.executable, "-c", "\n".join(["import rtbci", *pipeline, moabb])],
        env=os.environ | {"HOME": str(checkout), "USERPROFILE": str(checkout), "MNE_DATA": str(checkout)},
        capture_output=True,
        text=True,
    )
    assert re.search(r"bispectrum +0\.\d+\n$", done.stdout), done.stderr


def test_a_pyriemann_pipeline_of_a_real_person_drives_a_cursor_over_lsl(checkout, physionet, spawn, monkeypatch):
    """The page's example, with a person's runs in place of the sample, and a stand-in of their next run."""
    (person,) = (person for person in physionet if person.folder.name == "S007")
    *earlier, later = map(str, sorted(person.folder.glob("*R0[48].edf")) + list(person.folder.glob("*R12.edf")))
    name, cues = stream_name(), stream_name()
    monkeypatch.setattr("rtbci.sources.source.CUE_STREAM", cues)
    spawn("simulate", "--from", later, "--classes", "left=T1,right=T2", "--name", name, "--cues", cues, "--speed", 8)
    training, cursor, steering = python_blocks("import Covariances", "rtbci.run(")
    own_runs = f'{earlier}, classes=dict(left="T1", right="T2"), channels=["C3", "Cz", "C4", "CP3", "CP4"]'
    stream = f'"{name}", outlet="{stream_name()}", timeout={PATIENCE_S}'
    names = {}
    exec(training.replace('["recordings/sample.gdf"]', own_runs), names)
    exec(cursor.replace('"amp"', f"{stream}, headless=True").replace("trials=10", "trials=4"), names)
    record = names["record"]
    assert (record["status"], record["stream"]["stand_in"], record["score"]["trials"]) == ("finished", True, 8)
    assert record["score"]["hits"] >= 6
    assert record["profile"]["estimator"].startswith(
        "Covariances(estimator='oas') > TangentSpace() > LogisticRegression()"
    )
    run_record(Path(record["recording_path"]))
    exec(steering.replace('"amp"', stream).replace("seconds=30", "seconds=0.5"), names)
    assert names["record"]["profile"]["name"] == "sample"


def public_docstrings():
    recording = type(rtbci.read_recording(ROOT / "recordings" / "sample.gdf"))
    decoder, features = rtbci.Decoder, rtbci.Features
    methods = [decoder.push, decoder.cue, decoder.gap, Profile.save, Profile.summary, recording.read, recording.to_mne]
    methods += [features.fit, features.transform, features.get_feature_names_out]
    return [*(getattr(rtbci, name) for name in rtbci.__all__ if name != "InputError"), *methods]


@pytest.mark.parametrize("public", public_docstrings(), ids=lambda public: public.__qualname__)
def test_help_explains_every_argument_and_its_example_works(public, checkout):
    text = inspect.getdoc(public)
    explained = " ".join(re.findall(r"^([\w, ]+) : ", text, re.MULTILINE)).replace(",", "").split()
    assert set(inspect.signature(public).parameters) - {"self"} <= set(explained)
    assert inspect.isclass(public) or "Returns\n-------" in text
    example = doctest.DocTestParser().get_doctest(text, {"rtbci": rtbci}, public.__qualname__, None, 0)
    assert example.examples
    assert doctest.DocTestRunner().run(example).failed == 0


def test_recipe_and_study(checkout):
    (checkout / "r.toml").write_text("".join(blocks("recipes.md", "toml")))
    (checkout / "s.toml").write_text(blocks("studies.md", "toml")[0])
    assert load_recipe("r.toml").search["features.window_s"] == [1, 2]
    assert len(load_study(checkout / "s.toml").methods) == 3


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, _, anchor in (link.partition("#") for link in re.findall(r"\]\((.+?)\)", page.read_text("utf-8"))):
        target = page.parent / file if file else page
        assert target.is_file(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", title.lower().replace(" ", "-")) for title in titles]
