"""The launcher: where it starts from, and what it says when rtbci cannot be installed."""

import os
import subprocess
import sys
from types import SimpleNamespace

import launch
import pytest

NO_NETWORK = """\
WARNING: Retrying (Retry(total=0)) after connection broken by 'NewConnectionError(...)': /simple/numba/
ERROR: No matching distribution found for numba>=0.61
"""


def test_pips_own_refusal_of_a_package_without_a_wheel_is_not_blamed_on_the_network(tmp_path):
    (tmp_path / "numba-0.61.0-cp311-cp311-macosx_11_0_arm64.whl").touch()
    words = "--isolated", "--no-index", "--find-links", tmp_path, "--only-binary", ":all:", "--platform", "win32"
    done = subprocess.run(
        [sys.executable, "-m", "pip", "download", *words, "--dest", tmp_path, "numba>=0.61"],
        env=os.environ | {"PIP_CONFIG_FILE": os.devnull},
        capture_output=True,
        text=True,
    )
    said = launch.why_not_installed(done.stderr)
    assert ("numba has no release for this Python" in said, "network" in said) == (True, False)


@pytest.mark.parametrize(
    ("output", "words"),
    [
        (NO_NETWORK, "Check the network"),
        ("ERROR: No matching distribution found for setuptools>=69", "Check the network"),
        ("ERROR: [Errno 28] No space left on device", "pip says why above."),
    ],
)
def test_other_failures(output, words):
    assert words in launch.why_not_installed(output)


@pytest.mark.parametrize(
    ("machine", "version", "words"),
    [
        ("x86_64", (3, 14), "Install Python 3.13"),
        ("x86_64", (3, 13), ""),
        ("arm64", (3, 15), ""),
        ("arm64", (3, 9), "3.11 or later"),
    ],
)
def test_a_mac_is_told_which_python_it_needs(monkeypatch, tmp_path, machine, version, words):
    mac = SimpleNamespace(platform="darwin", version_info=version, version="{}.{}.0 (main)".format(*version))
    monkeypatch.setattr(launch, "sys", mac)
    monkeypatch.setattr(launch, "os", SimpleNamespace(uname=lambda: SimpleNamespace(machine=machine)))
    monkeypatch.setattr(launch, "VENV", tmp_path)
    said = launch.why_not_this_python()
    assert (words in said, bool(said)) == (True, bool(words))


def test_it_starts_from_the_folder_above_a_clone_called_rtbci(tmp_path, monkeypatch):
    (tmp_path / "rtbci").mkdir()
    monkeypatch.delenv("PYTHONPATH", raising=False)
    environment = os.environ | {"PYTHONPATH": launch.import_path()}
    said = subprocess.check_output([sys.executable, "-m", "rtbci", "--version"], cwd=tmp_path, env=environment)
    assert said.startswith(b"rtbci ")
