"""Build the wheel, install it outside the checkout, and use it: the demo, a starter, the wizard, Python.

python tools/check_wheel.py [--git]

By default the dependencies are this environment's. With --git, the committed tree is installed from its git URL
into a new environment, dependencies and all. LSL stays on loopback.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
OPEN_WIZARD = """
import threading, rtbci
from rtbci.gui.application import show
from rtbci.gui.wizard import Wizard
from rtbci.session.calibration import Plan
from rtbci.session.sources.source import SourceChoice
from rtbci.streams.discovery import stay_on_this_computer
stay_on_this_computer()
(stop := threading.Event()).set()
show(lambda: Wizard(Plan(), SourceChoice(simulated=True)), stop)
print(rtbci.__file__)
"""


def install_wheel(folder: Path) -> str:
    """Build from a copy, so that no stale build folder gets in; return the Python to use."""
    shutil.copytree(ROOT / "rtbci", folder / "source" / "rtbci", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder / "source")
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", folder, folder / "source"], check=True)
    subprocess.run([*pip, "install", "--no-deps", "--target", folder / "site", *folder.glob("*.whl")], check=True)
    return sys.executable


def install_from_git(folder: Path) -> str:
    """Return the Python of a new environment."""
    subprocess.run([sys.executable, "-m", "venv", folder / "site"], check=True)
    python = str(folder / "site" / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))
    subprocess.run([python, "-m", "pip", "install", "--quiet", f"git+{ROOT.as_uri()}"], check=True)
    return python


def main() -> None:
    """Exit with an error if any step fails."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--git", action="store_true")
    install = install_from_git if parser.parse_args().git else install_wheel
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        python = install(folder)
        environment = os.environ | {"PYTHONPATH": str(folder / "site"), "QT_QPA_PLATFORM": "offscreen"}
        environment["RTBCI_HOME"] = str(folder / "home")

        def run(*words: object) -> str:
            done = subprocess.run(
                [python, *map(str, words)], cwd=folder, env=environment, capture_output=True, text=True
            )
            if done.returncode or "Traceback" in done.stderr:
                sys.exit(f"{words} failed:\n{done.stdout}{done.stderr}")
            return done.stdout

        if not Path(run("-c", OPEN_WIZARD).strip()).is_relative_to(folder / "site"):
            sys.exit("The checkout was imported, not the installed package.")
        run("-m", "rtbci", "demo", "--seconds", 1)
        run("-m", "rtbci", "calibrate", "--simulate", "--headless", "--speed", 30, "--trials", 5)
        (profile,), (recording,) = folder.glob("home/profiles/*.rtbci"), folder.glob("home/recordings/*.gdf")
        run("-m", "rtbci", "evaluate", profile, recording, "--report", "report.html")
        run("-m", "rtbci", "starter", "--like", recording, "--out", "starter.rtbci")
        run("-m", "rtbci", "evaluate", "starter.rtbci", recording)
        for sample in ("recordings/sample.gdf", "profiles/sample.rtbci"):
            (folder / sample).parent.mkdir()
            shutil.copy(ROOT / sample, folder / sample)
        examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text("utf-8"), re.DOTALL)
        run("-c", "".join(example for example in examples if "moabb" not in example))
    print("The installed package runs the demo, a starter, the wizard, a report and the Python examples.")


if __name__ == "__main__":
    main()
