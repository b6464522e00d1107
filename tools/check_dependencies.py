"""Check that every system could install rtbci and its tests from wheels alone, on the oldest and the newest Python.

python tools/check_dependencies.py

uv resolves the dependencies for each. Nothing is installed or run, so this shows only that the wheels exist.
"""

import subprocess
import sys
import tomllib

from launch import OLDEST_PYTHON, ROOT, TOO_NEW_FOR_INTEL_MACS

NEWEST_PYTHON = (3, 15)
# uv's name for each system, and its newest Python.
SYSTEMS = {
    "Windows": ("x86_64-pc-windows-msvc", NEWEST_PYTHON),
    "macOS": ("aarch64-apple-darwin", NEWEST_PYTHON),
    "macOS on Intel": ("x86_64-apple-darwin", (3, TOO_NEW_FOR_INTEL_MACS[1] - 1)),
    "Linux": ("x86_64-manylinux_2_35", NEWEST_PYTHON),
}
_WITHOUT_A_WHEEL = {"matlab"}  # h5py on the newest Python.


def why_not(platform: str, version: str) -> str:
    """uv's account of what has no wheel; empty if everything has one."""
    project = ROOT / "pyproject.toml"
    extras = tomllib.loads(project.read_text("utf-8"))["project"]["optional-dependencies"].keys() - _WITHOUT_A_WHEEL
    command = [sys.executable, "-m", "uv", "pip", "compile", "--quiet", str(project)]
    command += ["--only-binary", ":all:", "--prerelease", "disallow"]
    command += ["--python-platform", platform, "--python-version", version]
    done = subprocess.run([*command, *(f"--extra={extra}" for extra in extras)], capture_output=True, text=True)
    return (done.stderr or "uv failed.") if done.returncode else ""


def main() -> None:
    """Exit with an error at the first system that lacks a wheel."""
    for system, (platform, newest) in SYSTEMS.items():
        versions = [f"{major}.{minor}" for major, minor in (OLDEST_PYTHON, newest)]
        for version in versions:
            if reason := why_not(platform, version):
                sys.exit(f"{system} with Python {version} cannot install from wheels alone:\n{reason}")
        print(f"{system} has wheels for Python {' and '.join(versions)}.")


if __name__ == "__main__":
    main()
