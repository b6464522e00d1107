"""A WebSocket server for pages and games on this computer. It also serves the game that comes with rtbci.

It has a thread of its own, and the live loop only hands messages to that, so no client can delay a decision.
"""

import asyncio
import json
import logging
import os
import socket
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from websockets.asyncio.server import ServerConnection, broadcast, serve
from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode
from websockets.http11 import Request, Response
from websockets.protocol import State

from rtbci.background import Job
from rtbci.errors import InputError, explain, notice

HOST = "127.0.0.1"
GAME_FOLDER = Path(__file__).parent.with_name("game")
ENDS = ("hit", "miss", "timeout")
MOST_BYTES = 1024
MOST_MESSAGES_A_SECOND = 20
MOST_PAGES = 8
_MOST_UNSENT_BYTES = 2**16
_MOST_WAITING = 100
_CLOSING_S = 1.0
_THIS_COMPUTER = (HOST, "localhost", "::1")
_GAME_FILES = {
    "/": ("index.html", "text/html"),
    "/game.css": ("game.css", "text/css"),
    "/game.js": ("game.js", "text/javascript"),
}
# The game may load nothing from elsewhere, and no other page may frame it.
_CONTENT_POLICY = (
    "default-src 'self'; img-src 'self' data:; connect-src 'self' ws://127.0.0.1:*; frame-ancestors 'none'"
)
_UNKNOWN = 'A message must be the JSON text {"cue": CLASS}, or {"end": "hit"}, "miss" or "timeout".'
_QUIET = logging.Logger("websockets", logging.CRITICAL)  # A stray connection is no news for the operator.

Page = ServerConnection


class PageMessage(NamedTuple):
    """`kind` is "cue" with a class's name, "end" with an outcome, or "gone" when the page has closed."""

    page: Page
    kind: str
    value: str = ""


