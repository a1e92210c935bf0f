"""A shorter way through Numba's compiler, which halves the wait for a first kernel.

Numba optimizes each function that it meets, together with all that it calls, and makes machine code of it, so a routine
three calls deep is compiled four times. Here a routine stays LLVM source, and is compiled only as part of a kernel.
The passes for what kernels never use (closures, array expressions, exceptions, reference counts) are left out.

This leans on Numba's internals, so versions that it was not tried with take Numba's own way.
"""

import gc
import operator
from collections.abc import Callable
from typing import Any, ClassVar

import numba
from numba.core import codegen, compiler, lowering, typed_passes, types, untyped_passes
from numba.core.compiler_machinery import PassManager, register_pass
from numba.core.types.misc import unliteral

_TRIED = [(0, 68)]


class _Forwarding:
    """Stands for an object of Numba's in all but the methods that a subclass defines."""

    def __init__(self, original: Any) -> None:
        self._original = original

    def __getattr__(self, name: str) -> Any:
        return getattr(self._original, name)


class _Typing(_Forwarding):
    """Numba tries dozens of templates for each `+`, and remembers none of its answers."""

    _signatures: ClassVar[dict[tuple[Any, ...], Any]] = {}

    def resolve_function_type(self, function: Any, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        if isinstance(function, types.Dispatcher):  # or each constant argument would compile the routine again
            arguments = tuple(map(unliteral, arguments))
        key = function, tuple(arguments), tuple(dict(keywords).items())
        if key not in self._signatures:
            self._signatures[key] = self._original.resolve_function_type(function, arguments, keywords)
        return self._signatures[key]


class _NoMachineCode(_Forwarding):
    def set_env(self, name: str, environment: object) -> None:
        """Numba would write to a variable in the routine's machine code, of which there is none."""


class _KernelLibrary(codegen.JITCodeLibrary):
    """Optimizes once. Numba's first two rounds serve to prune reference counts."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _RoutineLibrary(codegen.JITCodeLibrary):
    """Holds a routine and those that it calls, each simplified on its own, for kernels to link."""

    def _optimize_functions(self, module: Any) -> None:
        """As Numba does, but without setting LLVM's passes up for each function that is only declared."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        """The kernel does."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _Lower(lowering.Lower):
    def lower_binop(self, result_type: Any, expression: Any, symbol: Any) -> Any:
        """Numba would type the operator up to four more times, in search of a form for constants. Only ** has one."""
        if symbol in (operator.pow, operator.ipow):
            return super().lower_binop(result_type, expression, symbol)
        typing = _Typing(self.context.typing_context)
        function = typing.resolve_value_type(symbol)
        called = self.fndesc.calltypes[expression]
        left = self._cast_var(expression.lhs, called.args[0])
        right = self._cast_var(expression.rhs, called.args[1])
        emit = self.context.get_function(function, typing.resolve_function_type(function, called.args, {}))
        return self.context.cast(self.builder, emit(self.builder, (left, right)), called.return_type, result_type)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        """Without loading the old value, whose references nobody counts."""
        if name in self.varmap and value.type == self.varmap[name].type.pointee:
            self.builder.store(value, self.varmap[name])
        else:
            super().storevar(value, name, argidx)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "isac_gym_lowering"
    lowering_class = _Lower


class _ShortCompiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.typingctx = _Typing(state.typingctx)
        if state.flags.no_cpython_wrapper:
            state.library = _RoutineLibrary(_NoMachineCode(state.targetctx.codegen()), state.func_id.func_qualname)
        else:
            state.library = _KernelLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
        passes = PassManager("isac-gym")
        for step in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            untyped_passes.DeadBranchPrune,  # of what an argument that is None turns off
            untyped_passes.GenericRewrites,
            untyped_passes.ReconstructSSA,
            typed_passes.NopythonTypeInference,
            typed_passes.PreLowerStripPhis,
            _Lowering,
            typed_passes.NoPythonBackend,
        ):
            passes.add_pass(step)
        passes.finalize()
        return [passes]

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        """Compiling makes millions of objects that live on, and the garbage collector would go over them in vain."""
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


Pipeline = _ShortCompiler if numba.version_info.short in _TRIED else compiler.Compiler
