import numpy as np
import pytest
from made_up import simulate_recording
from scipy import linalg, stats

from rtbci import InputError, read_recording
from rtbci.decoding.events import Event
from rtbci.decoding.recipe import load_recipe
from rtbci.dsp.hops import hop_end
from rtbci.intake.channels import Declared, describe
from rtbci.simulation.participant import Participant
from rtbci.training.data.referencing import fixed_filter
from rtbci.training.fit.fitting import fit
from rtbci.training.fit.model import Rows, prepare
from rtbci.training.fit.spatial import common_spatial_patterns
from rtbci.training.train import prepare_data, train
from rtbci.trials.finding import find_trials, hop_grid
from tests.helpers import altered, relabelled, simulated, trained

CLASSES = {"left": 769, "right": 770}


def test_trials_end_where_the_next_begins_and_rejected_ones_are_left_out():
    codes = {0: 768, 100: 769, 300: 768, 301: 1023, 400: 770, 600: 768, 700: 770, 850: 771, 1000: 769, 1200: 800}
    trials = find_trials(altered(simulated(), events=[Event(*pair) for pair in codes.items()]), CLASSES)
    assert [(t.cue, t.end, t.label) for t in trials] == [(100, 300, 0), (700, 850, 1), (1000, 1200, 0)]
    for trial, hops in zip(trials, hop_grid(trials, 128)):
        assert all(trial.cue < hop_end(hop + 1, 128) <= trial.end for hop in hops[hops >= 0])


@pytest.mark.parametrize("method", ["bispectrum", "auto"])
def test_trials_shorter_than_the_window_still_train(method):
    source = simulated(trials=20)
    cues = [event for event in source.events if event.code in (769, 770)]
    signal = np.hstack([source.signal[:, cue.sample + 128 : cue.sample + 320] for cue in cues])
    short = altered(source, signal=signal, events=[Event(192 * i, cue.code) for i, cue in enumerate(cues)])
    training = train(load_recipe(method), [short]).training
    assert training.range_s[1] <= 1.5
    assert training.cv_accuracy > 0.75


@pytest.mark.parametrize("changes", [{}, {"timing": "cued"}, {"search": {"features.window_s": [0.5, 1.0]}}], ids=str)
def test_a_fit_cannot_see_held_out_labels(changes):
    recipe = load_recipe("auto", changes)
    (recipe, data), own = prepare_data(recipe, [simulated()], [], None, lambda: None), np.arange(12)
    before = fit(recipe, data, own)
    data.labels[12:] = 1 - data.labels[12:]
    after = fit(recipe, data, own)
    for name, array in (before.spatial | before.arrays).items():
        np.testing.assert_array_equal((after.spatial | after.arrays)[name], array)


def test_many_channels_and_no_skill_stay_at_chance():
    recordings = [
        simulate_recording(Participant(sample_rate=128, skill=0, seed=seed), 8, seed=seed) for seed in range(6)
    ]
    assert np.mean([train(load_recipe("auto"), [r]).training.cv_accuracy for r in recordings]) == pytest.approx(
        0.5, abs=0.12
    )


def test_shuffled_labels_average_about_half_on_real_eeg(data):
    recording = read_recording(data / "lab" / "graz-left-right.gdf")
    accuracies = [train(load_recipe("auto"), [relabelled(recording, seed)]).training.cv_accuracy for seed in range(8)]
    assert np.mean(accuracies) == pytest.approx(0.5, abs=0.08)


def test_the_search_finds_the_persons_band():
    bands = "search.features.bands_hz=[[[40,50]],[[9,13]],[[1,3]]]"
    assert trained("psd-ar", bands).recipe.features[0].bands_hz == [(9, 13)]


def test_the_usual_search_covers_window_bands_and_the_vsbs_segment_length():
    recipe = load_recipe("vsbs", {"features.bands_hz": [[8, 14], [40, 62]]}).with_usual_search().at_rate(128)
    assert recipe.search["features.bands_hz"][1:3] == [[(6, 12), (38, 60)], [(10, 16)]]
    assert set(recipe.search) == {"features.bands_hz", "features.window_s", "features.rows"}
    profile = trained("vsbs", "search.features.rows=[2,4]")
    assert profile.training.chosen == {"features.rows": profile.recipe.features[0].rows}


def test_delay_and_dimension_are_estimated():
    feature = trained("moments", "features.delay_s=estimate", "features.dimension=estimate").recipe.features[0]
    assert 2 <= feature.delay_s * 128 <= 4
    assert 3 <= feature.dimension <= 16


def test_flat_channels_are_left_out_or_refused(caplog):
    dead = altered(simulated(), signal=simulated().signal * [[1], [1], [0]])
    assert train(load_recipe("auto"), [dead]).setup.inputs == ["C3", "Cz"]
    assert "left out: C4" in caplog.text
    with pytest.raises(InputError, match="C4 is flat"):
        train(load_recipe("trsp"), [dead])


@pytest.mark.parametrize(
    ("spatial", "neighbours"),
    [
        ("small-laplacian", {"FC3", "CP3", "C1", "C5"}),
        ("large-laplacian", {"F3", "P3", "Cz", "T7"}),
        ("bipolar", {"Cz"}),
    ],
)
def test_spatial_filters_take_the_right_neighbours(spatial, neighbours):
    labels = ["C3", "FC3", "CP3", "C1", "C5", "F3", "P3", "Cz", "T7", "C4", "FC1", "Fz", "O1"]
    (row,) = fixed_filter(
        load_recipe("trsp", {"features.spatial": spatial, "features.references": ["Cz"]}).features[0],
        [0],
        describe([*map(Declared, labels)]),
        list(range(13)),
    )
    assert {label for label, weight in zip(labels, row) if weight < 0} == neighbours
    assert (row[0], row.sum()) == pytest.approx((1, 0))


def test_common_average_leaves_out_the_eyes():
    options = load_recipe("trsp", {"features.spatial": "common-average"}).features[0]
    assert fixed_filter(options, [0], describe([*map(Declared, ["C3", "C4", "EOG"])]), [0, 1]).tolist() == [
        [0.5, -0.5, 0]
    ]


def test_csp_spans_the_extreme_generalised_eigenvectors():
    mixing = np.eye(6) + 0.2 * np.random.default_rng(0).standard_normal((6, 6))
    first, second = (mixing @ np.diag(power) @ mixing.T for power in ([3, 1, 1, 1, 1, 1], [1, 3, 1, 1, 1, 1]))
    filters = common_spatial_patterns(np.array([first, second]), np.array([0, 1]), 2)
    assert linalg.subspace_angles(filters.T, linalg.eigh(first, first + second)[1][:, [0, -1]]).max() < 0.05


def test_t_test_selection_equals_scipy():
    x, y = np.random.default_rng(0).standard_normal((90, 30)), np.arange(90) % 3 // 2
    arrays, _ = prepare(load_recipe("dft", {"selection_count": 5}), Rows(x, y, np.arange(90)))
    assert (
        arrays["projection"].argmax(axis=0).tolist()
        == np.argsort(stats.ttest_ind(x[y == 0], x[y == 1]).pvalue)[:5].tolist()
    )
