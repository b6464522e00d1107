"""Scoring a profile on recordings with cues."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.decisions import Decisions, State
from rtbci.decoding.events import ANY_CUE, rest_index
from rtbci.decoding.profile import Profile
from rtbci.decoding.training_record import Score
from rtbci.dsp.hops import HOP_S, hops_in
from rtbci.errors import InputError, listing, notice
from rtbci.evaluation.offline import Decoding, command_track, decode_all
from rtbci.formats import open_recording
from rtbci.formats.recording import Recording, assumptions_of
from rtbci.training.data.inputs import is_flat
from rtbci.training.fit.rest import settling_s
from rtbci.training.verdict import Verdict, judge_score
from rtbci.trials import scores, wording
from rtbci.trials.account import Account, marking_rows, without_signal
from rtbci.trials.classes import with_class_cues
from rtbci.trials.evidence import chance_threshold, wilson_interval
from rtbci.trials.finding import Reason, Trial, common_steps, held, hop_grid, rest_hops
from rtbci.trials.labels import with_labels

_ROUNDING_DIGITS = 9


def read_with_labels(
    files: Sequence[Path],
    label_files: Sequence[Path],
    classes: dict[str, int] | None,
    names: Sequence[str] | None = None,
) -> list[Recording]:
    """Open recordings, and put the classes of `label_files` on their cues."""
    return with_labels([open_recording(file, names) for file in files], label_files, classes)


@dataclass(frozen=True)
class Evaluation:
    """The output in each trial: `distance` is shaped (trials, steps), or (trials, steps, classes) for more than two.

    `recordings` are those with a trial that counts, and the others are marked as rejected in them. `how` is the
    way in which they were decoded.
    """

    profile: Profile
    files: list[str]
    distance: Array
    states: Array
    labels: Array
    trial_period_s: float
    commands: dict[str, Any]
    score: Score
    recordings: list[Recording]
    how: Decoding

    @property
    def verdict(self) -> Verdict:
        """The headline in words, with its caveats."""
        return judge_score(self.score, len(self.profile.classes))

    @property
    def times_s(self) -> Array:
        """Each step's time after the cue."""
        return np.round(np.arange(1, self.distance.shape[1] + 1) * HOP_S, 1)

    @property
    def fixed_step(self) -> int:
        """The step that training fixed, or the last if these trials are shorter."""
        return int(np.abs(self.times_s - self.profile.training.score_time_s).argmin())

    def summary(self) -> dict[str, Any]:
        """Every score, as plain data."""
        steps = list(np.moveaxis(self.distance, 1, 0))
        confusions = [scores.confusion_matrix(distance, self.labels) for distance in steps]
        course = {
            "accuracy": [scores.accuracy(confusion) for confusion in confusions],
            "kappa": [scores.kappa(confusion) for confusion in confusions],
            "mutual_information": [scores.mutual_information(distance, self.labels) for distance in steps],
            "separability": [scores.separability(distance, self.labels) for distance in steps],
        }
        if self.distance.ndim == 2:
            course["snr"] = [scores.snr(distance, self.labels) for distance in steps]
        summary: dict[str, Any] = {"files": self.files, "trials": len(self.labels), "control": self.score.model_dump()}
        summary |= {"at_chance": self.score.at_chance, "trained_on": self.score.trained_on, **self.verdict.summary()}
        for name in ("accuracy", "kappa", "mutual_information"):
            summary[f"peak_{name}"] = max(course[name])
            summary[f"peak_{name}_time_s"] = float(self.times_s[np.argmax(course[name])])
        step = self.fixed_step
        classes = list(self.profile.classes)
        fixed: dict[str, Any] = {name: values[step] for name, values in course.items()}
        bits = scores.bits_per_trial(fixed["accuracy"], len(classes))
        fixed |= {
            "time_s": float(self.times_s[step]),
            "accuracy_interval": wilson_interval(fixed["accuracy"], len(self.labels)),
            "bits_per_trial": bits,
            "bits_per_minute": bits * 60 / self.trial_period_s,
            "confusion": confusions[step].tolist(),
            "classes": dict(zip(classes, scores.class_scores(steps[step], self.labels))),
        }
        by_class = np.array([confusion.diagonal() / confusion.sum(axis=1) for confusion in confusions]).T
        return summary | {
            "chance_threshold": chance_threshold(self.labels),
            "fixed_time": fixed,
            "state_shares": {state.label: float(np.mean(self.states == state)) for state in State},
            "commands": self.commands,
            "assumptions": assumptions_of(self.recordings),
            "over_time": {
                "time_s": self.times_s.tolist(),
                **course,
                "class_accuracy": dict(zip(classes, by_class.tolist())),
            },
        }


