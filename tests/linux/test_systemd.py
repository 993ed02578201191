"""Talking to systemd when that goes less than well. tests/kernel has the real thing."""

import logging
import socket
import sys
from types import SimpleNamespace

from backlightd.common import logs
from backlightd.linux.service.systemd import notify


def test_a_journal_that_fails_does_not_fail_the_caller(monkeypatch, capsys):
    def send(*args, **fields):
        raise OSError("no buffer space")

    journal = SimpleNamespace(send=send, JournalHandler=SimpleNamespace(map_priority=int))
    monkeypatch.setitem(sys.modules, "systemd", SimpleNamespace(journal=journal))
    logs._Journal().emit(logging.makeLogRecord({"msg": "a FET is shorted", "levelno": 40}))
    assert capsys.readouterr().err == "a FET is shorted\n"


def test_readiness_is_reported_without_systemd_python(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "systemd", None)
    monkeypatch.setenv("NOTIFY_SOCKET", str(tmp_path / "n"))
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(tmp_path / "n"))
        notify("READY=1")
        assert manager.recv(64, socket.MSG_DONTWAIT) == b"READY=1"