class PageServer:
    """Listen on loopback at this port, or with 0 at a free one. Raises InputError if it cannot.

    What pages send waits in `inbox`, and `on_message` is called when there is more.
    """

    def __init__(self, port: int) -> None:
        self.inbox: deque[PageMessage] = deque()
        self.on_message: Callable[[], None] = lambda: None
        self._socket = _listen(port)
        # A flood then comes in small pieces, and is cut off before much of it is parsed.
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 * MOST_BYTES)
        self.port: int = self._socket.getsockname()[1]
        self._pages: set[Page] = set()
        self._said: set[str] = set()
        self._loop = asyncio.SelectorEventLoop()
        self._ending = asyncio.Event()
        self._job = Job("server", self._run)

    @property
    def url(self) -> str:
        """Where a browser finds the game."""
        return f"http://{HOST}:{self.port}/"

    @property
    def n_pages(self) -> int:
        """How many are connected."""
        return len(self._pages)

    @property
    def problem(self) -> str:
        """Why it has stopped by itself, if it has."""
        return f"Pages are no longer served: {explain(error)}" if (error := self._job.error) else ""

    def broadcast(self, message: Mapping[str, Any], delivered: Callable[[], None] = lambda: None) -> None:
        """Send to every page, and call `delivered` if there was one. This never waits."""
        if self._pages:
            self._soon(self._send, None, message, delivered)

    def tell(self, page: Page, message: Mapping[str, Any]) -> None:
        """Send to one page, if it is still there. This never waits."""
        self._soon(self._send, page, message, lambda: None)

    def close(self) -> None:
        """Send what waits, close every connection, and give up the port."""
        self._soon(self._ending.set)
        self._job.wait(3 * _CLOSING_S)

    def _soon(self, call: Callable[..., None], *arguments: Any) -> None:
        with suppress(RuntimeError):  # The server has closed meanwhile.
            self._loop.call_soon_threadsafe(call, *arguments)

    def _run(self) -> None:
        with self._socket, asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve())

    async def _serve(self) -> None:
        server = await serve(
            self._converse,
            sock=self._socket,
            process_request=self._answer,
            compression=None,
            max_size=MOST_BYTES,
            close_timeout=_CLOSING_S / 2,
            server_header=None,
            logger=_QUIET,
        )
        await self._ending.wait()
        server.close()
        with suppress(TimeoutError):  # A browser may hold a spare connection open, on which it never asks anything.
            await asyncio.wait_for(server.wait_closed(), _CLOSING_S)

    def _answer(self, connection: Page, request: Request) -> Response | None:
        """Refuse a stranger, or give a file of the game. With None, the connection becomes a WebSocket."""
        if refusal := why_refused(request.headers.get_all("Host"), request.headers.get_all("Origin")):
            self._say(refusal)
            return connection.respond(HTTPStatus.FORBIDDEN, refusal)
        if "Upgrade" in request.headers:
            if len(self._pages) >= MOST_PAGES:
                return connection.respond(HTTPStatus.SERVICE_UNAVAILABLE, f"{MOST_PAGES} pages are connected already.")
            return None
        if not (file := _GAME_FILES.get(request.path.partition("?")[0])):
            return connection.respond(HTTPStatus.NOT_FOUND, "There is only the game here, at /.")
        name, media_type = file
        response = connection.respond(HTTPStatus.OK, (GAME_FOLDER / name).read_text("utf-8"))
        del response.headers["Content-Type"]
        response.headers["Content-Type"] = f"{media_type}; charset=utf-8"
        response.headers["Content-Security-Policy"] = _CONTENT_POLICY
        response.headers["Cache-Control"] = "no-store"
        return response

    async def _converse(self, page: Page) -> None:
        """Take a page's messages until it has gone."""
        self._pages.add(page)
        arrivals: deque[float] = deque(maxlen=MOST_MESSAGES_A_SECOND + 1)
        spoke = False
        try:
            async for text in page:
                arrivals.append(monotonic())
                if len(arrivals) > MOST_MESSAGES_A_SECOND and arrivals[-1] - arrivals[0] < 1:
                    self._say(
                        refusal := f"A page sent over {MOST_MESSAGES_A_SECOND} messages a second, and was cut off."
                    )
                    page.transport.pause_reading()  # Even reading a flood would take time from the live loop.
                    await page.close(CloseCode.POLICY_VIOLATION, refusal)
                    break
                spoke |= self._take(page, text)
        except ConnectionClosed as closed:
            if closed.sent and closed.sent.code == CloseCode.MESSAGE_TOO_BIG:
                self._say(f"A page sent a message of over {MOST_BYTES} bytes, and was cut off.")
        finally:
            self._pages.discard(page)
            if spoke:
                self.inbox.append(PageMessage(page, "gone"))
                self.on_message()

    def _take(self, page: Page, text: str | bytes) -> bool:
        """Put a message into the inbox and return True, or tell the page why not."""
        known = parse_message(text)
        if not known or len(self.inbox) >= _MOST_WAITING:
            self._send(page, {"error": "Too many messages are waiting." if known else _UNKNOWN}, lambda: None)
            return False
        self.inbox.append(PageMessage(page, *known))
        self.on_message()
        return True

    def _send(self, to: Page | None, message: Mapping[str, Any], delivered: Callable[[], None]) -> None:
        pages = []
        for page in self._pages & {to} if to else self._pages:
            if page.transport.get_write_buffer_size() > _MOST_UNSENT_BYTES:
                self._say("A page had stopped reading, and was cut off.")
                page.transport.abort()
            elif page.state is State.OPEN:
                pages.append(page)
        broadcast(pages, json.dumps(message))
        if pages:
            delivered()

    def _say(self, words: str) -> None:
        """Tell the operator once, since a browser hides the cause from its page."""
        if words not in self._said:
            self._said.add(words)
            notice(words)


def parse_message(text: str | bytes) -> tuple[str, str] | None:
    """The kind and the value of a message from a page; None if it is not one that rtbci knows."""
    try:
        message = json.loads(text) if isinstance(text, str) else None
    except (ValueError, RecursionError):
        return None
    if not (isinstance(message, dict) and len(message) == 1):
        return None
    ((kind, value),) = message.items()
    return (kind, value) if isinstance(value, str) and (kind == "cue" or (kind == "end" and value in ENDS)) else None


def why_refused(hosts: list[str], origins: list[str]) -> str:
    """Why a request with these Host and Origin headers is not from this computer; empty if it is.

    Any site that is open in a browser can try a port on loopback: under its own origin, or under its own name, which it
    makes point here. A program that is no browser sends no origin. A file's origin is "null", which any site can have.
    """
    if len(hosts) != 1 or not _is_this_computer(f"http://{hosts[0]}"):
        return f"A request for another host was refused. Connect to {HOST} or localhost."
    if len(origins) > 1 or not all(map(_is_this_computer, origins)):
        return (
            f"A page from another origin was refused. Serve it from http://{HOST} or http://localhost, not from a file."
        )
    return ""


def _is_this_computer(origin: str) -> bool:
    try:
        parts = urlsplit(origin)
        _ = parts.port
    except ValueError:
        return False
    plain = origin.lower() == f"{parts.scheme}://{parts.netloc.lower()}" and "@" not in origin
    return plain and parts.scheme in ("http", "https") and parts.hostname in _THIS_COMPUTER


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and os.name != "nt" else "it is in use, or not allowed"
        raise InputError(f"Pages cannot be served on port {port}: {cause}. Choose another port.") from None