def evaluate(profile: Profile, recordings: Sequence[Recording], how: Decoding | None = None) -> Evaluation:
    """Decode each recording from its start, as a live run would, and score the trials that count.

    Those that the profile was trained on count only where there are no others, and the score then says so.
    """
    how = how or Decoding()
    recordings = with_class_cues(recordings, profile.classes, profile.training.markers)
    account = Account(recordings, profile.classes)
    decoded = [decode_all(profile, recording, how) for recording in recordings]
    account.leave_out_repeats(marking_rows(profile))
    decisions = Decisions(np.vstack([own.table for own in decoded]), len(profile.classes))
    _, grid = _on_hops(account, profile, decoded, how)
    lost = without_signal(decisions.state == State.SIGNAL_LOST, grid)
    # Where a class has no signal at all, the score says how much was not decoded instead.
    if set(account.labels[~lost]) == set(account.labels):
        account.leave_out(Reason.NO_SIGNAL, lost)
    known = account.trained_on(profile)
    if not known.all():
        account.leave_out(Reason.TRAINED_ON, known)
    _require_every_class(account)

    trials, grid = _on_hops(account, profile, decoded, how)
    scored = held(common_steps(grid, account.labels))
    distance = decisions.distance[scored]
    states = decisions.state[scored]
    account.notes += _channel_notes(profile, recordings, any_lost=bool(lost.any()))
    account.notes += _length_notes(profile, scored.shape[1])
    outputs = np.stack([-distance, distance], axis=2) if distance.ndim == 2 else distance
    if profile.scorer:
        account.notes += _estimator_notes(profile, outputs[states == State.DECODING])
    score = account.score(outputs, states, _scored_steps(profile, scored.shape[1]), cross_validated=False)
    periods = np.diff([trial.cue for trial in trials])[np.diff(account.files) == 0] / profile.sample_rate
    cues = [_cue_hops(profile, recording, how) for recording in recordings]
    evaluation = Evaluation(
        profile=profile,
        files=[recording.name for recording in recordings],
        distance=distance,
        states=states,
        labels=account.labels,
        trial_period_s=float(np.median(periods)) if len(periods) else scored.shape[1] * HOP_S,
        commands=_command_scores(profile, decoded, cues, account.files, trials),
        score=score.model_copy(update={"trained_on": True, "p": 1.0}) if known.all() else score,
        recordings=account.as_counted(),
        how=how,
    )
    for warning in evaluation.verdict.warnings:
        notice(warning)
    return evaluation


def _on_hops(account: Account, profile: Profile, decoded: list[Decisions], how: Decoding) -> tuple[list[Trial], Array]:
    """The trials at the profile's rate, and their hops among the decisions of all recordings."""
    trials = []
    grids = []
    offset = 0
    for number, (recording, decisions) in enumerate(zip(account.recordings, decoded)):
        stretch = profile.sample_rate / how.rate_of(recording, profile)
        own = [_stretched(trial, stretch) for trial in account.trials_of(number)]
        grid = hop_grid(own, profile.sample_rate)
        grids.append(np.where((grid < 0) | (grid >= len(decisions)), -1, grid + offset))
        trials += own
        offset += len(decisions)
    return trials, np.vstack(grids)


def _require_every_class(account: Account) -> None:
    if absent := [name for label, name in enumerate(account.classes) if label not in account.labels]:
        names = listing(recording.name for recording in account.recordings)
        why = f" {wording.left_out(account.left_out)}" if account.left_out else ""
        raise InputError(f"{names}: there is no trial of the class {listing(absent)}.{why}")


