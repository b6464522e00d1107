"""Which of a recording's markers are the cues of which class.

A class has one marker code. Markers that stand for it in another way, by a tag, by the file's number or by a column,
are given that code here, and each such reading is kept as an assumption.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import permutations
from pathlib import Path

from rtbci.decoding import events as codes
from rtbci.errors import InputError, listing
from rtbci.formats.recording import Recording
from rtbci.intake.words import HOW_TO_NAME_CLASSES, marker_code

_MOST_TAGS = 5
_LONGEST_MARKER = 40


def marker_counts(recordings: Sequence[Recording]) -> Counter[str]:
    """How often each marker occurs, by its words or else its code. Gaps are no markers."""
    return Counter(event.name for recording in recordings for event in recording.events if event.code != codes.GAP)


def marker_codes(recordings: Sequence[Recording]) -> set[int]:
    """The codes that occur."""
    return {event.code for recording in recordings for event in recording.events}


def markers_in_words(recordings: Sequence[Recording], most: int = 20) -> str:
    """A sentence or two that list all that could be named as a class, and say nothing of what it means."""
    in_columns = Counter(event.name for recording in recordings for event in recording.column_markers)
    markers, others = (
        listing((f"{name[:_LONGEST_MARKER]} ({count})" for name, count in sorted(counts.items())), most)
        for counts in (marker_counts(recordings), in_columns)
    )
    return f"The markers are: {markers}." + (f" Other columns give: {others}." if in_columns else "")


def graz_classes_in(present: set[int]) -> dict[str, int]:
    """The classes whose cues are among these codes. If they are too many, only the Graz four count."""
    found = {name: code for name, code in codes.CUED_CLASSES.items() if code in present}
    if len(found) > codes.MAX_CLASSES:
        return {name: code for name, code in found.items() if name in codes.GRAZ_CLASSES}
    return found


def as_marked(classes: dict[str, int], recordings: Sequence[Recording]) -> dict[str, int]:
    """Rest and both hands have codes in rtbci, but another program's markers may name them in words."""
    present = marker_codes(recordings)
    words = {code: marker_code(name) for name, code in codes.CUED_CLASSES.items() if code not in present}
    free = present - set(classes.values())
    return {name: words[code] if words.get(code) in free else code for name, code in classes.items()}


def settle_classes(
    recordings: Sequence[Recording], classes: dict[str, int] | None
) -> tuple[list[Recording], dict[str, int]]:
    """The recordings with their cues found, and the classes: the user's, or else those that the files give."""
    recordings = with_class_cues(recordings, classes)
    if classes:
        return recordings, as_marked(classes, recordings)
    return recordings, condition_classes(recordings) or default_classes(recordings)


def condition_classes(recordings: Sequence[Recording]) -> dict[str, int] | None:
    """The files' own conditions as classes, where they are two to four and the Graz cues among them are too few."""
    if not all(recording.conditions or recording.epoched for recording in recordings):
        return None
    conditions = {name for recording in recordings for name in recording.conditions}
    cues = [event for own in recordings for event in own.events if event.code not in codes.NO_CUES]
    names = {cue.code: cue.name for cue in cues if cue.name in conditions}
    if len(names.keys() & codes.GRAZ_CLASSES.values()) >= 2 or not 2 <= len(names) <= codes.MAX_CLASSES:
        return None
    numbers = recordings[0].marker_numbers
    order = sorted(names, key=lambda code: (names[code].casefold() != "rest", numbers.get(names[code], code)))
    classes = {re.sub(r"\W", "_", names[code])[:32]: code for code in order}
    return classes if len(classes) == len(names) else None


def default_classes(recordings: Sequence[Recording]) -> dict[str, int]:
    """The Graz classes whose cues the recordings hold. Having fewer than two is an error."""
    classes = graz_classes_in(marker_codes(recordings))
    if len(classes) < 2:
        lacking = f"cues of one class only ({listing(classes)})" if classes else "no cues 769 to 772"
        raise InputError(f"{listing(own.name for own in recordings)}: there are {lacking}. {advice_on(recordings)}")
    return classes


