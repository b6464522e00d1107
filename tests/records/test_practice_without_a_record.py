"""Practice is marked 1023, and yet is no rejected trial, also where only the markers are left."""

from contextlib import closing

import numpy as np

from rtbci.decoding.events import REJECTED, TRIAL_END, TRIAL_START, Event
from rtbci.formats.gdf_writer import GdfWriter
from rtbci.intake.channels import Declared
from rtbci.records.history import people


def test_history_report_and_review_tell_practice_from_a_rejection(home):
    events = [Event(0, REJECTED), Event(1000, REJECTED), Event(3400, REJECTED)]
    for trial in range(6):
        start = 1000 * trial
        events += [Event(start, TRIAL_START), Event(start + 200, 769 + trial % 2), Event(start + 800, TRIAL_END)]
    (home / "recordings").mkdir(parents=True)
    path = home / "recordings" / "p01-calibration-20260101-120000.gdf"
    with closing(GdfWriter(path, 128, [Declared("C3", "eeg", "uV")])) as writer:
        writer.append(np.zeros((1, 6000)), events)

    ((run,),) = (person.runs for person in people())
    assert (run.tally.trials, run.tally.rejections) == (3, {"marker 1023": 1})
    assert [trial.reason for trial in run.record.trials] == ["practice", "practice", "", "marker 1023", "", ""]
