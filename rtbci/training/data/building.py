"""From recordings to a Dataset: which channels and trials count, and whether they are enough."""

from collections.abc import Callable, Sequence

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.branches import build_feature
from rtbci.decoding.extractor import check_feature_count
from rtbci.decoding.front import Hop
from rtbci.decoding.matching import match
from rtbci.decoding.profile import Setup
from rtbci.decoding.recipe import Recipe
from rtbci.dsp.amplitude import amplitude
from rtbci.errors import InputError, listing, notice
from rtbci.formats.recording import Recording
from rtbci.intake.true_rate import is_same_rate
from rtbci.training.data.dataset import MIN_TRIALS, Dataset, TrainingRun, cannot_work
from rtbci.training.data.inputs import Inputs, choose_inputs, marked_bad
from rtbci.training.data.mending import MendedRun, mend
from rtbci.training.transfer.caps import centre_of
from rtbci.training.transfer.contrasts import contrast_of, pairs_of
from rtbci.training.transfer.population import Population
from rtbci.trials import fingerprints, wording
from rtbci.trials.account import Account, RowsIn, without_signal
from rtbci.trials.classes import advice_on, marker_codes, settle_classes
from rtbci.trials.finding import Reason, Trial, common_steps, hop_grid

_AMPLITUDE_S = 120
_MOST_INTERPOLATED_SHARE = 0.5


def build_dataset(
    recipe: Recipe,
    recordings: Sequence[Recording],
    rest_recordings: Sequence[Recording],
    classes: dict[str, int] | None,
    tick: Callable[[], None],
    population: Population | None = None,
    without: Sequence[str] = (),
) -> Dataset:
    """Check that the recordings belong together and hold enough trials, and mend the channels that matter."""
    first = recordings[0]
    rate = recordings[0].sample_rate
    recordings, classes = settle_classes(recordings, classes)
    account = Account(recordings, classes)
    _require_enough(account)
    bad = marked_bad([*recordings, *rest_recordings])
    without = [*without, *bad]
    known = any(contrast_of(pair) for pair in pairs_of(classes))
    sites = population.places if population and recipe.population and known else None
    inputs = choose_inputs(recipe, first, sites, without)
    _try_features(recipe, len(inputs.picks), rate / recipe.decimation(rate))
    account.leave_out_repeats(_marking(inputs)[1])
    # A recording without trials would be taken for rest, so one in which none counts is not used.
    numbers = np.unique(account.files).tolist()
    everything = [*(recordings[number] for number in numbers), *rest_recordings]
    if other := next((own for own in everything if not is_same_rate(own.sample_rate, rate)), None):
        raise InputError(f"{other.name} has {other.sample_rate:g} Hz, but {first.name} has {rate:g} Hz.")

    mended = mend(recipe, inputs, everything, tick)
    hopeless = [label for label, share in mended.interpolated.items() if share > _MOST_INTERPOLATED_SHARE]
    if hopeless and not isinstance(recipe.channels, list):
        notice(f"{listing(hopeless)} was bad for most of the time, and was left out.")
        inputs = choose_inputs(recipe, first, sites, [*without, *hopeless])
        del mended  # Or the signal would be held twice.
        mended = mend(recipe, inputs, everything, tick)
    _say_what_became_of(bad, inputs, account)
    lost = [_without_signal(account.trials_of(number), run.hops, rate) for number, run in zip(numbers, mended.runs)]
    account.leave_out(Reason.NO_SIGNAL, np.concatenate(lost))
    _require_enough(account)

    cued = [(trials, run) for number, run in zip(numbers, mended.runs) if (trials := account.trials_of(number))]
    runs, grid = _joined([*cued, *(([], run) for run in mended.runs[len(numbers) :])], rate)
    picks = match([inputs.labels[pick] for pick in inputs.picks], first.channels, first.name, "training")
    setup = Setup(
        sample_rate=rate,
        channels=first.channels,
        original_channels=first.original_channels,
        inputs=inputs.labels,
        amplitude_uv=amplitude(first.read(0, round(_AMPLITUDE_S * rate))[picks], rate),
        places={channel.label: centre_of(channel) for channel in inputs.channels if channel.places},
        classes=classes,
    )
    return Dataset(
        setup=setup,
        working_rate=rate / recipe.decimation(rate),
        account=account,
        runs=runs,
        inputs=inputs,
        grid=common_steps(grid, account.labels),
        labels=account.labels,
        common=mended.arrays,
        mended=mended,
        tick=tick,
    )


def fingerprints_of(data: Dataset) -> tuple[list[str], list[str]]:
    """The channels by which a profile will know its trials, and each trial's fingerprint."""
    labels, rows_in = _marking(data.inputs)
    return labels, [fingerprints.as_text(own) for own in fingerprints.unshifted(data.account.prints(rows_in))]


def _try_features(recipe: Recipe, n_channels: int, rate: float) -> None:
    """Refuse, before the signal is loaded, features that cannot work whatever is learned."""
    if recipe.search:
        return
    fixed = [
        options
        for options in recipe.features
        if options.spatial not in ("csp", "population") and "estimate" not in options.model_dump().values()
    ]
    try:
        check_feature_count(sum(build_feature(options, n_channels, rate).size for options in fixed))
    except ValueError as error:
        raise cannot_work(recipe, error) from None


def _marking(inputs: Inputs) -> tuple[list[str], RowsIn]:
    labels = fingerprints.spread([inputs.labels[pick] for pick in inputs.picks])
    return labels, lambda recording: match(labels, recording.channels, recording.name, "training")


def _say_what_became_of(bad: list[str], inputs: Inputs, account: Account) -> None:
    if unused := [label for label in bad if label not in inputs.labels]:
        notice(f"Channels marked as bad were left out: {listing(unused)}.")
    if used := [label for label in bad if label in inputs.labels]:
        account.notes.append(f"{listing(used)} is marked as bad, but was asked for by name, and so is used.")


def _require_enough(account: Account) -> None:
    for name, count in zip(account.classes, np.bincount(account.labels, minlength=len(account.classes))):
        if count < MIN_TRIALS:
            why = f" {wording.left_out(account.left_out)}" if account.left_out else ""
            if account.classes[name] not in marker_codes(account.recordings):
                why = f" {advice_on(account.recordings)}"
            raise InputError(
                f"The class {name} has {count} usable trials; at least {MIN_TRIALS} are needed, and 20 advised.{why}"
            )


def _without_signal(trials: list[Trial], hops: list[Hop], rate: float) -> Array:
    grid = hop_grid(trials, rate)
    return without_signal(np.array([hop.lost for hop in hops]), np.where(grid < len(hops), grid, -1))


def _joined(parts: list[tuple[list[Trial], MendedRun]], rate: float) -> tuple[list[TrainingRun], Array]:
    """The runs on one numbering of hops, and the grid of all their trials."""
    runs: list[TrainingRun] = []
    grids = []
    for trials, mended in parts:
        start = runs[-1].hops.stop if runs else 0
        runs.append(TrainingRun(trials, slice(start, start + len(mended.hops)), mended))
        grid = hop_grid(trials, rate)
        grids.append(np.where(grid < 0, -1, grid + start))
    return runs, np.vstack(grids)
