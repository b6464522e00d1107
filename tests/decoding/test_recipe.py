import pytest

from rtbci import InputError
from rtbci.decoding.recipe import load_recipe, recipe_path

TEXT = recipe_path("bispectrum").read_text().replace("# The", 'name = "Zoë"\n# The')


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("window_s = 2.0", "window_s = 60", ["features.1.window_s", "60", "4"]),
        ("window_s", "windows", ["windows", "2.0", "window_s"]),
        ('"lda"', '"magic"', ["classifier", "magic", "svm"]),
        ("[8, 14]", "[14, 8]", ["bands_hz", "[14, 8]", "below high"]),
        ("order = 6", 'filter = "comb"', ["filter", "comb", "butterworth"]),
        ('channels = ["C3", "C4"]', "", ["channels is missing"]),
        ('channels = ["C3", "C4"]', 'channels = "all"\nadaptation_s = 5', ["adaptation_s", "5", "30"]),
        ('"lda"', '"lda"\n[search]\n"features.window_s" = [1, 99]', ["window_s", "99"]),
        ("segment_s = 0.5", "segment_s = 0,5", ["not valid TOML", "line"]),
    ],
)
def test_an_error_names_the_key_the_value_and_what_is_allowed(tmp_path, old, new, words):
    (tmp_path / "r.toml").write_text(TEXT.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError) as error:
        load_recipe(str(tmp_path / "r.toml"))
    assert [word for word in words if word not in str(error.value)] == []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_recipe_as_windows_saves_it(tmp_path, encoding):
    typed = TEXT.replace('kind = "lda"', 'Kind = "LDA"').replace("\n", "\r\n\r\n")
    (tmp_path / "r.toml").write_bytes(typed.encode(encoding))
    assert load_recipe(str(tmp_path / "r.toml")) == load_recipe("bispectrum", {"name": "Zoë"})


def test_a_band_above_nyquist_is_dropped_with_a_notice(caplog):
    assert load_recipe("vsbs").at_rate(80).features[0].bands_hz == [(8, 14), (14, 27)]
    assert "27-45 Hz was dropped" in caplog.text


def test_release_2s_word_for_interpolation_still_works():
    assert load_recipe("auto").interpolation
    assert not load_recipe("auto", {"bridging": False}).interpolation
    assert load_recipe("psd", {"Bridging": True}).interpolation
