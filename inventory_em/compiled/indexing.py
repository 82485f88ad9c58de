"""In a kernel, only a constant index counts from the end: `days[-1]` does, and `days[day - 1]` never.

Numba would test the sign of every index, which slows each access and keeps many loops from being vectorised.
"""

from typing import Any

from numba import types
from numba.core import ir
from numba.core.compiler_machinery import FunctionPass, register_pass


@register_pass(mutates_CFG=False, analysis_only=False)
class UnsignedIndexes(FunctionPass):
    """Once types are inferred. Numba casts an index to the type that the access is declared to take."""

    _name = "inventory_em_unsigned_indexes"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for access in [*block.find_exprs("getitem"), *block.find_insts(ir.SetItem)]:
                signature = state.calltypes[access]
                container, index, *value = signature.args
                if isinstance(container, types.Array) and not _has_negative_constant(state.func_ir, access.index):
                    del state.calltypes[access]
                    state.calltypes[access] = signature.replace(args=(container, _unsigned(index), *value))
        return True


def _has_negative_constant(function: Any, index: Any) -> bool:
    for origin in function._definitions[index.name]:
        if isinstance(origin, ir.Const | ir.Global) and isinstance(origin.value, int) and origin.value < 0:
            return True
        is_tuple = isinstance(origin, ir.Expr) and origin.op == "build_tuple"
        parts = origin.items if is_tuple else [origin] if isinstance(origin, ir.Var) else []
        if any(_has_negative_constant(function, part) for part in parts):
            return True
    return False


def _unsigned(index: Any) -> Any:
    if isinstance(index, types.BaseAnonymousTuple):
        return types.Tuple(list(map(_unsigned, index)))
    return types.uintp if isinstance(index, types.Integer) else index
