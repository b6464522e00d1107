"""Play rtbci's game in headless Chromium, in step with a run on a stepped clock."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from stepped import step

from rtbci.runs.engine import Run

if TYPE_CHECKING:
    from playwright.sync_api import Page

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
_THIS_COMPUTER_ONLY = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
# Lets the run wait until the game has handled a decision, and seeds the game's order of cues.
_PREPARE = """
let seed = SEED + 1;
Math.random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
let heardS = 0;
let wake = () => {};
window.WebSocket = class extends WebSocket {
  constructor(address) {
    super(address);
    this.addEventListener("message", (event) => wake((heardS = JSON.parse(event.data).time ?? heardS)));
  }
};
window.heard = (timeS) => new Promise((done) => {
  (wake = () => heardS >= timeS && done())();
  setTimeout(done, 2000);
});
"""


@contextmanager
def new_page(width: int = 400, height: int = 240, seed: int = 0) -> Iterator["Page"]:
    """A tab that reaches nothing but 127.0.0.1. A small one is quicker to paint."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=[_THIS_COMPUTER_ONLY, "--disable-gpu"])
        page = browser.new_page(viewport={"width": width, "height": height})
        page.add_init_script(_PREPARE.replace("SEED", str(7919 * seed)))
        yield page
        browser.close()


def step_until(run: Run, page: "Page", done: Callable[[], object], most_hops: int = 20_000) -> None:
    """Play hop by hop. After each, wait until the page has had its decision."""
    for _ in range(most_hops):
        if done():
            return
        step(run)
        if run.server.n_pages and run.loop.output.history:
            page.evaluate("timeS => heard(timeS)", run.loop.output.history[-1][0])
    raise TimeoutError("The game does not go on.")


def start_game(run: Run, page: "Page") -> None:
    """Open the run's game, and press Start."""
    page.goto(run.game_url)
    step_until(run, page, lambda: page.is_enabled("#start"))
    page.dispatch_event("#start", "click")
