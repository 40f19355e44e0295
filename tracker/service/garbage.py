"""Keeps the garbage collector away from what a run loads once and needs to its end."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def loading() -> Iterator[None]:
    """No collection runs within it, and later ones pass over all that exists at its end.

    Numba alone has so many objects that a full pass takes tens of milliseconds. `gc.unfreeze` undoes it.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if was_enabled:
            gc.enable()
