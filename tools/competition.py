"""Finding the competitions' files in a folder: the originals, or copies as GDF with NAME.labels.txt."""

from dataclasses import dataclass, field
from pathlib import Path

from rtbci.evaluation.study import Subject
from rtbci.formats.matlab import SET_2A_LABELS


@dataclass
class Folder:
    """Each method gives the subjects that are there, at any depth."""

    root: Path
    _files: dict[str, Path] = field(init=False)

    def __post_init__(self) -> None:
        self._files = {path.name.lower(): path.resolve() for path in sorted(self.root.rglob("*")) if path.is_file()}

    def find(self, *names: str) -> str | None:
        """The first of these files that is there."""
        return next((str(self._files[name.lower()]) for name in names if name.lower() in self._files), None)

    def set_iii(self) -> list[Subject]:
        """BCI Competition II, set III."""
        original, labels = (self.find("dataset_BCIcomp1.mat"), self.find("labels_data_set_iii.mat", "y_test.mat"))
        if original and labels:
            return [Subject(name="III", train=[f"{original}::train"], test=[f"{original}::test"], labels=[labels])]
        return self._subject("III", ["train"], ["test"])

    def set_2b(self, training_days: tuple[str, ...]) -> list[Subject]:
        """Competition IV, set 2b, tested on 04E and, where it is there, 05E."""
        people = [f"B0{number}" for number in range(1, 10)]
        return [s for p in people for s in self._subject(p, [p + day for day in training_days], [p + "04E", p + "05E"])]

    def set_2a(self) -> list[Subject]:
        """Competition IV, set 2a, whose original files label only five of their channels."""
        found = [s for number in range(1, 10) for s in self._subject(f"A0{number}", [f"A0{number}T"], [f"A0{number}E"])]
        return [subject.model_copy(update={"channel_names": SET_2A_LABELS.split()}) for subject in found]

    def _subject(self, name: str, train: list[str], test: list[str]) -> list[Subject]:
        training = [path for stem in train if (path := self.find(f"{stem}.gdf"))]
        pairs = [(self.find(f"{stem}.gdf"), self.find(f"{stem}.labels.txt", f"{stem}.mat")) for stem in test]
        pairs = [pair for pair in pairs if all(pair)]
        if len(training) < len(train) or not pairs:
            return []
        return [Subject(name=name, train=training, test=[p[0] for p in pairs], labels=[p[1] for p in pairs])]
