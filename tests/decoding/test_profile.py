import copy
import json
import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtbci
from rtbci.decoding.profile_file import VERSION, _pack, unpack
from rtbci.decoding.recipe import load_recipe
from rtbci.evaluation.offline import decode_all
from tests.helpers import ROOT, read_csv, simulated, trained

FIXTURES = ROOT / "tests" / "fixtures"


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_files_of_every_released_format_give_what_they_gave(version):
    folder = FIXTURES / f"format-{version}"
    recording, expected = rtbci.read_recording(folder / "run.gdf"), json.loads((folder / "outputs.json").read_text())
    assert {769, 770} <= {event.code for event in recording.events}
    assert sorted(expected) == sorted(path.stem for path in folder.glob("*.rtbci"))
    for name, distances in expected.items():
        found = decode_all(rtbci.load_profile(folder / f"{name}.rtbci"), recording).distance[::10]
        np.testing.assert_allclose(found, distances, rtol=1e-4, atol=1e-4, err_msg=name)
    live = read_csv(folder / "run.decisions.csv")
    np.testing.assert_allclose(decode_all(rtbci.load_profile(folder / "auto.rtbci"), recording).table, live, atol=1e-6)
    stored = rtbci.load_profile(folder / "recipe.rtbci").recipe
    assert stored.command_rule == ("probability" if version < 4 else "mark")
    assert load_recipe(str(folder / "recipe.toml"), {"command_rule": stored.command_rule}) == stored


def test_the_sample_profile_decodes_the_sample_recording():
    recording = rtbci.read_recording(ROOT / "recordings" / "sample.gdf")
    decisions = rtbci.Decoder(rtbci.load_profile(ROOT / "profiles" / "sample.rtbci")).push(recording.signal)
    cues = [event for event in recording.events if event.code in (769, 770)]
    assert np.mean([(decisions.distance[round(cue.sample / 12.8) + 35] > 0) == (cue.code == 770) for cue in cues]) > 0.9


def test_a_pickle_is_refused_and_never_run(tmp_path):
    class Payload:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    (tmp_path / "p.rtbci").write_bytes(pickle.dumps(Payload()))
    with pytest.raises(rtbci.InputError, match="not an rtbci profile"):
        rtbci.load_profile(tmp_path / "p.rtbci")
    assert not (tmp_path / "ran").exists()


def test_a_newer_profile_says_so(files, tmp_path):
    (tmp_path / "p.rtbci").write_text(
        json.dumps(json.loads((files / "auto.rtbci").read_text()) | {"version": VERSION + 1})
    )
    with pytest.raises(rtbci.InputError, match="newer rtbci"):
        rtbci.load_profile(tmp_path / "p.rtbci")


def test_a_failed_save_leaves_the_old_profile(tmp_path, monkeypatch):
    path = tmp_path / "p.rtbci"
    path.write_text("old")
    monkeypatch.setattr("os.fsync", lambda _: (_ for _ in ()).throw(OSError(28, "No space left on device")))
    with pytest.raises(OSError, match="No space"):
        trained("auto").save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def loads_and_decodes_or_is_refused(path):
    tracemalloc.start()
    try:
        profile = rtbci.load_profile(path)
        signal = np.resize(simulated().signal[:, :400], (len(profile.channels), 400))
        assert np.isfinite(rtbci.Decoder(profile).push(signal).table).all()
    except rtbci.InputError as error:
        assert path.name in str(error)
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 200 * 2**20


def leaves(node, path=()):
    children = node.items() if isinstance(node, dict) else enumerate(node[:4]) if isinstance(node, list) else ()
    return [path] * bool(path) + [leaf for key, child in children for leaf in leaves(child, (*path, key))]


ODD = st.sampled_from(
    [None, True, -1, 0, 1, 2, 0.25, 4, 99_999, 10**30, 1e308, float("nan"), "", "cued", "fir", "estimate", [], [0], {}]
)


@pytest.mark.parametrize("name", ["1/auto", "1/bispectrum", "1/vsbs-forest", "1/dft-cued", "2/starter", "2/recipe"])
def test_mutated_profiles(name, tmp_path):
    raw, path = (FIXTURES / f"format-{name}.rtbci").read_bytes(), tmp_path / "mutant.rtbci"
    document = json.loads(raw)
    rtbci.Decoder(rtbci.load_profile(FIXTURES / f"format-{name}.rtbci"))

    @settings(max_examples=120)
    @given(st.sampled_from(leaves(document)), ODD)
    def any_value(where, value):
        node = mutant = copy.deepcopy(document)
        for key in where[:-1]:
            node = node[key]
        node[where[-1]] = value
        path.write_text(json.dumps(mutant))
        loads_and_decodes_or_is_refused(path)

    @given(st.sampled_from(sorted(document["arrays"])), st.sampled_from([0, -1, 7, 1e6, 1e59, np.inf]), st.booleans())
    def any_array_with_a_valid_checksum(key, value, shorten):
        array = np.full_like(unpack(key, **document["arrays"][key]), value)
        path.write_text(
            json.dumps(document | {"arrays": document["arrays"] | {key: _pack(array[1:] if shorten else array)}})
        )
        loads_and_decodes_or_is_refused(path)

    @given(st.integers(0, len(raw) - 1), st.binary(max_size=3), st.booleans())
    def any_bytes(at, new, cut):
        path.write_bytes(raw[:at] + new + (b"" if cut else raw[at + 1 :]))
        loads_and_decodes_or_is_refused(path)

    any_value()
    any_array_with_a_valid_checksum()
    any_bytes()


@pytest.mark.parametrize(
    "place",
    [
        *(f"decoding.profile {name}" for name in ("Profile", "Setup", "Training", "Score", "Pair")),
        *("decoding.estimator_recipe EstimatorRecipe", "decoding.estimator Scorer"),
        *("features.window WindowOptions", "classifiers.lda LdaOptions"),
    ],
)
def test_the_classes_of_a_profile_that_release_3_pickled_are_found(place):
    module, name = place.split()
    assert pickle.loads(f"crtbci.{module}\n{name}\n.".encode()).__name__ == name


def test_format_5_keeps_what_was_assumed_and_older_ones_have_none():
    new, old = (rtbci.load_profile(FIXTURES / f"format-{version}" / "recipe.rtbci").training for version in (5, 4))
    assert (len(new.assumptions), new.markers["left"]) == (4, ["left/run1", "left/run2"])
    del old.__dict__["assumptions"], old.__dict__["markers"]  # As in a profile that release 3 pickled.
    assert (pickle.loads(pickle.dumps(old)).assumptions, pickle.loads(pickle.dumps(old)).markers) == ([], {})