def _scored_steps(profile: Profile, n_steps: int) -> slice:
    """The range that training was scored over, as far as these trials reach."""
    range_s = (profile.training.control or profile.training).range_s
    first, last = (round(time_s / HOP_S) for time_s in range_s)
    return slice(max(min(first, n_steps) - 1, 0), max(min(last, n_steps), 1))


def _length_notes(profile: Profile, n_steps: int) -> list[str]:
    length_s = round(n_steps * HOP_S, 1)
    fixed_s = profile.training.score_time_s
    if length_s >= fixed_s:
        return []
    return [f"These trials last {length_s:g} s, so they are scored there, and not at the {fixed_s:g} s of training."]


def _estimator_notes(profile: Profile, outputs: Array) -> list[str]:
    """`outputs` are those of the decoded hops in trials, shaped (hops, classes)."""
    notes = []
    fitted_elsewhere = not profile.training.trials
    if len(outputs) and len(set(outputs.round(_ROUNDING_DIGITS).argmax(axis=1).tolist())) == 1:
        check = " Check that unit, band_hz and channels are those that it was fitted on." if fitted_elsewhere else ""
        notes.append(
            "The estimator's output is constant in these trials: it never changes sides, so this score says nothing "
            f"of the person.{check}"
        )
    if fitted_elsewhere:
        notes.append("The estimator was fitted elsewhere, so rtbci cannot tell whether it has seen these trials.")
    return notes


def _channel_notes(profile: Profile, recordings: Sequence[Recording], *, any_lost: bool) -> list[str]:
    notes = []
    for recording in recordings:
        rows = profile.rows_in(recording.channels, recording.name)
        flat = set(np.flatnonzero(is_flat(recording))) if any_lost else set()
        if dead := [recording.channels[row] for row in rows if row in flat]:
            notes.append(f"{recording.name}: {listing(dead)} is flat or missing, and the profile reads it.")
        if bad := [label for row in rows if (label := recording.channels[row]) in recording.bad_channels]:
            notes.append(f"{recording.name}: {listing(bad)} is marked as bad, and the profile reads it.")
    return notes


def _command_scores(
    profile: Profile, decoded: list[Decisions], cues: list[list[int]], files: Array, trials: list[Trial]
) -> dict[str, Any]:
    tracks = {number: command_track(profile, decoded[number], cues[number]) for number in set(files.tolist())}
    at_rest = []
    any_command = []
    right_command = []
    right_first = []
    for number, trial, hops in zip(files.tolist(), trials, hop_grid(trials, profile.sample_rate)):
        commands = tracks[number]
        at_rest.append(commands[rest_hops(trial, profile.sample_rate, settling_s(profile.recipe))])
        given = commands[hops[(hops >= 0) & (hops < len(commands))]]
        if trial.label == rest_index(profile.classes):
            at_rest.append(given)
        else:
            any_command.append((given >= 0).any())
            right_command.append((given == trial.label).any())
            right_first.append(given[given >= 0][:1].tolist() == [trial.label])
    rest = np.concatenate(at_rest)
    return {
        "right_first": float(np.mean(right_first)),
        "wrong_first": float(np.mean(any_command) - np.mean(right_first)),
        "trials_with_a_command": float(np.mean(any_command)),
        "trials_with_the_right_command": float(np.mean(right_command)),
        "rest_s": len(rest) * HOP_S,
        "false_per_minute": int(np.sum(rest >= 0)) / (len(rest) * HOP_S / 60) if len(rest) else None,
    }


def _cue_hops(profile: Profile, recording: Recording, how: Decoding) -> list[int]:
    """After how many hops each cue came, of whatever class."""
    codes = {*ANY_CUE, *profile.classes.values()}
    return [hops_in(event.sample, how.rate_of(recording, profile)) for event in recording.events if event.code in codes]


def _stretched(trial: Trial, factor: float) -> Trial:
    return replace(
        trial, rest_from=round(trial.rest_from * factor), cue=round(trial.cue * factor), end=round(trial.end * factor)
    )
