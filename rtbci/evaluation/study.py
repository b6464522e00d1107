"""Studies: every subject with every method, in parallel, resumable."""

import hashlib
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from rtbci import __version__
from rtbci.decoding.recipe import load_recipe, methods
from rtbci.errors import InputError, explain
from rtbci.evaluation.evaluate import evaluate, read_with_labels
from rtbci.formats import files_behind
from rtbci.formats.recording import Recording
from rtbci.intake.true_rate import is_same_rate
from rtbci.intake.words import parse_classes
from rtbci.options import Options, dotted, validate
from rtbci.storage import write_atomically
from rtbci.text import read_toml
from rtbci.training.train import train
from rtbci.training.verdict import judge
from rtbci.trials.classes import settle_classes
from rtbci.trials.wording import origin

SCORES = (
    "cv_accuracy",
    "accuracy",
    "kappa",
    "mutual_information",
    "peak_accuracy",
    "peak_kappa",
    "peak_mutual_information",
    "headline_accuracy",
)
Row = dict[str, Any]
_Files = Annotated[list[str], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]


class Subject(Options):
    """A `[[subjects]]` table."""

    name: str = Field(min_length=1, max_length=100)
    train: _Files = Field(min_length=1)
    test: _Files = Field(min_length=1)
    labels: _Files = Field(default_factory=list)
    classes: str | None = None
    channel_names: list[str] | None = None


class Method(Options):
    """An entry of `methods`: a bare name, or a table that gives a recipe and changes to it."""

    name: str = Field(min_length=1, max_length=100)
    recipe: str = ""
    set: dict[str, Any] = Field(default_factory=dict)


_MethodOrName = Annotated[Method, BeforeValidator(lambda value: {"name": value} if isinstance(value, str) else value)]


class Study(Options):
    """docs/studies.md describes each key."""

    methods: list[_MethodOrName] = Field(min_length=1)
    subjects: list[Subject] = Field(min_length=1)
    timing: Literal["continuous", "cued"] | None = None
    score: Literal[SCORES] = "kappa"  # type: ignore[valid-type]
    folder: str = "."

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        for kind in ("methods", "subjects"):
            names = [entry.name for entry in getattr(self, kind)]
            if repeated := next((name for name in names if names.count(name) > 1), None):
                raise ValueError(f"{kind} has name = {repeated!r} twice; each name is allowed once")
        return self


def load_study(path: Path) -> Study:
    """Read a study file. Its paths count from its `folder`, and that from the file's own."""
    study = validate(Study, read_toml(path), str(path))
    return study.model_copy(update={"folder": str((path.parent / study.folder).resolve())})


def run_study(
    study: Study,
    out: Path,
    *,
    jobs: int = 0,
    scheduler: str | None = None,
    progress: Callable[[float], None] = lambda _: None,
) -> list[Row]:
    """A row for each subject and method. A job that fails has an `error`; one that is done is not run again."""
    work = [_job(study, subject, method) for subject in study.subjects for method in study.methods]
    files = [out / "jobs" / f"{_fingerprint(job)}.json" for job in work]
    rows = {index: row for index, file in enumerate(files) if (row := _finished(file))}
    waiting = [(index, job) for index, job in enumerate(work) if index not in rows]
    results = _on_cluster(waiting, scheduler) if scheduler else _here(waiting, jobs)
    for index, row in results:
        rows[index] = row
        if not row["error"]:
            with write_atomically(files[index]) as file:
                json.dump(row, file)
        progress(len(rows) / len(work))
    return [rows[index] for index in range(len(work))]


def _job(study: Study, subject: Subject, method: Method) -> dict[str, Any]:
    folder = Path(study.folder)
    source = method.recipe or method.name
    own_file = source.lower() not in methods() and (folder / source).exists()
    changes = ({"timing": study.timing} if study.timing else {}) | dotted(method.set)
    return {
        "subject": subject.name,
        "method": method.name,
        "recipe": load_recipe(str(folder / source) if own_file else source, changes),
        "classes": parse_classes(subject.classes) if subject.classes else None,
        "channel_names": subject.channel_names,
        **{part: [folder / name for name in getattr(subject, part)] for part in ("train", "test", "labels")},
    }


def _fingerprint(job: dict[str, Any]) -> str:
    files = [file for path in (*job["train"], *job["test"], *job["labels"]) for file in files_behind(path)]
    stamps = [(file.stat().st_size, file.stat().st_mtime_ns) for file in files]
    return hashlib.sha256(repr((__version__, job, stamps)).encode()).hexdigest()[:24]


def _finished(file: Path) -> Row | None:
    try:
        row = json.loads(file.read_bytes())
    except (OSError, ValueError):
        return None
    return row if isinstance(row, dict) and {*SCORES, "subject", "method", "error"} <= set(row) else None


def _row_of(job: dict[str, Any], error: str = "") -> Row:
    return {"subject": job["subject"], "method": job["method"], "error": error}


def _run_job(index: int, job: dict[str, Any]) -> tuple[int, Row]:
    try:
        recordings = read_with_labels(job["train"], [], job["classes"], job["channel_names"])
        recordings, classes = settle_classes(recordings, job["classes"])
        tests = read_with_labels(job["test"], job["labels"], classes, job["channel_names"])
        _require_one_rate(recordings[0], tests)
        profile = train(job["recipe"], recordings, classes=classes, participant=job["subject"], score_pairs=False)
        evaluation = evaluate(profile, tests)
        summary = evaluation.summary()
    except Exception as error:  # One bad file must not lose the rest.
        return index, _row_of(job, explain(error))
    found = summary | summary["fixed_time"] | {"cv_accuracy": profile.training.cv_accuracy}
    found["headline_accuracy"] = summary["control"]["accuracy"]
    in_training = [f"In training: {warning}" for warning in judge(profile).warnings]
    found["warnings"] = " ".join([*summary["warnings"], *origin(evaluation.score), *in_training])
    found["assumptions"] = " ".join([*profile.training.assumptions, *summary["assumptions"]])
    return index, _row_of(job) | {name: found[name] for name in ("trials", *SCORES, "warnings", "assumptions")}


def _require_one_rate(training: Recording, tests: list[Recording]) -> None:
    for test in tests:
        if not is_same_rate(test.sample_rate, training.sample_rate):
            raise InputError(
                f"{test.name} has {test.sample_rate:g} Hz, but {training.name} has {training.sample_rate:g} Hz. "
                "A study does not resample."
            )


def _here(waiting: list[tuple[int, dict[str, Any]]], jobs: int) -> Iterator[tuple[int, Row]]:
    from joblib import Parallel, delayed

    if waiting:
        yield from Parallel(jobs or -1, return_as="generator_unordered", batch_size=1)(
            delayed(_run_job)(*job) for job in waiting
        )


def _on_cluster(waiting: list[tuple[int, dict[str, Any]]], scheduler: str) -> Iterator[tuple[int, Row]]:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError('--scheduler needs Dask. In the rtbci folder, run: pip install ".[dask]"') from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f'No Dask scheduler answers at "{scheduler}": {error}') from None
    with client:
        futures = {client.submit(_run_job, index, job, pure=False): (index, job) for index, job in waiting}
        for future in as_completed(futures, loop=client.loop):
            index, job = futures[future]
            if failure := future.exception():
                yield index, _row_of(job, explain(failure))
            else:
                yield future.result()
