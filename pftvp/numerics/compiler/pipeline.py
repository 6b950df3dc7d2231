"""Numba's compiler, changed to use wide vectors and to round alike in every process."""

import re
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba.core import codegen, compiler, lowering, typed_passes
from numba.core import ir as numba_ir
from numba.core.compiler_machinery import register_pass

# The functions whose loops take four vectors at a time.
INTERLEAVED: set[Any] = set()
_LICENCE_TO_REORDER = re.compile(r" reassoc nsz(?!.*@llvm\.vector\.reduce)")


class _Library(codegen.JITCodeLibrary):
    """A helper is optimised again in each kernel that calls it, which must not change its sums."""

    def _optimize_final_module(self) -> None:
        # Else the linker would take whichever copy of a helper this process loaded first.
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = "internal"
        super()._optimize_final_module()
        settled, changes = _LICENCE_TO_REORDER.subn("", str(self._final_module))
        if changes:
            name = self._final_module.name
            self._final_module: Any = llvm.parse_assembly(settled)
            self._final_module.name = name


class _HelperLibrary(_Library):
    """Only the copies in its callers ever run, so it needs no machine code of its own."""

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()


class _WideLower(lowering.Lower):
    def pre_lower(self) -> None:
        super().pre_lower()
        # LLVM keeps to 256-bit vectors unless a function asks for more.
        set.add(self.function.attributes, '"prefer-vector-width"="512"')

    def lower_inst(self, statement: Any) -> None:
        super().lower_inst(statement)
        if isinstance(statement, numba_ir.Jump) and self.func_ir.func_id.func in INTERLEAVED:
            heads = self.blocks[statement.target].find_exprs("iternext")
            if any(heads) and self.blkmap[statement.target].is_terminated:
                self._interleave(self.builder.block.terminator)

    def _interleave(self, jump_back: Any) -> None:
        hint = self.module.add_metadata(["llvm.loop.interleave.count", ir.IntType(32)(4)])
        node = ir.MDValue(self.module, [], name=str(len(self.module.metadata)))
        node.operands = node, hint  # LLVM wants a loop's node to begin with itself
        jump_back.set_metadata("llvm.loop", node)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "pftvp_lowering"
    lowering_class = _WideLower

    def run_pass(self, state: Any) -> bool:
        is_helper = state.flags.no_cpython_wrapper and state.flags.no_cfunc_wrapper
        kind = _HelperLibrary if is_helper else _Library
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().run_pass(state)


class Compiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_Lowering if stage is typed_passes.NativeLowering else stage, description)
            for stage, description in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]
