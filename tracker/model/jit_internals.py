"""All that touches private parts of Numba. `jit` does without it on a version where it does not fit.

Together these halve the first compilation, and take a quarter off every later start.
"""

import contextlib
import gc
from collections.abc import Callable, Iterator
from typing import Any

import numba
from numba.core import caching, codegen, compiler
from numba.core.runtime import rtsys

# Kernels never allocate, so they need no reference counting.
_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}


class KernelCache(caching.FunctionCache):
    def __init__(self, function: Callable[..., Any], stamp: int, on_miss: Callable[[], None]) -> None:
        super().__init__(function)
        if not hasattr(self._cache_file, "_source_stamp"):
            raise AttributeError("Numba stamps its cache in another way")
        self._cache_file._source_stamp = stamp
        self._on_miss = on_miss

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first import its whole compiler and SciPy.
        rtsys.initialize(target_context)
        compiled = None
        with contextlib.suppress(Exception):  # a damaged cache only costs a compilation
            compiled = self._load_overload(sig, target_context)
        if compiled is None:
            self._on_miss()
        return compiled

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # likewise a full disk
            try:
                super().save_overload(sig, data)
            except Exception:  # saving reads the index first, which a power cut can leave empty
                self.flush()
                super().save_overload(sig, data)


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


@contextlib.contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Compiling makes so many objects that the collector's passes take a twentieth of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def compile_kernel(function: Callable[..., Any], cache: KernelCache | None, **options: Any) -> Any:
    compiled = numba.njit(**_OPTIONS, **options)(function)  # type: ignore[call-overload]
    compiled.compile = _without_garbage_collection()(compiled.compile)
    if cache is not None:
        compiled._cache = cache
    return compiled


def compile_inner(function: Callable[..., Any], **options: Any) -> Any:
    linked_only = {"pipeline_class": _LinkOnlyCompiler, "no_cpython_wrapper": True}
    return numba.njit(**_OPTIONS, **linked_only, **options)(function)  # type: ignore[call-overload]
