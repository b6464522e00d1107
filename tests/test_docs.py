"""What the docs show, works."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest

import rtbci
from rtbci.decoding.recipe import load_recipe
from rtbci.evaluation.study import load_study
from tests.helpers import ROOT, cli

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


def test_python(checkout):
    names = {}
    exec("".join(blocks("python.md", "python")[:-1]), names)
    assert names["scores"]["fixed_time"]["accuracy"] > 0.8
    assert names["decision"].time == pytest.approx(5, abs=0.1)
    assert names["search"].best_score_ > 0.8
    assert set(rtbci.__all__) == set(re.findall(r"`(?:rtbci\.)?(\w+)[(`]", PYTHON_PAGE)) & set(dir(rtbci))


def test_python_with_moabb(checkout):
    """In a process of its own, since MOABB changes logging and writes to the user's home."""
    done = subprocess.run(
        [sys.executable, "-c", "".join(blocks("python.md", "python"))],
        env=os.environ | {"HOME": str(checkout), "USERPROFILE": str(checkout), "MNE_DATA": str(checkout)},
        capture_output=True,
        text=True,
    )
    assert re.search(r"bispectrum +0\.\d+\n$", done.stdout), done.stderr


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
