"""Decoding a run again from its record, to get what was shown."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from rtbci.decoding import events
from rtbci.decoding.decisions import Decisions
from rtbci.decoding.profile import Profile, load_profile
from rtbci.errors import InputError
from rtbci.evaluation import offline
from rtbci.formats import open_recording
from rtbci.formats.recording import Recording
from rtbci.records.record import RunRecord


def decode_as_shown(record: RunRecord, path: Path, recording_path: Path) -> tuple[Profile, Iterator[Decisions]]:
    """The first profile of the record at `path`, and the run's decisions, each profile taking over where it did."""
    if not record.profiles:
        raise InputError(f"The run of {path.name} had no decoder. Give a profile.")
    profiles = [load_profile(used.find(path)) for used in record.profiles]
    recording = open_recording(recording_path, record.channels)
    starts = [0, *(event.sample for event in recording.events if event.code == events.NEW_PROFILE), recording.n_samples]

    def blocks() -> Iterator[Decisions]:
        for profile, (start, stop) in zip(profiles, pairwise(starts)):
            if start >= stop:
                continue
            for decisions in offline.decode(profile, _part(recording, start, stop), offline.Decoding(resample=True)):
                decisions.table[:, 0] += start / recording.sample_rate
                yield decisions

    return profiles[0], blocks()


def _part(recording: Recording, start: int, stop: int) -> Recording:
    inside = [event._replace(sample=event.sample - start) for event in recording.events if start <= event.sample < stop]
    return replace(
        recording, n_samples=stop - start, events=inside, reader=lambda a, b: recording.read(start + a, start + b)
    )
