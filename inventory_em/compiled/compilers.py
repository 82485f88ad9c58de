"""Compiles no further than pays, since a first run waits for it.

Numba would optimise each function and make machine code of it, then do both again in every function that calls it.
Here that is done once, for the kernel, whose code is the only one that ever runs.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from numba.core import typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from inventory_em.compiled.indexing import UnsignedIndexes

_NEEDLESS = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.RewriteDynamicRaises,
    untyped_passes.RewriteSemanticConstants,
    untyped_passes.DeadBranchPrune,
    untyped_passes.InlineInlinables,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
    typed_passes.InlineOverloads,
    typed_passes.NopythonRewrites,
)
"""They serve `with`, `raise`, closures, comprehensions and arithmetic on whole arrays. Kernels are plain loops."""


class _Compiler(Compiler):
    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if each[0] not in _NEEDLESS]
        pipeline.add_pass_after(UnsignedIndexes, typed_passes.NopythonTypeInference)
        pipeline.finalize()
        return [pipeline]


class KernelCompiler(_Compiler):
    """It unrolls no loops, which would double the time to compile."""

    unrolls = False

    def compile_extra(self, function: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = _KernelLibrary(codegen, function.__qualname__, self.unrolls)
        self.state.library.enable_object_caching()
        with _helpers_as_steps(codegen), _no_garbage_collection():
            return super().compile_extra(function)


class HotKernelCompiler(KernelCompiler):
    unrolls = True


class StepCompiler(_Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _StepLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


@contextmanager
def _helpers_as_steps(codegen: Any) -> Iterator[None]:
    """Those are numba's own functions, such as `max` and `np.zeros`. No other thread compiles meanwhile."""
    usual, codegen._library_class = codegen._library_class, _StepLibrary
    try:
        yield
    finally:
        codegen._library_class = usual


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Just enough to make the code small before it is copied into its callers."""
        module.data_layout = self._codegen._data_layout
        if module.name == "wrapper":  # It unpacks Python's arguments: much code, which runs once a call.
            for function in module.functions:
                if not function.is_declaration:
                    function.add_function_attribute("noinline")
                    function.add_function_attribute("optnone")
            return
        passes = binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.add_refprune_pass()
        passes.run(module, binding.create_pass_builder(self._codegen._tm, binding.create_pipeline_tuning_options()))


class _KernelLibrary(_Library):
    def __init__(self, codegen: Any, name: str, unrolls: bool) -> None:
        super().__init__(codegen, name)
        self._unrolls = unrolls

    def _optimize_final_module(self) -> None:
        inlining, builder = self._codegen._module_pass_manager(opt=0, loop_vectorize=False, cost="cheap")
        inlining.run(self._final_module, builder)
        options = binding.create_pipeline_tuning_options(speed_level=3)
        options.loop_vectorization, options.loop_unrolling = True, self._unrolls
        builder = binding.create_pass_builder(self._codegen._tm, options)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


class _StepLibrary(_Library):
    """It can be linked into another, but not be run."""

    @property
    def codegen(self) -> Any:
        # Numba would store the address of the function's Python objects in its machine code. A step has neither.
        return SimpleNamespace(set_env=lambda _name, _environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
