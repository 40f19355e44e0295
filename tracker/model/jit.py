"""How kernels are compiled and cached.

Kernels never allocate: callers hand them their arrays. That lets them drop Numba's reference counting.
"""

import contextlib
import functools
import gc
import logging
import os
import tempfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, codegen, compiler
from numba.core.runtime import rtsys
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])

on_first_compilation: list[Callable[[], None]] = []

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


@functools.cache
def _source_digest() -> int:
    """Kernels call across files, while Numba watches only a kernel's own file."""
    package = Path(__file__).parent.parent
    digest = 0
    for layer in ("model", "inference", "online"):
        for path in sorted((package / layer).glob("*.py")):
            if b"@kernel" in (source := path.read_bytes()) or b"@inner" in source:
                digest = zlib.crc32(source, digest)
    return digest


@functools.cache
def _announce_compilation() -> None:
    logging.getLogger("tracker").info("compiling the numerical kernels; later runs reuse them")
    for callback in on_first_compilation:
        callback()


class _KernelCache(caching.FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = _source_digest()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first import its whole compiler and SciPy, which doubles the start-up time.
        rtsys.initialize(target_context)
        compiled = None
        with contextlib.suppress(Exception):  # a damaged cache only costs a compilation
            compiled = self._load_overload(sig, target_context)
        if compiled is None:
            _announce_compilation()
        return compiled

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # likewise a full disk
            super().save_overload(sig, data)


def _private_temporary_folder() -> str:
    folder = Path(tempfile.gettempdir()) / f"regime-tracker-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o022:
        raise PermissionError(f"others can write to {folder}")
    return str(folder)


def _open_cache(function: Callable[..., Any]) -> Any:
    try:
        return _KernelCache(function)
    except RuntimeError:  # neither the install folder nor the user's cache folder can be written
        numba.config.CACHE_DIR = _private_temporary_folder()  # type: ignore[attr-defined]
        return _KernelCache(function)


class _LinkOnlyLibrary(codegen.JITCodeLibrary):
    """Holds an inner function's IR for its callers. Numba would optimise it and make machine code of it at
    every depth of the calls, which takes a third of the compilation."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        return self

    def set_env(self, name: str, environment: Any) -> None:
        pass  # there is no machine code to point at it


class _LinkOnlyCompiler(compiler.Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _LinkOnlyLibrary(target.codegen(), "inner"), *rest)


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    compiled = numba.njit(**_OPTIONS, **options)(function)  # type: ignore[call-overload]
    # Numba would compile a function once more for each constant that it is called with.
    template = compiled.get_call_template
    compiled.get_call_template = lambda args, kws: template(tuple(map(numba.types.unliteral, args)), kws)
    return compiled


@contextlib.contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Compiling makes so many objects that the collector's passes take a tenth of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def kernel(function: Function) -> Function:
    """A compiled function that Python calls."""
    compiled = _compile(function)
    compiled.compile = _without_garbage_collection()(compiled.compile)
    with contextlib.suppress(OSError, RuntimeError, AttributeError):
        compiled._cache = _open_cache(function)
    return cast(Function, compiled)


def inner(*, inline: bool = False, reorder_sums: bool = False) -> Callable[[Function], Function]:
    """A compiled function that only kernels call.

    `inline` lets the caller's loop vectorise. `reorder_sums` lets this one's sums do so, at the price of
    last bits that depend on the processor's vector width.
    """
    fastmath = {"reassoc", "contract"} if reorder_sums else False
    return functools.partial(
        _compile,
        pipeline_class=_LinkOnlyCompiler,
        no_cpython_wrapper=True,
        forceinline=inline,
        fastmath=fastmath,
    )
