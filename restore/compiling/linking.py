"""A numba pipeline for functions that only kernels call: it leaves their optimisation to those.

numba optimises every function and makes machine code of it, each time with a copy of all that it
calls. For a subroutine, that code never runs.
"""

from typing import Any

import numba
from numba.core import codegen, compiler

# This leans on what is private to numba. With any other version, kernels only compile more slowly.
_CHECKED_VERSIONS = {(0, 68)}


class _UnoptimisedLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _ForLinkingOnly(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        state, context = self.state, self.state.targetctx
        state.flags = state.flags.copy()
        state.flags.no_compile = True
        state.library = _UnoptimisedLibrary(context.codegen(), function.__qualname__)
        result = super().compile_extra(function)
        # numba knows a compiled function by its entry point, which must be a built-in of its own.
        entry_point = object().__sizeof__
        context.insert_user_function(entry_point, result.fndesc, [result.library])
        return result._replace(entry_point=entry_point)


SUBROUTINE_OPTIONS: dict[str, Any] = (
    {"pipeline_class": _ForLinkingOnly} if numba.version_info.short in _CHECKED_VERSIONS else {}
)
