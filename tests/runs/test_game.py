"""The game and the manual's smallest page, in headless Chromium."""

import re
import threading
from contextlib import closing
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from chromium import CHROMIUM, new_page, start_game, step_until
from physionet import HAND_RUNS, HANDS, SWITCH
from stepped import SteppedSource

from rtbci.records.history import people
from rtbci.runs.calibration import describe_retraining, train_on
from rtbci.runs.outputs import Outputs
from rtbci.runs.resolver import describe_run
from rtbci.runs.starting import start_run
from rtbci.simulation.participant import Participant
from rtbci.simulation.stand_in import StandIn
from rtbci.trials.evidence import reach_of_guessing
from tests.helpers import EEG, ROOT, run_record

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium or Chrome on the path")


@pytest.fixture
def page(monkeypatch):
    """A tab that must neither fail nor ask any other server for anything."""
    monkeypatch.setattr("rtbci.live.page_server.MOST_MESSAGES_A_SECOND", 1000)  # Its time is not the wall's.
    with new_page() as own:
        errors, asked = [], []
        own.on("pageerror", lambda error: errors.append(error))
        own.on("request", lambda request: asked.append(request.url))
        yield own
    assert errors == []
    assert len({url.split("/")[2] for url in asked}) == 1


def game_of(responder, trials, **choices):
    description = describe_run("feedback", participant="p01", game_trials=trials, **choices)
    return closing(start_run(description, SteppedSource.following(responder)))


def simulated_person():
    return Participant(sample_rate=128, channels=EEG, seed=0)


@pytest.mark.parametrize("classes", [HANDS, SWITCH], ids=["left and right", "a switch"])
def test_a_real_persons_game_has_the_records_score_and_retrains(page, physionet, classes):
    """The shipped model has seen this person, so the hits only show that the balloon follows them."""
    (person,) = (person for person in physionet if person.folder.name == "S007")
    stand_in = StandIn(person.runs(*HAND_RUNS), classes)
    with game_of(stand_in, 5, classes=stand_in.cues) as run:
        start_game(run, page)
        step_until(run, page, lambda: run.finished)
    record = run_record(run.loop.recorder.path)
    score = record["score"]
    assert page.inner_text("#title") == f"{score['hits']} of 10"
    assert page.inner_text("#story").startswith(f"Hits: {score['hits']}. Misses: {score['misses']}.")
    assert f"guessing gets {(score['hits'] + score['misses']) / 2:g} on average" in page.inner_text("#aside")
    assert (record["status"], score["hits"] >= 7, people()[0].runs[0].disagreements) == ("finished", True, [])
    assert np.diff([trial["cue_sample"] for trial in record["trials"]]).min() > 7.9 * 160
    profile = train_on(describe_retraining(run.loop.output.profile, [run.loop.recorder.path]))
    assert profile.training.trials == dict.fromkeys(stand_in.cues, 5)


def test_its_chance_level_is_rtbcis(page):
    with game_of(simulated_person(), 1) as run:
        page.goto(run.game_url)
        for n in range(1, 201):
            assert page.evaluate("n => beyondGuessing(n)", n) == round(n * reach_of_guessing(n, 0.5)) + 1


@pytest.mark.parametrize("state", [1, 2, 3, 4])
def test_it_stops_in_any_state_but_0(page, state):
    """In state 4 the person rests, which the game must be able to wait out: there only the balloon stops."""
    with game_of(simulated_person(), 1) as run:
        start_game(run, page)
        step_until(run, page, lambda: page.evaluate("trial?.lasted > 1.2"))
        picture = "['balloon', 'star'].map((id) => $(id).style.transform)"
        feed = "state => { for (let n = 0; n < 9; n++) onDecision({state, scaled: 0, p_left: 0.5, marks: {}}) }"
        page.evaluate("onCommand('left')")
        before = page.evaluate(picture)
        page.evaluate(feed, state)
        assert [now == then for now, then in zip(page.evaluate(picture), before)] == [True, state != 4]
        page.evaluate(feed, 0)
        assert page.evaluate(picture)[0] != before[0]


def test_a_spoiled_trial_and_that_of_a_hidden_tab_come_again(page):
    person = simulated_person()
    with game_of(person, 1) as run:
        start_game(run, page)
        step_until(run, page, lambda: page.evaluate("trial?.lasted > 2"))
        generate, person.generate = person.generate, lambda n: np.zeros((3, n))
        step_until(run, page, lambda: "does not count" in page.text_content("#words"))
        person.generate = generate
        step_until(run, page, lambda: page.evaluate("trial?.lasted > 2") and run.script.target is not None)
        page.evaluate("Object.defineProperty(document, 'hidden', {value: true, configurable: true})")
        page.evaluate("document.onvisibilitychange()")
        step_until(run, page, lambda: run.record.tally.rejected == 2)
        page.evaluate("delete document.hidden")
        page.wait_for_function("() => socket?.readyState === 1")
        step_until(run, page, lambda: run.finished)
    trials = run_record(run.loop.recorder.path)["trials"]
    assert [trial["reason"] for trial in trials][1:] == ["its page had gone", "", ""]
    assert {trial["class"] for trial in trials[2:]} == {"left", "right"}
    assert page.inner_text("#title") == f"{run.record.score.hits} of 2"


def test_in_a_blinded_study_its_score_has_no_chance_level(page, tmp_path):
    (tmp_path / "d.toml").write_text('sham_groups = ["b"]\ngroups = {a = ["p01"], b = ["p02"]}')
    with game_of(simulated_person(), 1, protocol_file=tmp_path / "d.toml") as run:
        start_game(run, page)
        step_until(run, page, lambda: run.finished)
    assert (page.inner_text("#title"), page.inner_text("#aside")) == (f"{run.record.score.hits} of 2", "")


def test_the_manuals_smallest_page_gives_trials(page, tmp_path):
    (text,) = re.findall(r"```html\n(.*?)```", (ROOT / "docs" / "games.md").read_text("utf-8"), re.DOTALL)
    description = describe_run("feedback", outputs=Outputs(serve=0))
    with closing(start_run(description, SteppedSource.following(simulated_person()))) as run:
        (tmp_path / "index.html").write_text(text.replace("8765", str(run.server.port)))
        with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as files:
            threading.Thread(target=files.serve_forever, daemon=True).start()
            page.goto(f"http://127.0.0.1:{files.server_port}")
            files.shutdown()
        page.wait_for_function("() => socket.readyState === 1")
        step_until(run, page, lambda: run.script.done == 6)
    assert run.record.score.hits >= 4
    assert len(text.splitlines()) <= 24
