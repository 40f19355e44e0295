"""All that touches private parts of Numba. `jit` does without it on a version where it does not fit.

Together these take about two thirds off the first compilation, and a quarter off every later start.
"""

import contextlib
import gc
import operator
from collections.abc import Callable, Iterator
from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core import caching, cgutils, codegen, compiler, compiler_machinery, ir, registry
from numba.core.runtime import rtsys
from numba.extending import intrinsic

# Kernels never allocate, so they need no reference counting.
_OPTIONS = {"nopython": True, "_nrt": False, "no_cfunc_wrapper": True}
# So no variable need be deleted, which is what legalising adds. Nor are there closures or array expressions.
_NEEDLESS_PASSES = {"ir_legalization", "inline_closure_likes", "nopython_rewrites"}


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


class _KernelLibrary(codegen.JITCodeLibrary):
    """Optimises once, when all is linked."""

    unrolls = False  # in most kernels it costs more to compile than it saves

    def add_ir_module(self, module: Any) -> None:
        self._final_module.link_in(llvm.parse_assembly(cgutils.normalize_ir_text(str(module))))

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:  # a private one can be fitted to its callers
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = llvm.Linkage.internal
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization, tuning.loop_unrolling, tuning.loop_interleaving = True, self.unrolls, False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _UnrolledLibrary(_KernelLibrary):
    unrolls = True


class _LinkOnlyLibrary(_KernelLibrary):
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


def _extreme(beats: Callable[[Any, Any], bool]) -> Any:
    def choose(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = signature.return_type
        compare = context.get_function(beats, types.boolean(kind, kind))
        given = zip(cgutils.unpack_tuple(builder, arguments[0]), signature.args[0], strict=True)
        best, *others = (context.cast(builder, value, own, kind) for value, own in given)
        for other in others:
            best = builder.select(compare(builder, (other, best)), other, best)
        return best

    def typer(context: Any, *numbers: Any) -> Any:
        if len(numbers) < 2:
            return None
        return context.unify_types(*numbers)(types.StarArgTuple.from_types(numbers)), choose

    return intrinsic(typer)


_IN_PLACE = {"min": _extreme(operator.lt), "max": _extreme(operator.gt), "int": types.int64}


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _PlainBuiltins(compiler_machinery.FunctionPass):
    """`min`, `max` and `int`, in place. Numba compiles a function for each mix of their arguments' types."""

    _name = "tracker_plain_builtins"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                name = assignment.value
                if isinstance(name, ir.Global) and any(name.value is each for each in (min, max, int)):
                    name.value = _IN_PLACE[name.name]
        return True


class _KernelCompiler(compiler.CompilerBase):
    library_class = _KernelLibrary

    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        library = self.library_class(target.codegen(), "kernel")
        library.enable_object_caching()
        super().__init__(typing, target, library, *rest)

    def define_pipelines(self) -> Any:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [each for each in pipeline.passes if each[0].name() not in _NEEDLESS_PASSES]
        pipeline.passes.insert(1, (_PlainBuiltins, "min, max and int"))
        pipeline.finalize()
        return [pipeline]


class _UnrolledCompiler(_KernelCompiler):
    library_class = _UnrolledLibrary


class _LinkOnlyCompiler(_KernelCompiler):
    library_class = _LinkOnlyLibrary


class _Inner(registry.CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba would compile the function again for each constant that it is called with."""
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)


class _Kernel(registry.CPUDispatcher):
    """Other kernels call it as an inner function, so its own machine code is made only if Python calls it."""

    as_inner: Any
    _cache: Any

    @property
    def _numba_type_(self) -> Any:
        return self.as_inner._numba_type_

    def compile(self, sig: Any) -> Any:
        with _without_garbage_collection():
            return super().compile(sig)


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
    pipeline = _UnrolledCompiler if getattr(function, "unrolled", False) else _KernelCompiler
    compiled = _Kernel(function, targetoptions=_OPTIONS | options, pipeline_class=pipeline)
    compiled.as_inner = _inner_dispatcher(function, options)
    if cache is not None:
        compiled._cache = cache
    return compiled


def _inner_dispatcher(function: Callable[..., Any], options: dict[str, Any]) -> _Inner:
    options = options | _OPTIONS | {"no_cpython_wrapper": True}
    return _Inner(function, targetoptions=options, pipeline_class=_LinkOnlyCompiler)


def compile_inner(function: Any, **options: Any) -> Any:
    """The function itself, marked so that a kernel calls its compiled form."""
    function.compiled = _inner_dispatcher(function, options)
    function._numba_type_ = function.compiled._numba_type_
    return function
