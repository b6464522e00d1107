"""Random days of an operator, on the stepped clock. After each step, rtbci is held to a plain model of a study."""

import errno
import os
import random
import shutil
import tempfile
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from stepped import SteppedSource, checked_session, play, step

from rtbci import InputError, load_profile, read_recording, storage
from rtbci.decoding.recipe import load_recipe
from rtbci.formats import gdf_writer
from rtbci.live import recorder
from rtbci.records.history import history_of
from rtbci.records.stored_run import Note, write_note
from rtbci.reports import plots
from rtbci.runs import starting
from rtbci.runs.calibration import describe_retraining, save_profile, train_on
from rtbci.runs.resolver import describe_run, next_step
from rtbci.simulation.participant import Participant
from rtbci.simulation.stand_in import StandIn
from rtbci.study.design import Allocation, load_design, put_design_aside, set_design
from rtbci.study.protocol import Protocol, Step
from rtbci.training.train import train
from tests.helpers import EEG, cli, cli_json, read_csv, simulated
from tests.small_study import read_record, read_rows

CODES = ["p1", "p10", "p11"]
BRIEF = {"instructions_s": 0, "practice_trials": 0, "ready_s": 1, "cross_s": 0.5, "beep_s": 0, "between_s": 0.5}
STEPS = {Step(1, 1): "calibration", Step(1, 2): "bar", Step(2, 1): "cursor"}
TRIALS = 4
RUNS = """
days = 2
runs = [
    { task = "calibration", trials_per_class = 4, days = 1 },
    { task = "bar", trials_per_class = 4, days = 1 },
    { task = "cursor", trials_per_class = 4, days = 2 },
]
"""


@dataclass
class Design:
    control: list[str]
    task_s: float


@dataclass
class PlayedRun:
    """What the operator saw of a run."""

    code: str
    task: str
    task_s: float
    step: Step | None
    eeg: str
    decoder: Path | None
    sham: bool
    ending: str
    path: Path
    outcomes: list[str]
    commands: int
    scale: float
    void: bool = False
    exported: bool = False
    files: dict = field(default_factory=dict)


