"""The WebSocket server and its guards. Every client here is the test's own, on 127.0.0.1."""

import http.client
import json
import socket
from contextlib import ExitStack, closing

import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from rtbci import InputError, run
from rtbci.live.page_server import ENDS, MOST_PAGES, PageServer, parse_message
from tests.helpers import PATIENCE_S, cli, stream_name, wait_for
from tests.systems import WINE


@pytest.fixture
def server():
    with closing(PageServer(0)) as own:
        yield own


def page_of(server, **options):
    return connect(f"ws://127.0.0.1:{server.port}", proxy=None, open_timeout=PATIENCE_S, **options)


def get(server, path, **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", server.port, timeout=PATIENCE_S)) as connection:
        connection.request("GET", path, headers=headers)
        response = connection.getresponse()
        return response, response.read().decode()


def closing_frame(page):
    with pytest.raises(ConnectionClosed) as closed:
        while True:
            page.recv(PATIENCE_S)
    return closed.value.rcvd


@pytest.mark.skipif(WINE, reason="Wine does not list a process's sockets")
def test_it_listens_on_loopback_only(server):
    listening = [own.laddr for own in psutil.Process().net_connections() if own.status == psutil.CONN_LISTEN]
    assert [address.ip for address in listening if address.port == server.port] == ["127.0.0.1"]


@pytest.mark.parametrize("origin", [None, "http://127.0.0.1:8000", "http://localhost", "https://[::1]:1"])
def test_a_page_of_this_computer_and_a_program_are_heard(server, origin):
    with page_of(server, origin=origin) as page:
        page.send('{"cue": "left"}')
        wait_for(lambda: server.inbox)
    wait_for(lambda: len(server.inbox) == 2)
    assert [message[1:] for message in server.inbox] == [("cue", "left"), ("gone", "")]


@pytest.mark.parametrize(
    "origin",
    [
        *("https://example.org", "null", "file://", "http://localhost.example.org", "http://127.0.0.1.example.org"),
        *("http://localhost@example.org", "http://example.org@localhost", "http://example.org/localhost", "http://["),
    ],
)
def test_a_page_of_another_origin_is_refused_and_the_operator_told(server, origin, caplog):
    with pytest.raises(InvalidStatus) as refusal:
        page_of(server, origin=origin)
    assert (refusal.value.response.status_code, server.n_pages) == (403, 0)
    assert "another origin" in refusal.value.response.body.decode()
    assert "another origin" in caplog.text


def test_a_name_that_only_points_here_is_refused(server):
    assert get(server, "/", Host=f"example.org:{server.port}")[0].status == 403
    with socket.create_connection(("127.0.0.1", server.port)) as own, pytest.raises(InvalidStatus, match="403"):
        connect(f"ws://example.org:{server.port}", sock=own)


def test_it_gives_the_games_files_and_no_others(server):
    response, text = get(server, "/?trials=3")
    assert (response.status, response.headers["Content-Type"]) == (200, "text/html; charset=utf-8")
    assert "frame-ancestors 'none'" in response.headers["Content-Security-Policy"]
    assert "<svg" in text
    assert "★" in get(server, "/game.js")[1]
    assert {get(server, path)[0].status for path in ("/../errors.py", "/index.html/..", "/%2e%2e/errors.py")} == {404}


@pytest.mark.parametrize(
    "message",
    ["left", b'{"cue": "left"}', '{"cue": 769}', '{"end": "won"}', '{"cue": "left", "end": "hit"}', "[" * 1000, "{}"],
    ids=lambda message: repr(message)[:30],
)
def test_an_unknown_message_is_answered_with_what_is_known(server, message):
    with page_of(server) as page:
        page.send(message)
        assert '{"cue": CLASS}' in json.loads(page.recv(PATIENCE_S))["error"]
    assert not server.inbox


@given(
    st.text(max_size=30) | st.dictionaries(st.sampled_from(["cue", "end", ""]), st.text() | st.none()).map(json.dumps)
)
def test_any_text_is_a_cue_an_end_or_nothing(text):
    if found := parse_message(text):
        assert json.loads(text) == dict([found])
        assert found[0] == "cue" or found[1] in ENDS


def test_a_large_message_ends_the_connection_with_its_cause(server, caplog):
    with page_of(server) as page:
        page.send(json.dumps({"cue": "l" * 2000}))
        assert closing_frame(page).code == 1009
    wait_for(lambda: "over 1024 bytes" in caplog.text)
    assert not server.inbox


def test_a_flood_ends_the_connection_with_its_cause(server, monkeypatch):
    monkeypatch.setattr("rtbci.live.page_server.monotonic", lambda: 0.0)  # However slowly this computer sends.
    with page_of(server) as page:
        for _ in range(21):
            page.send('{"end": "hit"}')
        frame = closing_frame(page)
    assert (frame.code, "20 messages a second" in frame.reason) == (1008, True)


def test_only_so_many_pages_are_let_in(server):
    with ExitStack() as pages:
        for _ in range(MOST_PAGES):
            pages.enter_context(page_of(server))
        wait_for(lambda: server.n_pages == MOST_PAGES)
        with pytest.raises(InvalidStatus, match="503"):
            page_of(server)


def test_a_page_that_never_reads_is_cut_off_and_another_misses_nothing(server, caplog):
    with page_of(server, max_queue=1, close_timeout=0), page_of(server) as reader:
        wait_for(lambda: server.n_pages == 2)
        for number in range(100_000):
            server.broadcast({"number": number, "padding": "x" * 30_000})
            assert json.loads(reader.recv(PATIENCE_S))["number"] == number
            if server.n_pages == 1:
                break
        assert "stopped reading" in caplog.text


def test_closing_tells_the_pages_and_frees_the_port_though_a_connection_is_silent():
    server = PageServer(0)
    with page_of(server) as page, socket.create_connection(("127.0.0.1", server.port)):
        wait_for(lambda: server.n_pages)
        server.broadcast({"state": 3})
        server.close()
        assert (json.loads(page.recv(PATIENCE_S)), closing_frame(page).code) == ({"state": 3}, 1001)
        PageServer(server.port).close()


def test_a_port_that_is_taken_or_none_is_refused_before_anything_is_recorded(server, home):
    said = cli("run", "--headless", "--outlet", stream_name(), "--serve", server.port, code=2).stderr
    assert f"cannot be served on port {server.port}" in said
    for port in (0, 70_000, "8765", True):
        with pytest.raises(InputError, match="should be a port"):
            run(serve=port)
    assert not list(home.rglob("*.*"))