def require_trials(recording: Recording, classes: dict[str, int]) -> None:
    """Refuse a recording that has no cue of any of these classes."""
    if not any(event.code in classes.values() and event.sample < recording.n_samples for event in recording.events):
        wanted = listing(f"{name}={code}" for name, code in classes.items())
        raise InputError(f"{recording.name} has no cues of the classes {wanted}. {advice_on([recording])}")


def advice_on(recordings: Sequence[Recording]) -> str:
    """What the recordings hold in place of the cues that were looked for, and how to name those."""
    found = marker_counts(recordings)
    said = [recording.missing_markers for recording in recordings if recording.missing_markers]
    if str(codes.UNKNOWN_CUE) in found:
        said.append("The cues are 783, whose classes are in a separate file. Pass that with --labels.")
    if found.keys() - {str(codes.UNKNOWN_CUE)} or any(recording.column_markers for recording in recordings):
        said += [markers_in_words(recordings), f"Say which are cues, and of what, with {HOW_TO_NAME_CLASSES}."]
    if any("/" in name for name in found):
        said.append("A part between slashes stands for all markers that have it.")
    return " ".join(said) or "There are no events at all."


def learned_markers(recordings: Sequence[Recording], classes: Mapping[str, int]) -> dict[str, list[str]]:
    """For each class, the markers that `with_class_cues` gave its code. A profile keeps them, to know them again."""
    named = {(event.code, event.text) for recording in recordings for event in recording.events if event.text}
    found = {
        name: sorted(text for own, text in named if own == code != marker_code(text)) for name, code in classes.items()
    }
    return {name: markers for name, markers in found.items() if markers}


def with_class_cues(
    recordings: Sequence[Recording],
    classes: Mapping[str, int] | None,
    learned: Mapping[str, Sequence[str]] | None = None,
) -> list[Recording]:
    """The recordings with each class's code on all of its cues. Without `classes`, Graz's are looked for, by no tag.

    `learned` are the markers that a profile was trained on. They outweigh a number, which may differ between files.
    And a profile that was trained on `left` alone is not scored on `left/foot` beside it.
    """
    wanted = classes or codes.GRAZ_CLASSES
    choices = [_Choice(recording, wanted, learned, by_tags=bool(classes)) for recording in recordings]
    _require_one_numbering(choices)
    return [choice.applied() for choice in choices]


