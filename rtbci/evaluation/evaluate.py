"""Scoring a profile on recordings with cues."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.commands import Commands
from rtbci.decoding.decisions import Decisions, State
from rtbci.decoding.events import ANY_CUE, UNKNOWN_CUE
from rtbci.decoding.profile import Profile
from rtbci.dsp.hops import HOP_S
from rtbci.errors import InputError, listing, notice
from rtbci.evaluation.offline import Decoding, decode_all
from rtbci.formats import open_recording
from rtbci.formats.label_files import read_labels
from rtbci.formats.recording import Recording
from rtbci.training.fit.rest import settling_s
from rtbci.trials import scores
from rtbci.trials.finding import Trial, common_steps, hop_grid, labelled, require_trials, rest_hops
from rtbci.trials.folds import chance_threshold, wilson_interval


def read_with_labels(
    files: Sequence[Path], label_files: Sequence[Path], classes: dict[str, int], names: Sequence[str] | None = None
) -> list[Recording]:
    """Open recordings, `with_labels`."""
    return with_labels([open_recording(file, names) for file in files], label_files, classes)


def with_labels(recordings: list[Recording], label_files: Sequence[Path], classes: dict[str, int]) -> list[Recording]:
    """Deal the labels out in order to the 783 cues. Labels may also be given for every cue."""
    if not label_files:
        return recordings
    labels = [label for file in label_files for label in read_labels(file, classes)]
    cues = [event.code for recording in recordings for event in recording.events if event.code in ANY_CUE]
    counts = [sum(event.code == UNKNOWN_CUE for event in recording.events) for recording in recordings]
    if len(labels) == len(cues) > sum(counts) > 0:
        if wrong := [i for i, (cue, label) in enumerate(zip(cues, labels), 1) if cue not in (UNKNOWN_CUE, label)]:
            raise InputError(
                f"{listing(label_files)} has a label for every cue, but differs from known cue {wrong[0]}."
            )
        labels = [label for cue, label in zip(cues, labels) if cue == UNKNOWN_CUE]
    if len(labels) != sum(counts):
        raise InputError(
            f"{listing(label_files)} has {len(labels)} labels, but {listing(r.name for r in recordings)} has "
            f"{sum(counts)} cues marked 783, of {len(cues)} cues in all."
        )
    ends = np.cumsum(counts)
    return [labelled(r, labels[end - n : end]) if n else r for r, n, end in zip(recordings, counts, ends)]


@dataclass(frozen=True)
class Evaluation:
    """The output in each trial: `distance` is shaped (trials, steps), or (trials, steps, classes) for more than two."""

    profile: Profile
    files: list[str]
    distance: Array
    states: Array
    labels: Array
    trial_period_s: float
    commands: dict[str, Any]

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
        summary: dict[str, Any] = {"files": self.files, "trials": len(self.labels)}
        for name in ("accuracy", "kappa", "mutual_information"):
            summary[f"peak_{name}"] = max(course[name])
            summary[f"peak_{name}_time_s"] = float(self.times_s[np.argmax(course[name])])
        step, classes = self.fixed_step, list(self.profile.classes)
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
            "over_time": {
                "time_s": self.times_s.tolist(),
                **course,
                "class_accuracy": dict(zip(classes, by_class.tolist())),
            },
        }


def evaluate(profile: Profile, recordings: Sequence[Recording], how: Decoding | None = None) -> Evaluation:
    """Decode each recording from its start, as a live run would, and cut the output into trials."""
    tables, grids, all_trials, periods, outcomes = [], [], [], [], []
    offset, false_commands, n_rest_hops = 0, 0, 0
    for recording in recordings:
        decisions = decode_all(profile, recording, how)
        if recording.name in profile.training.files:
            notice(f"The profile was trained on a file called {recording.name}. Scores on training data flatter.")
        stretch = profile.sample_rate / (how or Decoding()).rate_of(recording, profile)
        trials = [_stretched(trial, stretch) for trial in require_trials(recording, profile.classes)]
        grid = hop_grid(trials, profile.sample_rate)
        grid[grid >= len(decisions)] = -1
        commands = command_track(profile, decisions)
        for trial, hops in zip(trials, grid):
            rest = commands[rest_hops(trial, profile.sample_rate, settling_s(profile.recipe))]
            false_commands, n_rest_hops = false_commands + int(np.sum(rest >= 0)), n_rest_hops + len(rest)
            given = commands[hops[hops >= 0]]
            outcomes.append([(given >= 0).any(), (given == trial.label).any()])
        periods += (np.diff([trial.cue for trial in trials]) / profile.sample_rate).tolist()
        grids.append(np.where(grid < 0, -1, grid + offset))
        tables.append(decisions.table)
        all_trials += trials
        offset += len(decisions)
    labels = np.array([trial.label for trial in all_trials])
    if absent := [name for k, name in enumerate(profile.classes) if k not in labels]:
        raise InputError(f"{listing(r.name for r in recordings)}: there is no trial of the class {listing(absent)}.")
    grid = common_steps(np.vstack(grids))
    # Index -1 lands on this last row: a trial that is over has no output.
    decisions = Decisions(np.vstack([*tables, np.zeros(tables[0].shape[1])]), len(profile.classes))
    command_scores = {
        "trials_with_a_command": float(np.mean(outcomes, axis=0)[0]),
        "trials_with_the_right_command": float(np.mean(outcomes, axis=0)[1]),
        "rest_s": n_rest_hops * HOP_S,
        "false_per_minute": false_commands / (n_rest_hops * HOP_S / 60) if n_rest_hops else None,
    }
    period_s = float(np.median(periods)) if periods else grid.shape[1] * HOP_S
    names = [recording.name for recording in recordings]
    return Evaluation(profile, names, decisions.distance[grid], decisions.state[grid], labels, period_s, command_scores)


def command_track(profile: Profile, decisions: Decisions) -> Array:
    """For each hop, the class whose command is given there, or -1."""
    commands = Commands(profile.recipe.dwell_s, profile.recipe.command_probability)
    given = (
        commands.push(p, state == State.DECODING) for p, state in zip(decisions.probability.tolist(), decisions.state)
    )
    return np.array([-1 if command is None else command for command in given], int)


def _stretched(trial: Trial, factor: float) -> Trial:
    return replace(trial, **{name: round(getattr(trial, name) * factor) for name in ("rest_from", "cue", "end")})
