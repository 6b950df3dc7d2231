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
# The kernels that have a twin on threads, whose numbers theirs must equal.
TWINNED: set[Any] = set()
_LICENCE_TO_REORDER = re.compile(r" reassoc nsz(?!.*@llvm\.vector\.reduce)")


class _Library(codegen.JITCodeLibrary):
    """Numba optimises a helper again at each level of the calls. Here only the kernel does it."""

    takes_plain_helpers = True

    def add_llvm_module(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        self._final_module.link_in(module)

    def add_linking_library(self, library: Any) -> None:
        if self.takes_plain_helpers and isinstance(library, _HelperLibrary):
            library = library.plain
        super().add_linking_library(library)

    def _optimize_final_module(self) -> None:
        self._optimise(self._final_module)

    def _optimise(self, module: Any) -> None:
        # Else the linker would take whichever copy of a helper this process loaded first. It sees
        # even internal ones, whose arguments LLVM may have changed.
        for function in module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = "private"
        passes, builder = self._codegen._module_pass_manager()
        passes.run(module, builder)


class _TwinnedLibrary(_Library):
    takes_plain_helpers = False


class _Plain:
    """A helper's code as it was written, in the guise of a library to link."""

    _reload_init: frozenset[Any] = frozenset()

    def __init__(self, module: Any) -> None:
        self._module = _for_linking(module)

    def _ensure_finalized(self) -> None:
        pass

    def _get_module_for_linking(self) -> Any:
        return self._module


class _HelperLibrary(_Library):
    """Only the copies in its callers ever run, so it needs no machine code of its own."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._source, self.plain = self._final_module.clone(), _Plain(self._final_module.clone())
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()

    def _get_module_for_linking(self) -> Any:
        """Optimised, with the order of its sums settled, so that all callers get the same."""
        self._ensure_finalized()
        if self._shared_module is None:
            self._optimise(self._source)
            settled = llvm.parse_assembly(_LICENCE_TO_REORDER.sub("", str(self._source)))
            self._shared_module: Any = _for_linking(settled)
        return self._shared_module


def _for_linking(module: Any) -> Any:
    for function in module.functions:
        if not function.is_declaration and function.linkage == llvm.Linkage.external:
            function.linkage = "linkonce_odr"
    return module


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
        is_twinned = state.func_id.func in TWINNED
        kind = _HelperLibrary if is_helper else _TwinnedLibrary if is_twinned else _Library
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
