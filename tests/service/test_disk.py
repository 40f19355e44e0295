"""No Mac is at hand, so these check which calls are made, not that the data survives."""

import errno
import fcntl
import os
import sys

import pytest

from adapters.output.files import open_file
from tracker.service.checkpoint import StateError, StateFolder

F_FULLFSYNC = 51


@pytest.fixture
def mac(monkeypatch):
    """Lists the calls, and fails each full sync with `mac.errno` if that is set."""

    class Mac(list):
        errno = None

        def fcntl(self, _descriptor, command):
            self.append(command)
            if self.errno:
                raise OSError(self.errno, os.strerror(self.errno))

    calls = Mac()
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", F_FULLFSYNC, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", calls.fcntl)
    monkeypatch.setattr(os, "fsync", lambda _descriptor: calls.append("fsync"))
    return calls


@pytest.mark.parametrize(
    ("refusal", "each"), [(None, [F_FULLFSYNC]), (errno.ENOTSUP, [F_FULLFSYNC, "fsync"])]
)
def test_macos_flushes_the_drive_for_the_output_the_checkpoint_and_its_folder(mac, tmp_path, refusal, each):
    mac.errno = refusal
    output, folder = open_file(str(tmp_path / "out")), StateFolder(tmp_path / "state")
    output.sync()
    folder.save({}, [])
    output.close()
    folder.close()
    assert mac == 3 * each


def test_a_failed_flush_is_not_passed_over(mac, tmp_path):
    mac.errno = errno.EIO
    folder = StateFolder(tmp_path / "state")
    with pytest.raises(StateError, match="Cannot write a checkpoint"):
        folder.save({}, [])
    folder.close()
