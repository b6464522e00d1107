"""Recordings whose files are links, as DataLad delivers them."""

import shutil

import numpy as np
import pytest

from rtbci import InputError, read_recording
from tests.formats.containers import annex, write_brainvision, write_eeglab
from tests.formats.planted import PLANTED
from tests.helpers import cli_json

pytestmark = pytest.mark.only_on("linux", "darwin")  # On Windows, making a link takes special rights.
EVENTS = [(cue, "left") for cue in PLANTED.cues]
WRITERS = {
    "vhdr": lambda path: write_brainvision(path, PLANTED.signal, [(cue, 1) for cue in PLANTED.cues]),
    "set": lambda path: write_eeglab(path, PLANTED.signal[None], EVENTS, separate_data=True),
}


@pytest.fixture(params=WRITERS)
def header(request, tmp_path):
    path = tmp_path / "sub-01" / "eeg" / f"sub-01_task-mi_eeg.{request.param}"
    path.parent.mkdir(parents=True)
    WRITERS[request.param](path)
    rows = "".join(f"{cue / PLANTED.rate}\t4\t{side}\n" for cue, side in zip(PLANTED.cues, PLANTED.sides))
    path.with_name("sub-01_task-mi_events.tsv").write_text(f"onset\tduration\ttrial_type\n{rows}")
    return path


def test_a_data_set_of_links_trains_and_its_profile_finds_it_again(header, tmp_path):
    annex(tmp_path, header.parent.iterdir())
    summary = cli_json("train", header, "--out", tmp_path / "p.rtbci")
    assert (summary["grade"], summary["trials"]) == ("good", {"left": 8, "right": 8})
    assert (summary["folders"], summary["files"]) == ([str(header.parent)], [header.name])


def test_a_link_to_the_header_alone_is_followed(header, tmp_path):
    (link := tmp_path / f"mine{header.suffix}").symlink_to(header)
    recording = read_recording(link)
    np.testing.assert_allclose(recording.signal, PLANTED.signal, atol=1e-3)
    assert recording.name == link.name


@pytest.mark.parametrize("which", ["header", "data", "table"])
@pytest.mark.parametrize(
    ("pointer", "words"),
    [
        (None, "datalad get"),
        ("/annex/objects/MD5E-s1--0\n", "datalad get"),
        ("version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
    ],
)
def test_a_file_that_was_never_fetched_says_so(header, tmp_path, which, pointer, words):
    data = header.with_suffix(".eeg" if header.suffix == ".vhdr" else ".fdt")
    file = {"header": header, "data": data, "table": header.with_name("sub-01_task-mi_events.tsv")}[which]
    if pointer:
        file.write_text(pointer)
    else:
        annex(tmp_path, [file])
        shutil.rmtree(tmp_path / ".git")
    with pytest.raises(InputError, match=f"{file.name}.*{words}"):
        read_recording(header)