class Lab:
    """Does things with rtbci, and works out for itself what should come of them."""

    def __init__(self, seed, folder, monkeypatch):
        self.random = random.Random(seed)
        self.folder = folder
        self.design = None
        self.runs = []
        self.profiles = {code: [] for code in CODES}  # Each a path, and the runs that it learned from.
        self.now = datetime(2030, 1, 7, 9)
        self.disk_is_full = False
        for module in ("runs.starting", "training.train"):
            monkeypatch.setattr(f"rtbci.{module}.datetime", SimpleNamespace(now=self.a_little_later))
        for module, name in ((gdf_writer, "write_at"), (recorder, "write_at"), (storage, "_draft_in")):
            monkeypatch.setattr(module, name, self.unless_full(getattr(module, name)))
        monkeypatch.setattr(tempfile, "gettempdir", lambda: str(folder / "other disk"))
        monkeypatch.setattr(plots, "hits_by_run", lambda runs: "")
        monkeypatch.setattr(plots, "rhythms_by_day", lambda days: "")
        self.careful = train(load_recipe("psd", {"classifier.kind": "svm", "dwell_s": 1.5}), [simulated()])

    def a_little_later(self):
        self.now += timedelta(minutes=5)
        return self.now

    def unless_full(self, write):
        def guarded(file, *more):
            if self.disk_is_full and Path(getattr(file, "name", "") if more else file).is_relative_to(storage.home()):
                raise OSError(errno.ENOSPC, "No space left on device")
            return write(file, *more)

        return guarded

    def counted(self, code):
        return [run for run in self.runs if run.code == code and not run.void]

    def due(self, code):
        done = [run.step for run in self.counted(code) if run.step and run.ending in ("finish", "full for a while")]
        return next((each for each in STEPS if not done or each > max(done)), None)

    # What an operator does.

    def set_design(self, code):
        self.design = Design([code, self.random.choice(CODES)], self.random.choice([1.5, 2.0]))
        control = sorted(set(self.design.control))
        keys = BRIEF | {"task_s": self.design.task_s, "cursor_timeout_s": 2, "seed": 1, "sham_groups": ["b"]}
        keys |= {"groups.a": [each for each in CODES if each not in control], "groups.b": control}
        (file := self.folder / "design.toml").write_text("".join(f"{k} = {v}\n" for k, v in keys.items()) + RUNS)
        set_design(file)

    def drop_design(self, code):
        self.design = None
        put_design_aside()

    def go_home(self, code):
        self.now = self.now.replace(hour=9) + timedelta(days=1)

    def void(self, code):
        if runs := self.counted(code):
            self.make_void(self.random.choice(runs))

    def make_void(self, run):
        run.void = True
        write_note(run.path, Note(void=True))

    def retrain(self, code):
        whole = [run for run in self.counted(code) if run.ending == "finish" and run.task != "cursor"]
        if whole:
            profile = train_on(describe_retraining(self.careful, [whole[-1].path], with_its_own=False))
            assert (profile.recipe, profile.training.participant) == (self.careful.recipe, code)
            self.profiles[code].append((save_profile(profile), None))

    def next_run(self, code, ending):
        if not (self.design and (due := self.due(code))):
            return self.free_run(code, ending)
        sound = [path for path, run in self.profiles[code] if run and not run.void]
        kind = "calibration" if STEPS[due] == "calibration" else "feedback"
        if kind == "feedback" and not sound:
            with pytest.raises(InputError, match="needs a profile"):
                describe_run(kind, participant=code, like_last_time=True, step=due)
            return None
        description = describe_run(kind, participant=code, like_last_time=True, step=due)
        run = self.play(description, STEPS[due], due, sound[-1] if kind == "feedback" else None, ending)
        if kind == "calibration" and ending == "finish":
            self.profiles[code].append((save_profile(train_on(description.choose(recordings=(run.path,)))), run))
        return None

    def free_run(self, code, ending):
        """Feedback run or Start now, in the home window. The form is left as it comes, except at first."""
        path = self.profiles[code][-1][0] if self.profiles[code] else None
        description = describe_run(
            "feedback", participant=code, like_last_time=True, profile=path and load_profile(path)
        )
        tasks = [run.task for run in self.counted(code) if run.task != "calibration"]
        assert (description.task, description.trials) == ((tasks[-1], TRIALS) if tasks else ("cursor", 10))
        if not tasks:
            description = description.choose(task="bar", trials=TRIALS)
        if not (self.design or self.counted(code)):
            description = description.choose(protocol=Protocol(**BRIEF, task_s=2.5, cursor_timeout_s=2, seed=0))
        self.play(description, description.task, None, path, ending)

    def play(self, description, task, due, decoder, ending):
        code, eeg, sent = description.participant, self.random.choice(["simulated"] * 3 + ["stand-in"]), []
        person = Participant(sample_rate=128, channels=EEG, skill=1, seed=len(self.runs))
        source = SteppedSource.following(person if eeg == "simulated" else StandIn([simulated()]))
        description = description.choose(listener=sent.append)
        if task == "calibration":
            run = checked_session(description, source).start_calibration()
        else:
            run = starting.start_run(description, source)
        for _ in range(self.random.randrange(80, 110)):
            step(run)
        path, rows = run.loop.recorder.path, len(sent)
        n_samples = self.end(run, ending)

        earlier = self.counted(code)
        task_s = self.design.task_s if self.design else earlier[-1].task_s if earlier else 2.5
        scales = [each.scale for each in earlier if (each.eeg, each.decoder) == (eeg, decoder)]
        record = read_record(path)
        assert (record["protocol"]["task_s"], record["task"]["scale"]) == (task_s, scales[-1] if scales else None)
        assert (record["profile"]["file"] == str(decoder)) if decoder else (record["profile"]["name"] == "starter")

        sham = bool(self.design) and code in self.design.control
        rest = sorted((self.folder / "other disk").glob(f"{path.stem}-rest.gdf"))
        decided = np.vstack(
            [table for each in (path, *rest) if len(table := read_csv(each.with_suffix(".decisions.csv")))]
        )
        assert np.allclose(sent[:rows], decided[:rows]) != sham, "the wrong group's feedback"
        assert sum(read_recording(each).n_samples for each in (path, *rest)) == n_samples
        assert len(decided) == (rows if ending == "kill" else len(sent) - 1)  # The last row says that the run is over.
        if self.design:
            shown = [table for each in (path, *rest) if len(table := read_csv(each.with_suffix(".shown.csv")))]
            np.testing.assert_allclose(np.vstack(shown), sent[: len(decided)], rtol=1e-8)

        outcomes = [str(trial.outcome) for trial in run.record.trials if trial.counts]
        commands = len(run.record.commands)
        played = PlayedRun(
            code, task, task_s, due, eeg, decoder, sham, ending, path, outcomes, commands, record["scale"]
        )
        played.files = {file: file.read_bytes() for file in path.parent.glob(f"{path.stem}.*")}
        self.runs.append(played)
        if ending == "full for good":
            self.make_void(played)
        return played

    def end(self, run, ending):
        """Returns how many samples must be on a disk."""
        path = run.loop.recorder.path
        run.loop.recorder.sync()
        if ending == "kill":  # The files stay as they were at this moment.
            n_samples = run.loop.status.n_samples
            run._writer._save()
            run._writer.worker.attempt()
            run._writer.worker.close()
            files = {file: file.read_bytes() for file in path.parent.glob(f"{path.stem}.*")}
            run.close()
            for file, content in files.items():
                file.write_bytes(content)
                os.utime(file, (1e9, 1e9))
            return n_samples
        if ending.startswith("full"):
            self.disk_is_full = True
            for _ in range(50):
                step(run)
            run.loop.recorder.sync()
            assert "cannot be written" in run.problem
            self.disk_is_full = ending == "full for good"
        play(run, 0 if ending == "stop" else np.inf)
        assert bool(run.problem) == self.disk_is_full
        self.disk_is_full = False
        for rescued in (self.folder / "other disk").glob("*.rescued"):
            shutil.move(rescued, path.with_name(rescued.stem))
        return run.loop.status.n_samples

    # What must hold afterwards.

    def check(self, code):
        if self.design:
            assert [next_step(history_of(each), load_design()) for each in CODES] == [*map(self.due, CODES)]
        for run in self.runs:
            assert {file: file.read_bytes() for file in run.files} == run.files
        listed = [(row["participant"], row["trials"], row["hits"] or 0, row["void"]) for row in cli_json("history")]
        assert listed == [(run.code, len(run.outcomes), run.outcomes.count("hit"), run.void) for run in self.runs]
        if runs := [run for run in self.runs if run.code == code]:
            self.check_report(code, runs)
        if any(not (run.void or run.exported) for run in self.runs):
            self.check_export()

    def check_report(self, code, runs):
        cli("report", code, "--unblind", "--out", self.folder / "page.html")
        table = read_rows(self.folder / "page.trials.csv")
        for run in runs:
            rows = [row for row in table if row["recording"] == run.path.name]
            assert [row["outcome"] for row in rows if row["outcome"] != "rejected"] == run.outcomes
            assert {(row["feedback"], row["eeg"]) for row in rows} == {("sham" if run.sham else "real", run.eeg)}
            assert sum(int(row["commands"]) for row in rows) == run.commands
            if run.ending in ("stop", "kill"):
                assert {row["standing"] for row in rows} == {"stopped early" if run.ending == "stop" else "cut off"}

    def check_export(self):
        root = self.folder / "bids"
        before = set(root.rglob("*_events.tsv"))
        cli("export", "--bids", root, "--reference", "nose", "--mains", 50)
        (events,), run = set(root.rglob("*_events.tsv")) - before, self.runs[-1]
        rows = read_rows(events)
        assert events.name.startswith(f"sub-{run.code}_")
        assert [row["outcome"] for row in rows if row["outcome"] not in ("n/a", "rejected")] == run.outcomes
        assert sum(row["trial_type"] == "command" for row in rows) == run.commands
        assert events.with_name(events.name.replace("events.tsv", "recording-sham_stim.json")).exists() == run.sham
        run.exported = True

    def work(self):
        """Every kind of step comes at least once, in random order, mostly for one participant."""
        endings = ["finish"] * 7 + ["stop", "kill", "full for a while", "full for good"]
        runs = [(self.random.choice([self.next_run] * 2 + [self.free_run]), ending) for ending in endings]
        others = [self.set_design, self.drop_design, self.drop_design, self.go_home, self.void, self.retrain]
        steps = runs + [(action,) for action in others]
        self.random.shuffle(steps)
        for action, *more in [(self.set_design,), *steps]:
            code = self.random.choice(CODES + CODES[:1] * 3)
            action(code, *more)
            self.check(code)


@pytest.mark.parametrize("seed", range(int(os.environ.get("RTBCI_TEST_DAYS", 3))))
def test_an_operators_days(seed, tmp_path, monkeypatch):
    Lab(seed, tmp_path, monkeypatch).work()


def test_it_notices_sham_that_outlives_its_design(tmp_path, monkeypatch):
    """Release 3 took the groups from the protocol in a participant's last record."""
    allocate = starting.allocate

    def as_release_3(code, file):
        found, runs = allocate(code, file), history_of(code).runs
        last = Protocol(**read_record(runs[-1].path)["protocol"]) if runs else found.study
        return found if found.study.groups else Allocation(last.group_of(code), last)

    monkeypatch.setattr(starting, "allocate", as_release_3)
    with pytest.raises(AssertionError, match="the wrong group's feedback"):
        Lab(0, tmp_path, monkeypatch).work()