class _Choice:
    """The markers of one recording that are cues. `classes_of` has the class of each, by the marker's name."""

    def __init__(
        self,
        recording: Recording,
        classes: Mapping[str, int],
        learned: Mapping[str, Sequence[str]] | None,
        by_tags: bool,
    ) -> None:
        self.recording = recording
        self.classes = classes
        self.present = {event.name: event.code for event in recording.events if event.code != codes.GAP}
        self._by_code = {code: name for name, code in classes.items()}
        self.classes_of = {name: self._by_code[code] for name, code in self.present.items() if code in self._by_code}
        self.by_number: list[str] = []
        # An epoch's marker is always a condition. In a continuous recording, `response/left` may stand beside `left`.
        missing, conditions = self._missing(), set(recording.conditions)
        take_conditions = [name for name in classes if learned is None or name in learned or name in missing]
        for marker in self._free():
            tags = _tag_codes(marker) if by_tags else set()
            open_to = take_conditions if marker in conditions else missing
            known_as = [name for name in missing if learned and marker in learned.get(name, ())]
            self._take(marker, known_as or [name for name in open_to if classes[name] in tags])
        self._take_by_number()
        for name in self._missing():
            for marker in [marker for marker in self._free() if marker.casefold() == name.casefold()][:1]:
                self._take(marker, [name])

    def applied(self) -> Recording:
        """The recording with the classes' codes on its cues, and with the markers of any column that was named."""
        recording = self.recording
        missing = {self.classes[name] for name in self._missing()}
        added = [event for event in recording.column_markers if event.code in missing]
        changed = {marker: self.classes[name] for marker, name in self.classes_of.items()}
        changed = {marker: code for marker, code in changed.items() if code != self.present[marker]}
        if not (added or changed):
            return recording
        events = [e._replace(code=changed[e.name], text=e.name) if e.name in changed else e for e in recording.events]
        recording = recording.with_events(added + events)  # At one sample, the first cue counts.
        markers = defaultdict(list)
        for marker in sorted(changed):
            markers[self.classes_of[marker]].append(f'"{marker[:_LONGEST_MARKER]}"')
        meant = "; ".join(f"{listing(markers[name], 6)} for {name}" for name in self.classes if name in markers)
        return recording.assuming(f"These markers were taken as cues: {meant}.") if changed else recording

    def _missing(self) -> list[str]:
        return [name for name in self.classes if name not in self.classes_of.values()]

    def _free(self) -> list[str]:
        return [marker for marker in self.present if marker not in self.classes_of]

    def _take(self, marker: str, classes: Sequence[str]) -> None:
        if len(classes) > 1:
            raise InputError(
                f'{self.recording.name}: the marker "{marker}" belongs to both {classes[0]} and {classes[1]}. '
                "Choose tags that no marker has together."
            )
        if classes:
            self.classes_of[marker] = classes[0]

    def _take_by_number(self) -> None:
        """Numbers count only where they contradict no marker that is taken, so that 2 never means T1 beside a T2."""
        numbers = self.recording.marker_numbers
        if any(
            numbers.get(marker, self.classes[name]) != self.classes[name] for marker, name in self.classes_of.items()
        ):
            return
        missing = self._missing()
        for marker in self._free():
            if (name := self._by_code.get(numbers.get(marker, -1))) not in missing:
                continue
            words = re.findall(r"[^\W_]+", marker.casefold())
            if name.casefold() not in words and any(other.casefold() in words for other in self.classes):
                raise InputError(
                    f'{_path(self.recording)} calls its number {numbers[marker]} "{marker}", which cannot be the class '
                    f"{name}. {markers_in_words([self.recording])} Name the cues by these words, with "
                    f"{HOW_TO_NAME_CLASSES}."
                )
            self._take(marker, [name])
            self.by_number.append(marker)


def _path(recording: Recording) -> Path:
    """With its folder, since the runs of a data set may share one name."""
    return Path(recording.folder, recording.name)


def _tag_codes(marker: str) -> set[int]:
    """The codes of all that selects a marker as in MNE: any of its parts between slashes, in any order.

    A small bare number is no tag, since it would be taken for the number that the file gives a marker.
    """
    tags = marker.split("/")[:_MOST_TAGS]
    if len(tags) < 2:
        return set()
    choices = ("/".join(chosen) for count in range(len(tags)) for chosen in permutations(tags, count + 1))
    return {marker_code(choice) for choice in choices if not choice.isdigit() or marker_code(choice) in codes.ANY_CUE}


def _require_one_numbering(choices: Sequence[_Choice]) -> None:
    """Refuse recordings in which one marker has different numbers, where a class was given by its number."""
    first_with: dict[str, _Choice] = {}
    for choice in choices:
        for marker in choice.by_number:
            first_with.setdefault(marker, choice)
    for choice in choices:
        for marker, first in first_with.items():
            if marker in choice.present and choice.classes_of.get(marker) != first.classes_of[marker]:
                one, other = (
                    f"{own.recording.marker_numbers.get(marker, 'not numbered')} in {_path(own.recording)}"
                    for own in (first, choice)
                )
                raise InputError(
                    f'The recordings number their markers differently: "{marker}" is {one}, but {other}. '
                    f"{markers_in_words([own.recording for own in choices])} Name the cues by these words, with "
                    f"{HOW_TO_NAME_CLASSES}."
                )
