"""Compiles a step no further than its kernel needs.

Numba would optimise each step and make machine code of it, then do both again in the step that calls it, and so on up
to the kernel. Only the kernel's code ever runs.
"""

from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class StepCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _StepLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _StepLibrary(JITCodeLibrary):
    """It can be linked into another, but not be run."""

    @property
    def codegen(self) -> Any:
        # Numba would store the address of the function's Python objects in its machine code. A step has neither.
        return SimpleNamespace(set_env=lambda _name, _environment: None)

    def _optimize_functions(self, module: Any) -> None:
        """Just enough to make the code small, since it is copied into each caller."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager(opt=1)
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
