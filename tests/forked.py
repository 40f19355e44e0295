"""`tracker` in a process of its own that starts in milliseconds, being forked from one that is loaded.

It has its own streams, signals and exit code. It cannot show faults of importing, or of Python's own exit.
"""

import multiprocessing
import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, chdir, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from unittest import mock

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tests.forked", "tests.preloaded", "tracker.cluster.quix"])


def _command(arguments, streams, folder, variables, constants):
    from tracker.cli.main import main

    for number, stream in enumerate(streams):
        with stream:
            os.dup2(stream.fileno(), number)
    sys.stdin, sys.stdout, sys.stderr = (
        open(number, mode, closefd=False)  # noqa: SIM115
        for number, mode in enumerate("rww")
    )
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(variables)
    for name, value in constants.items():
        mock.patch(name, value).start()
    main(arguments)


class Forked(AbstractContextManager):
    """Like `subprocess.Popen` with three pipes. With a `log`, stdout and stderr are appended to that.

    `constants` are set in the child, by their dotted names.
    """

    def __init__(self, *arguments, log=None, cwd=None, env=None, constants=()):
        (theirs, ours), self.stdout, self.stderr = os.pipe(), None, None
        self.stdin, ends = open(ours, "wb"), [theirs]  # noqa: SIM115
        for name in ("stdout", "stderr"):
            if log:
                ends.append(os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT))
            else:
                ours, theirs = os.pipe()
                setattr(self, name, open(ours, "rb"))  # noqa: SIM115
                ends.append(theirs)
        streams = [Connection(end) for end in ends]  # which carry their descriptors to the child
        given = (
            list(map(str, arguments)),
            streams,
            cwd or os.getcwd(),
            dict(env or os.environ),
            dict(constants),
        )
        self._process = _CONTEXT.Process(target=_command, args=given, daemon=True)
        with chdir(Path(__file__).parents[1]):  # where the server, if it starts now, finds what it preloads
            self._process.start()
        for stream in streams:
            stream.close()

    @property
    def returncode(self):
        return self._process.exitcode

    def poll(self):
        return self.returncode

    def send_signal(self, number):
        if self.returncode is None:
            with suppress(ProcessLookupError):
                os.kill(self._process.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)

    def wait(self, timeout=120):
        self._process.join(timeout)
        if self.returncode is None:
            self.kill()
            raise TimeoutError("the command did not end")
        return self.returncode

    def communicate(self, data=b"", timeout=120):
        with ThreadPoolExecutor(3) as threads:
            threads.submit(self._end_input, data)
            out, err = threads.submit(self.stdout.read), threads.submit(self.stderr.read)
            self.wait(timeout)
        return out.result(), err.result()

    def _end_input(self, data=b""):
        with suppress(BrokenPipeError, ValueError), self.stdin:
            self.stdin.write(data)

    def __exit__(self, *_):
        for stream in filter(None, (self.stdout, self.stderr)):
            stream.close()
        self._end_input()
        self.wait()
