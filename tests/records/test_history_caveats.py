"""A run's hit rate does not stand in the history without what spoiled it."""

import pytest

from rtbci.records.history import cells_of, people
from rtbci.records.record import ESTIMATOR, Alarm, load_record
from tests.helpers import ROOT


@pytest.mark.parametrize(("channel", "said"), [(ESTIMATOR, True), ("C3", False)])
def test_the_history_says_that_an_estimator_failed(home, channel, said):
    record = load_record(next((ROOT / "tests" / "fixtures" / "run-2").rglob("*.run.json")))
    record.alarms = [Alarm(channel=channel, verdict="No answer", sample=0, seconds=2.0)]
    (home / "recordings").mkdir(parents=True)
    (home / "recordings" / "p01-feedback.run.json").write_text(record.as_text(), "utf-8")
    ((run,),) = (person.runs for person in people())
    assert ("estimator failed" in cells_of(run)[1]) == said
