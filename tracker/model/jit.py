"""How kernels are compiled and cached.

Kernels never allocate: callers hand them their arrays. That lets them drop Numba's reference counting.
"""

import contextlib
import functools
import logging
import os
import tempfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

log = logging.getLogger("tracker")

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])

on_first_compilation: list[Callable[[], None]] = []

_TESTED = (0, 68)  # any other Numba must pass a trial at each start before its internals are used


def kernel(function: Function) -> Function:
    """A compiled function that Python calls."""
    compiled = _tuned_kernel(function, _announce_compilation) if internals_fit() else _plain_kernel(function)
    return cast(Function, compiled)


def unrolled(function: Function) -> Function:
    """Under `@kernel`: its loops run so often that unrolling them repays the longer compilation."""
    function.unrolled = True  # type: ignore[attr-defined]
    return function


def inner(*, inline: bool = False, reorder_sums: bool = False) -> Callable[[Function], Function]:
    """A function that is compiled into the kernels that call it. If Python calls it, it runs as Python.

    `inline` lets the caller's loop vectorise. `reorder_sums` lets this one's sums do so, at the price of
    last bits that depend on the processor's vector width.
    """
    options = {"error_model": "numpy", "fastmath": {"reassoc", "contract"} if reorder_sums else False}
    if internals_fit():
        return functools.partial(_internals().compile_inner, forceinline=inline, **options)
    return numba.njit(**options)  # type: ignore[call-overload]


def unchecked(compiled: Callable[..., Any], *examples: Any) -> Callable[..., Any]:
    """A kernel for arguments of just these types. It is quicker to call, as nothing checks them."""
    return cast(Callable[..., Any], cast(Any, compiled).compile(tuple(map(numba.typeof, examples))))


@functools.cache
def internals_fit() -> bool:
    try:
        _internals()
        if numba.version_info.short != _TESTED:
            _try_internals()
    except Exception as error:  # nobody can say how a private part will break
        log.info("Numba %s is used untuned, which is slower to start (%r)", numba.__version__, error)
        return False
    return True


def _internals() -> Any:
    from tracker.model import jit_internals

    return jit_internals


def _try_internals() -> None:
    """A tiny kernel must compile, run and load from the cache. Later starts only load it."""
    global _double
    _double = _internals().compile_inner(_twice, forceinline=True)
    for _ in range(2):
        values, trial = np.ones(1), _tuned_kernel(_trial, lambda: None)
        trial(values)
        if values[0] != 2:
            raise ArithmeticError("a trial kernel gave a wrong result")
    if not trial.stats.cache_hits:
        raise LookupError("a trial kernel was not cached")


def _twice(value: float) -> float:
    return 2 * value


_double = _twice


def _trial(values: Floats) -> None:
    values[0] = _double(values[0])


def _tuned_kernel(function: Callable[..., Any], on_miss: Callable[[], None]) -> Any:
    open_cache, cache = functools.partial(_internals().KernelCache, function, _source_digest(), on_miss), None
    with contextlib.suppress(OSError, RuntimeError, AttributeError):  # it works without one
        try:
            cache = open_cache()
        except RuntimeError:  # neither the install folder nor the user's cache folder can be written
            with _caching_in(_private_temporary_folder()):
                cache = open_cache()
    return _internals().compile_kernel(function, cache, error_model="numpy")


def _plain_kernel(function: Callable[..., Any]) -> Any:
    with contextlib.suppress(OSError, RuntimeError, AttributeError), _caching_in(_plain_cache_folder()):
        return numba.njit(cache=True, error_model="numpy")(function)
    return numba.njit(error_model="numpy")(function)


@functools.cache
def _plain_cache_folder() -> Path:
    """Named after the sources, so that no kernel outlives a change to a file that it calls into."""
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or _private_temporary_folder())
    folder = root / f"plain-{_source_digest():08x}"
    for path in folder.rglob("*.nb[ic]"):
        if not path.stat().st_size:  # as a power cut leaves them; Numba would fail on it for ever
            path.unlink(missing_ok=True)
    return folder


@contextlib.contextmanager
def _caching_in(folder: Path) -> Iterator[None]:
    config: Any = numba.config
    before, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        yield
    finally:
        config.CACHE_DIR = before


def _private_temporary_folder() -> Path:
    folder = Path(tempfile.gettempdir()) / f"regime-tracker-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o022:
        raise PermissionError(f"others can write to {folder}")
    return folder


@functools.cache
def _source_digest() -> int:
    """Kernels take in functions and constants from other files, while Numba watches only their own."""
    package = Path(__file__).parent.parent
    digest = 0
    for layer in ("model", "inference", "hindsight", "online"):
        for path in sorted((package / layer).rglob("*.py")):
            digest = zlib.crc32(path.read_bytes(), digest)
    return digest


@functools.cache
def _announce_compilation() -> None:
    log.info("compiling the numerical kernels; later runs reuse them")
    for callback in on_first_compilation:
        callback()
