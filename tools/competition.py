"""Finding the competitions' files in a folder: the originals, or copies as GDF with NAME.labels.txt."""

import logging
from pathlib import Path

from rtbci.decoding.events import GRAZ_CLASSES
from rtbci.evaluation.evaluate import read_with_labels
from rtbci.evaluation.study import Subject
from rtbci.formats.known_sets import SET_2A_LABELS
from rtbci.formats.recording import Recording
from rtbci.storage import whole_path
from rtbci.trials.classes import default_classes

DAYS = ("01T", "02T", "03T")  # Set 2b's training days.


def open_files(subject: Subject) -> tuple[list[Recording], list[Recording], dict[str, int]]:
    """Training recordings, test recordings and classes."""
    logging.disable()
    names = subject.channel_names
    training = read_with_labels([*map(Path, subject.train)], [], GRAZ_CLASSES, names)
    test = read_with_labels([*map(Path, subject.test)], [*map(Path, subject.labels)], GRAZ_CLASSES, names)
    return training, test, default_classes(training)


class Folder:
    """Each method gives the subjects that are there, at any depth."""

    def __init__(self, root: Path) -> None:
        self._files = {path.name.lower(): whole_path(path) for path in sorted(root.rglob("*")) if path.is_file()}

    def find(self, *names: str) -> str | None:
        """The first of these files that is there."""
        return next((str(self._files[name.lower()]) for name in names if name.lower() in self._files), None)

    def set_iii(self) -> list[Subject]:
        """BCI Competition II, set III."""
        original = self.find("dataset_BCIcomp1.mat")
        labels = self.find("labels_data_set_iii.mat", "y_test.mat")
        if original and labels:
            return [Subject(name="III", train=[f"{original}::train"], test=[f"{original}::test"], labels=[labels])]
        return self._subject("III", ["train"], ["test"])

    def set_2b(self, training_days: tuple[str, ...]) -> list[Subject]:
        """Competition IV, set 2b, tested on 04E and, where it is there, 05E."""
        found = []
        for name in (f"B0{number}" for number in range(1, 10)):
            found += self._subject(name, [name + day for day in training_days], [f"{name}04E", f"{name}05E"])
        return found

    def set_2a(self) -> list[Subject]:
        """Competition IV, set 2a, whose original files label only five of their channels."""
        found = []
        for name in (f"A0{number}" for number in range(1, 10)):
            found += self._subject(name, [f"{name}T"], [f"{name}E"])
        return [subject.model_copy(update={"channel_names": SET_2A_LABELS.split()}) for subject in found]

    def _subject(self, name: str, train: list[str], test: list[str]) -> list[Subject]:
        training = [path for stem in train if (path := self.find(f"{stem}.gdf"))]
        pairs = [(self.find(f"{stem}.gdf"), self.find(f"{stem}.labels.txt", f"{stem}.mat")) for stem in test]
        pairs = [pair for pair in pairs if all(pair)]
        if len(training) < len(train) or not pairs:
            return []
        tests, labels = map(list, zip(*pairs))
        return [Subject(name=name, train=training, test=tests, labels=labels)]
