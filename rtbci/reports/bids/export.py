"""Which runs an export adds to its folder, and under which names."""

import time
from collections.abc import Callable, Sequence
from datetime import UTC, timedelta
from itertools import count
from pathlib import Path

from rtbci import storage
from rtbci.errors import InputError, explain, listing, notice
from rtbci.formats.companions import read_rejections
from rtbci.records.history import NOBODY, Person
from rtbci.records.stored_run import StoredRun, read_note
from rtbci.reports.bids.description import REVIEW_KEY, SHIFTED_KEY, Answers, checksum, free_text
from rtbci.reports.bids.folder import Exported, Folder, Place
from rtbci.reports.bids.run_files import write_run
from rtbci.reports.bids.tables import label_of, local_names

_STILL_RECORDING_S = 5.0


class Export:
    """`runs` are the new runs of those `chosen`, or else of everyone who has a code. Nothing is written before `write`.

    Raises InputError if the folder cannot take them, or if there is no run at all.
    """

    def __init__(self, root: Path, everyone: Sequence[Person], chosen: Sequence[Person] = ()) -> None:
        self.folder = Folder(root)
        self.runs: list[tuple[StoredRun, Place]] = []
        self._places = set(self.folder.places)
        self._pairs: list[tuple[StoredRun, Exported]] = []
        if self.folder.runs:
            readable = (run for person in everyone for run in person.runs if not run.missing)
            self._pairs = [(run, own) for run in readable if (own := self.folder.runs.get(checksum(run)))]
        self._exported = {run.path: own for run, own in self._pairs}
        if not chosen and any(person.code == NOBODY and person.runs for person in everyone):
            notice(f'Runs without a participant\'s code are left out. To export them as one person, name "{NOBODY}".')
        chosen = chosen or [person for person in everyone if person.code != NOBODY]
        # A code that is a label already has the first claim to it.
        for person in sorted(chosen, key=lambda own: (label_of(own.code) != own.code, own.code)):
            self._plan(person)
        if not self.runs and not any(run.path in self._exported for person in chosen for run in person.runs):
            raise InputError(f"There is no run to export in {storage.home()}.")

    def shift_days(self, wanted: int | None) -> int:
        """By how much dates move back. Runs that join an export get its shift, which their originals tell."""
        shifted = {own.description.get(SHIFTED_KEY) is True for own in self.folder.runs.values()}
        found = None if True in shifted else 0
        for run, own in self._pairs:
            if found is None and (exported_at := own.time):
                found = round((run.started - exported_at) / timedelta(days=1))
        if not shifted or (found is None and wanted):
            return wanted or 0
        if found is None:
            raise InputError(f"The dates in {self.folder.root} are shifted. Give the same --shift-days as before.")
        if wanted not in (None, found):
            state = f"moved back by {found} days" if found else "not shifted"
            raise InputError(f"The dates in {self.folder.root} are {state}, and new runs must match. Use a new folder.")
        return found

    def write(self, answers: Answers, progress: Callable[[float], None] = lambda share: None) -> None:
        """Add the runs. Each appears whole or not at all, so an export that was stopped can be started again."""
        self._warn()
        root = self.folder.root
        root.mkdir(parents=True, exist_ok=True)
        for number, (run, place) in enumerate(self.runs):
            progress(number / len(self.runs))
            with storage.draft_folder(root) as draft:
                header = write_run(run, place, answers, draft)
                started = run.started.astimezone(UTC) - timedelta(days=answers.shift_days)
                scan = {
                    "filename": f"eeg/{header.name}",
                    "acq_time": f"{started:%Y-%m-%dT%H:%M:%S}Z",
                    "eeg": run.origin,
                    "feedback": run.feedback,
                    "note": free_text(run.note.text, run),
                }
                participant = {"participant_id": f"sub-{place.subject}", "group": self._group(place.subject)}
                self.folder.add(draft, header, participant, scan)

    def _plan(self, person: Person) -> None:
        subject = ""
        for runs in person.days:
            session = next((own.session for own in self._places_of(runs)), 0)
            for run in runs:
                if not self._is_new(run):
                    continue
                subject = subject or self._subject(person)
                taken = [place for place in self._places if place.subject == subject]
                session = session or _free(run.day, {place.session for place in taken})
                place = Place(subject, session, _free(run.number, {own.run for own in taken if own.session == session}))
                self._places.add(place)
                self.runs.append((run, place))

    def _places_of(self, runs: Sequence[StoredRun]) -> list[Place]:
        return [self._exported[run.path].place for run in runs if run.path in self._exported]

    def _subject(self, person: Person) -> str:
        """The label that they have in the folder, or a new one. Labels must differ in more than case."""
        if places := self._places_of(person.runs):
            return places[0].subject
        label = label_of(person.code)
        ours = {place.subject.casefold() for _, place in self.runs}
        ours |= {own.place.subject.casefold() for _, own in self._pairs}
        if label.casefold() in self.folder.subjects - ours:
            raise InputError(
                f"{self.folder.root} has a sub-{label} with none of the runs of {person.code}, who may be someone "
                "else. Export to a new folder."
            )
        candidates = (label if number == 1 else f"{label}x{number}" for number in count(1))
        label = next(own for own in candidates if own.casefold() not in ours | self.folder.subjects)
        if label != person.code:
            notice(f'"{person.code}" becomes sub-{label}, since each label in BIDS has its own letters and digits.')
        if person.code.casefold() in {name.casefold() for name in local_names()}:
            notice(f'The code "{person.code}" is also the name of this computer or its user, and is in the export.')
        return label

    def _is_new(self, run: StoredRun) -> bool:
        """Whether a run is not there yet, and is to be. All that the user should know of that is said."""
        name = run.path.name
        try:
            if own := self._exported.get(run.path):
                reviewed = sorted(set(read_rejections(run.path))) != own.description.get(REVIEW_KEY)
                if run.note.void or reviewed:
                    change = "made void" if run.note.void else "reviewed"
                    notice(f"{name} was {change} after its export as {own.header.name}, which stays as it is.")
                return False
            if read_note(run.path).void:  # Unlike `run.note`, this refuses a damaged note.
                raise InputError("It is void.")
            if run.missing:
                raise InputError("The recording is missing.")
            unclosed = run.record.status == "running"
            if unclosed and 0 <= time.time() - run.path.stat().st_mtime < _STILL_RECORDING_S:
                raise InputError("It is still being recorded.")
            if run.problem:
                raise InputError(run.problem)
        except (InputError, OSError) as error:
            notice(f"{name} is left out. {explain(error)}")
            return False
        for disagreement in run.disagreements:
            notice(f"{name} is exported as it is, though its record and markers disagree. {disagreement}")
        return True

    def _group(self, subject: str) -> str:
        """That of the last run that has one."""
        runs = [run for run, place in self.runs if place.subject == subject]
        return next((free_text(run.record.group, run) for run in runs[::-1] if run.record.group), "")

    def _warn(self) -> None:
        runs = [run for run, _ in self.runs]
        if any(run.in_blinded_study for run in runs):
            notice(
                "This export unblinds: it tells who had sham feedback. Keep it from whoever runs or rates the study."
            )
        if any(run.note.text for run in runs):
            notice("The operator's notes are in the scans.tsv files. Read them for names and dates before you share.")
        if others := dict.fromkeys(place.subject for run, place in self.runs if run.origin != "participant"):
            notice(f"Runs of {listing(others, 8)} hold simulated or replayed EEG, or a stand-in's. Their names say so.")


def _free(wanted: int, taken: set[int]) -> int:
    return max(taken) + 1 if wanted in taken else wanted
