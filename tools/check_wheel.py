"""Use rtbci outside the checkout: installed from its wheel, and from its git URL.

python tools/check_wheel.py [--git]

The wheel runs the demo, the game, a starter, the wizard, a report and the Python examples. The git URL, which gives
the last commit, runs the demo. Both use this environment's dependencies. With --git, the git URL alone is installed,
into a new environment with its own dependencies, and runs all of those. LSL stays on loopback.
"""

import argparse
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
GIT_URL = f"git+{ROOT.as_uri()}"
QUIETLY = ["--quiet", "--disable-pip-version-check"]
OPEN_WIZARD = """
import threading
from rtbci.gui.application import show
from rtbci.gui.wizard import Wizard
from rtbci.runs.resolver import describe_run
from rtbci.sources.source import SourceChoice
from rtbci.streams.discovery import stay_on_this_computer
stay_on_this_computer()
(stop := threading.Event()).set()
show(lambda: Wizard(describe_run("calibration", source=SourceChoice(simulated=True))), stop)
"""
BROWSER = """
import pathlib, re, sys, urllib.parse, urllib.request
fetch = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
parts = re.findall(r'"(game\\.\\w+)"', fetch(sys.argv[1]).read().decode())
if len(parts) == 2 and all(fetch(urllib.parse.urljoin(sys.argv[1], part)).read() for part in parts):
    pathlib.Path("fetched").touch()
"""


@dataclass(frozen=True)
class Installed:
    """rtbci somewhere in `folder`/site, with the Python that runs it and the folder of its `rtbci` program."""

    folder: Path
    python: Path
    programs: Path

    def run(self, program: object, *words: object, **variables: str) -> str:
        """The program's output. Exits if it fails."""
        environment = (
            os.environ
            | variables
            | {
                "PYTHONPATH": str(self.folder / "site"),
                "QT_QPA_PLATFORM": "offscreen",
                "RTBCI_HOME": str(self.folder / "home"),
            }
        )
        environment.pop("RTBCI_CHECKOUT", None)
        command = [str(word) for word in (program, *words)]
        done = subprocess.run(command, cwd=self.folder, env=environment, capture_output=True, text=True)
        if done.returncode or "Traceback" in done.stderr:
            sys.exit(f"{command} failed:\n{done.stdout}{done.stderr}")
        return done.stdout

    def rtbci(self, *words: object) -> str:
        """The output of the installed command."""
        return self.run(self.programs / "rtbci", *words)


def build_wheel(folder: Path) -> Path:
    """Build from a copy, so that no stale build folder gets in."""
    source = folder / "source"
    shutil.copytree(ROOT / "rtbci", source / "rtbci", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    pip = [sys.executable, "-m", "pip", *QUIETLY]
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", folder, source], check=True)
    return next(folder.glob("*.whl"))


def install_alone(source: Path | str, folder: Path) -> Installed:
    """Only rtbci itself, which comes before the checkout on the path."""
    site = folder / "site"
    subprocess.run(
        [sys.executable, "-m", "pip", *QUIETLY, "install", "--no-deps", "--target", site, source], check=True
    )
    return Installed(folder, Path(sys.executable), site / "bin")


def install_afresh(source: str, folder: Path) -> Installed:
    """A new environment, with only the dependencies that rtbci asks for."""
    site = folder / "site"
    subprocess.run([sys.executable, "-m", "venv", site], check=True)
    programs = Path(sysconfig.get_path("scripts", "venv", {"base": site}))
    subprocess.run([programs / "python", "-m", "pip", *QUIETLY, "install", source], check=True)
    return Installed(folder, programs / "python", programs)


def run_demo(installed: Installed) -> None:
    """Exit unless it is the installed package that runs it."""
    imported = installed.run(installed.python, "-c", "import rtbci; print(rtbci.__file__)").strip()
    if not Path(imported).is_relative_to(installed.folder / "site"):
        sys.exit("The checkout was imported, not the installed package.")
    installed.rtbci("demo", "--seconds", 1)


def play_game(installed: Installed) -> None:
    """Exit unless `rtbci play` hands the browser an address at which all of the game is."""
    (installed.folder / "browser.py").write_text(BROWSER)
    browser = shlex.join([installed.python.as_posix(), "browser.py", "%s"])
    installed.run(installed.programs / "rtbci", "play", "--seconds", 3, "--record", "game.gdf", BROWSER=browser)
    if not (installed.folder / "fetched").exists():
        sys.exit("rtbci play did not give the browser its game.")


def run_everything(installed: Installed) -> None:
    """The demo, and each thing that needs a file of the package which is not Python."""
    folder = installed.folder
    run_demo(installed)
    play_game(installed)
    installed.run(installed.python, "-c", OPEN_WIZARD)
    installed.rtbci("calibrate", "--simulate", "--headless", "--speed", 30, "--trials", 5)
    (profile,) = folder.glob("home/profiles/*.rtbci")
    (recording,) = folder.glob("home/recordings/*.gdf")
    installed.rtbci("evaluate", profile, recording, "--report", "report.html")
    installed.rtbci("starter", "--like", recording, "--out", "starter.rtbci")
    installed.rtbci("evaluate", "starter.rtbci", recording)
    for sample in ("recordings/sample.gdf", "profiles/sample.rtbci"):
        (folder / sample).parent.mkdir()
        shutil.copy(ROOT / sample, folder / sample)
    if installed.python.is_relative_to(folder):  # The examples ask the reader to install it, and so it comes last.
        installed.run(installed.python, "-m", "pip", *QUIETLY, "install", "pyriemann")
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text("utf-8"), re.DOTALL)
    # The others need MOABB or an amplifier.
    alone = [example for example in examples if "moabb" not in example and "rtbci.run(" not in example]
    installed.run(installed.python, "-c", "".join(alone))


def main() -> None:
    """Exit with an error if any step fails."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--git", action="store_true")
    afresh = parser.parse_args().git
    everything = "the demo, the game, a starter, the wizard, a report and the Python examples"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        if afresh:
            run_everything(install_afresh(GIT_URL, folder))
            print(f"The git URL, in a new environment, runs {everything}.")
            return
        run_everything(install_alone(build_wheel(folder), folder / "wheel"))
        print(f"The wheel runs {everything}.")
        if not (ROOT / ".git").exists():
            print("This is no git checkout, so it has no git URL to check.")
            return
        run_demo(install_alone(GIT_URL, folder / "git"))
        print("The git URL runs the demo.")


if __name__ == "__main__":
    main()
