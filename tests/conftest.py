"""LSL stays on loopback and Qt off the screen, for the tests and every process that they start."""

import gc
import logging
import lzma
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from rtbci.streams.loopback import LOOPBACK_CONFIG
from tests.helpers import DATA, STREAMS_NAMED, simulated, trained
from tests.order import long_ones_first
from tests.sharing import compile_each_kernel_once, shared_folder
from tests.systems import OWN_CONSOLE, WINDOWS, WINE, for_this_system, keep_standard_handles_current

_config = DATA.parent / "lsl-loopback.cfg"
if not _config.is_file():
    _config = shared_folder("lsl", lambda folder: (folder / "lsl.cfg").write_text(LOOPBACK_CONFIG)) / "lsl.cfg"
# Workers share few cores, so each has one thread. tests/decoding/test_threads.py runs without that.
os.environ.update(LSLAPICFG=str(_config), QT_QPA_PLATFORM="offscreen", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
if WINDOWS:  # Off the screen, Qt does not find the system's fonts by itself.
    os.environ["QT_QPA_FONTDIR"] = str(Path(os.environ["WINDIR"]) / "Fonts")
if WINE:
    keep_standard_handles_current()

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
compile_each_kernel_once()
gc.set_threshold(20_000)  # As the rtbci program has it.


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    items[:] = for_this_system(items)
    if hasattr(config, "workerinput"):
        items[:] = long_ones_first(items, config.workerinput["workercount"])
    gc.freeze()  # What was imported stays, so the collector need not go through it again.


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("RTBCI_HOME", str(tmp_path / "home"))
    return tmp_path / "home"


@pytest.fixture(autouse=True)
def notices_on():
    """The scripts in tools/ switch them off for the whole process."""
    logging.disable(logging.NOTSET)


@pytest.fixture
def data():
    if not DATA.is_dir():
        pytest.skip("needs the real EEG in ../shared/data, which is not part of the project")
    return DATA


@pytest.fixture(scope="session")
def physionet():
    """Twelve of PhysioNet's people, unpacked."""
    from physionet import people_in

    if not (DATA / "physionet").is_dir():
        pytest.skip("needs the real EEG in ../shared/data, which is not part of the project")

    def unpack(root):
        for folder in sorted((DATA / "physionet").glob("S*"))[:12]:
            (root / folder.name).mkdir()
            for packed in folder.glob("*.xz"):
                (root / folder.name / packed.stem).write_bytes(lzma.decompress(packed.read_bytes()))

    return people_in(shared_folder("physionet", unpack))


@pytest.fixture(scope="session")
def files(tmp_path_factory):
    """A simulated training and test recording, and profiles, in a folder with an awkward name."""
    from made_up import write_gdf

    folder = tmp_path_factory.mktemp("files") / "Zoë [day 1]"
    folder.mkdir()
    write_gdf(folder / "train.gdf", simulated())
    write_gdf(folder / "test.gdf", simulated(seed=1, trials=4))
    for method in ("auto", "bispectrum"):
        trained(method).save(folder / f"{method}.rtbci")
    return folder


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol():
    """Free the outlets that a test left in a reference cycle. LSL has 32 ports, and finds no stream beyond them."""
    result = yield
    if STREAMS_NAMED:
        STREAMS_NAMED.clear()
        gc.collect()
    return result


@pytest.fixture
def spawn():
    """Start `rtbci WORDS` in another process; whatever still runs at the end is killed."""
    started = []

    def start(*words, **options):
        command = [sys.executable, "-m", "rtbci", *map(str, words)]
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        started.append(subprocess.Popen(command, text=True, **(pipes | OWN_CONSOLE | options)))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()
