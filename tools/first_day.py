"""Play a first day for each of PhysioNet's people, through the code of a live run, on a stepped clock.

python tools/first_day.py FOLDER [--only PART ...] [--jobs N]

Each person is a stand-in for themselves, and has a population model that was fitted without them. The part `game`
needs Chromium.
"""

import argparse
import logging
import os
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np
from chromium import new_page, start_game, step_until
from fit_population import fit_all
from joblib import Parallel, delayed
from physionet import HAND_RUNS, HANDS, SWITCH, Person, joined, people_in, with_classes_shuffled
from stepped import SteppedSource, checked_session, play

from rtbci.decoding.decisions import State
from rtbci.evaluation.study_results import markdown_table
from rtbci.formats.companions import decisions_path
from rtbci.formats.recording import Recording
from rtbci.runs.calibration import train_on
from rtbci.runs.engine import Run
from rtbci.runs.resolver import FIRST_RUN, GAME_TRIALS, describe_run
from rtbci.runs.starting import start_run
from rtbci.simulation.stand_in import StandIn
from rtbci.study.protocol import Protocol
from rtbci.training.transfer.population import Population

# The recorded trials last 4.1 s. Longer ones would use them up in fewer trials.
AS_RECORDED_S = 2.55
Tally = Counter[str]
Rows = Iterator[tuple[str, Tally]]


def tally(run: Run) -> Tally:
    """A finished run's outcomes, and its hops in each state."""
    record = run.record
    counts = Counter(str(trial.outcome) for trial in record.trials)
    counts["rejected"] = record.tally.rejected
    counts["repeats"] = record.tally.repeats
    states = np.loadtxt(decisions_path(run.loop.recorder.path), delimiter=",", skiprows=1, usecols=-1)
    return counts + Counter(State(int(state)).label for state in states)


def _feedback(source: SteppedSource, seconds: float = np.inf, **choices: object) -> Tally:
    return tally(play(start_run(describe_run("feedback", **choices), source), seconds))


def _stand_in(recordings: Sequence[Recording]) -> SteppedSource:
    return SteppedSource.following(StandIn(recordings, HANDS))


def _start_now(recordings: Sequence[Recording], model: Population, seed: int) -> Tally:
    return _feedback(_stand_in(recordings), protocol=Protocol(seed=seed), population=model, **FIRST_RUN)


def start_now(person: Person, model: Population, seed: int) -> Rows:
    """What the home window's button gives."""
    yield "Start now: a starter's cursor", _start_now(person.runs(*HAND_RUNS), model, seed)


def calibrated(person: Person, model: Population, seed: int) -> Rows:
    """A calibration on R04 and R08, then the bar and the cursor on R12."""
    as_recorded = Protocol(task_s=AS_RECORDED_S, seed=seed)
    calibration = describe_run("calibration", trials=13, protocol=as_recorded, population=model)
    run = play(checked_session(calibration, _stand_in(person.runs(4, 8))).start_calibration())
    yield "Calibration with the bar", tally(run)
    profile = train_on(calibration.choose(recordings=(run.loop.recorder.path,)))
    yield "Calibrated: the bar", _feedback(_stand_in(person.runs(12)), profile=profile, trials=7, protocol=as_recorded)
    cursor = {"profile": profile, "task": "cursor", "trials": 6, "protocol": Protocol(seed=seed)}
    yield "Calibrated: the cursor", _feedback(_stand_in(person.runs(12)), **cursor)


def replayed(person: Person, model: Population, seed: int) -> Rows:
    """The three runs as they were recorded, with their own cues and trials of 4 s."""
    recording = joined(person.runs(*HAND_RUNS))
    source = SteppedSource.replaying(recording)
    yield "A replay: a starter's cursor", _feedback(source, recording.duration_s, task="cursor", population=model)


def shuffled(person: Person, model: Population, seed: int) -> Rows:
    """Start now, twice, with trials whose classes were shuffled."""
    random = np.random.default_rng(seed)
    originals = person.runs(*HAND_RUNS)
    counts = Tally()
    for _ in range(2):
        recordings = [with_classes_shuffled(recording, HANDS, random) for recording in originals]
        counts += _start_now(recordings, model, seed)
    yield "Start now, classes shuffled", counts


def game(person: Person, model: Population, seed: int) -> Rows:
    """The game itself, in Chromium: with a starter for left and right, and with one for a switch."""
    for title, classes in {"left and right": HANDS, "a switch": SWITCH}.items():
        stand_in = StandIn(person.runs(*HAND_RUNS), classes)
        description = describe_run("feedback", classes=stand_in.cues, population=model, game_trials=GAME_TRIALS)
        with new_page(seed=seed) as page, closing(start_run(description, SteppedSource.following(stand_in))) as run:
            start_game(run, page)
            step_until(run, page, lambda: run.finished)
        yield f"The game with a starter: {title}", tally(run)


PARTS: dict[str, Callable[[Person, Population, int], Rows]] = {
    part.__name__: part for part in (start_now, calibrated, replayed, shuffled, game)
}


def one_day(person: Person, model: Population, seed: int, parts: Sequence[str]) -> dict[str, Tally]:
    """Each run's tally. Its files go to a scratch folder."""
    logging.disable()
    with tempfile.TemporaryDirectory(prefix="rtbci-") as home:
        os.environ["RTBCI_HOME"] = home
        return {title: counts for part in parts for title, counts in PARTS[part](person, model, seed)}


def table(days: Sequence[dict[str, Tally]]) -> str:
    """Shares of all people's trials, the spread of hits over people, and the shares of time."""
    outcomes = ("hit", "miss", "timeout")
    states = [state.label for state in State]
    rows = [
        ["Run", "Trials", "Hits", "Misses", "Timeouts", "Hits of ended", "People's quartiles", "Rejected", "Repeats"]
    ]
    rows[0] += [state.capitalize() for state in states]
    for title in days[0]:
        each = [day[title] for day in days]
        total = sum(each, Counter())
        trials, hops = (sum(total[name] for name in names) for names in (outcomes, states))
        quartiles = np.quantile([own["hit"] / sum(own[name] for name in outcomes) for own in each], (0.25, 0.5, 0.75))
        rows.append(
            [
                title,
                str(trials),
                *(_percent(total[name], trials) for name in outcomes),
                _percent(total["hit"], total["hit"] + total["miss"]),
                ", ".join(f"{100 * share:.0f}" for share in quartiles),
                str(total["rejected"]),
                str(total["repeats"]),
                *(_percent(total[name], hops) for name in states),
            ]
        )
    return markdown_table(rows)


def _percent(count: int, among: int) -> str:
    return f"{100 * count / among:.1f} %" if among else ""


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=list(PARTS), default=list(PARTS))
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    people = people_in(arguments.folder)
    jobs = enumerate(zip(people, fit_all(people)[1]))
    days = Parallel(arguments.jobs)(
        delayed(one_day)(person, model, seed, arguments.only) for seed, (person, model) in jobs
    )
    print(f"{len(people)} people\n\n{table(days)}")


if __name__ == "__main__":
    main()
