import pytest

from rtbci import InputError
from rtbci.study.protocol import Protocol, load_protocol, save_protocol
from tests.helpers import cli


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_protocol_in_any_language_is_saved_and_read_again(tmp_path, encoding):
    protocol = Protocol(
        cue_s=2, names={"left": "左手", "both feet": "Füße"}, texts={"instructions": 'Stell dir "links"\nvor 🙂'}
    )
    save_protocol(protocol, tmp_path / "p.toml")
    (tmp_path / "p.toml").write_text((tmp_path / "p.toml").read_text("utf-8"), encoding)
    assert load_protocol(tmp_path / "p.toml") == protocol
    assert [protocol.name_of(name) for name in ("Left", "right")] == ["左手", "right"]


@pytest.mark.parametrize(
    "line",
    [
        "task_s = -1",
        "task_s = nan",
        "between_s = [3, 1]",
        "trials_per_block = 2.5",
        'break_s = "long"',
        "pause = 3",
        "texts.hello = 'x'",
    ],
)
def test_a_bad_value_names_its_key(tmp_path, line):
    (tmp_path / "p.toml").write_text(line)
    key = line.split()[0].split(".")[-1]
    with pytest.raises(InputError, match=key):
        load_protocol(tmp_path / "p.toml")
    assert key in cli("calibrate", "--simulate", "--protocol", tmp_path / "p.toml", code=2).stderr


def test_a_translation_that_lacks_the_texts_of_progress_and_result_shows_no_english(tmp_path):
    (tmp_path / "p.toml").write_text('[texts]\nHit = "Treffer"')
    texts = load_protocol(tmp_path / "p.toml").texts
    assert (texts.progress, texts.result) == ("{trial} / {trials}", "Treffer {hits} / {trials}")
