"""`--local` beside a user's own LSL configuration."""

import os
import subprocess
import sys

import pytest

from rtbci.streams.loopback import LOOPBACK_CONFIG, local_config
from tests.helpers import PATIENCE_S, stream_name

FIND = "import pylsl, sys; print(len(pylsl.resolve_byprop('name', sys.argv[1], timeout=float(sys.argv[2]))))"


def test_a_program_with_the_same_session_finds_a_local_stream_and_no_other_does(spawn, tmp_path):
    (tmp_path / "lab.cfg").write_text(f"{LOOPBACK_CONFIG}[lab]\nSessionID = room 2\n")
    in_the_session, name = os.environ | {"LSLAPICFG": str(tmp_path / "lab.cfg")}, stream_name()
    spawn("simulate", "--local", "--name", name, "--cues", stream_name(), env=in_the_session)

    def found(environment, seconds):
        return int(subprocess.check_output([sys.executable, "-c", FIND, name, str(seconds)], env=environment))

    assert (found(in_the_session, PATIENCE_S), found(os.environ, 1)) == (1, 0)


@pytest.mark.parametrize("named", [True, False], ids=["LSLAPICFG", "lsl_api.cfg"])
def test_only_the_session_and_the_ports_are_taken_over(tmp_path, monkeypatch, named):
    """This file is only parsed. liblsl never sees it."""
    (path := tmp_path / ("lab.cfg" if named else "lsl_api.cfg")).write_text(
        "; Our lab\r\n[multicast]\r\nResolveScope = site\r\nAddressesOverride = {other.invalid}\r\n"
        "[lab]\r\n  SessionID=a=b \r\nKnownPeers = {other.invalid}\r\n; SessionID = old\r\n"
        "[ports]\r\nBasePort = 17000\r\nPortRange = many\r\nIPv6 = force\r\n"
    )
    monkeypatch.setenv("LSLAPICFG", str(path if named else tmp_path / "missing.cfg"))
    monkeypatch.chdir(tmp_path)
    assert local_config() == f"{LOOPBACK_CONFIG}[lab]\nSessionID = a=b\n[ports]\nBasePort = 17000\n"
