"""How a run's kernels are compiled, so that both the compiling and the run use a second core."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from tracker.model.jit import kernel, on_first_compilation

_FILL_THE_CACHE = "import tracker; tracker.fit([step % 7 for step in range(50)], max_iter=1)"


def threaded_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that lets other threads run meanwhile."""
    compiled: Any = kernel(function)
    compiled.targetoptions["nogil"] = True
    return compiled


@contextmanager
def compiling_on_two_cores() -> Iterator[None]:
    """A second process compiles the refit's kernels while this one compiles the tick's.

    Does nothing once the kernels are cached. What the other process has not finished is compiled here.
    """
    with ExitStack() as stack:

        def start() -> None:
            silent = subprocess.DEVNULL
            with suppress(OSError):
                # -P keeps a tracker.py in the working folder from being imported.
                command = [sys.executable, "-P", "-c", _FILL_THE_CACHE]
                process = stack.enter_context(
                    subprocess.Popen(command, stdin=silent, stdout=silent, stderr=silent)
                )
                stack.callback(process.kill)

        if (os.cpu_count() or 1) > 1:
            on_first_compilation.append(start)
            stack.callback(on_first_compilation.remove, start)
        yield
