"""Numba compilation, arranged so that the first use is short."""

from __future__ import annotations

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import cgutils, codegen, compiler
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from .kernel_cache import compiling

F = TypeVar("F", bound=Callable[..., Any])
_entry_points: dict[Any, Callable[..., Any]] = {}


class _Unfinished(codegen.JITCodeLibrary):
    """Code that is only ever linked into its caller's, and is optimised and assembled there."""

    def _optimize_final_module(self) -> None:
        return

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Kernel:
    """A function that Python and other kernels can call.

    Numba would give every helper a way in from Python, optimise it with all that it calls, assemble it, and
    do so again for each constant passed to it. Here only what Python really calls gets that work.
    """

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        functools.update_wrapper(self, function)
        self.py_func, self._options = function, {"error_model": "numpy", "no_cfunc_wrapper": True, **options}
        self.dispatcher: Any = None
        self._linkable: dict[tuple[Any, ...], Any] = {}

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if self.dispatcher is not None:
            return self.dispatcher(*arguments, **named)
        with compiling(Path(self.py_func.__code__.co_filename)) as cached:
            self.dispatcher = numba.njit(cache=cached, nogil=True, **self._options)(self.py_func)
            return self.dispatcher(*arguments, **named)

    def __reduce__(self) -> str:
        return self.py_func.__qualname__

    @functools.cached_property
    def _numba_type_(self) -> Any:
        members = {"key": self, "generic": lambda _, types, named: self._signature(types, named)}
        return numba.types.Function(type(self.py_func.__name__, (AbstractTemplate,), members))

    def _signature(self, types: tuple[Any, ...], named: dict[str, Any]) -> Any:
        if named:
            raise TypeError(f"a kernel must pass {self.py_func.__name__} its arguments by position")
        types = tuple(map(numba.types.unliteral, types))
        if types not in self._linkable:
            target, flags = cpu_target.target_context, compiler.Flags()
            cpu_target.options.parse_as_flags(
                flags, {"nopython": True, "no_cpython_wrapper": True, **self._options}
            )
            flags.no_compile = True
            library = _Unfinished(target.codegen(), self.py_func.__qualname__)
            self._linkable[types] = compiled = compiler.compile_extra(
                cpu_target.typing_context, target, self.py_func, types, None, flags, {}, library
            )
            target.insert_user_function(self, compiled.fndesc, [library])
        return self._linkable[types].signature


def kernel(function: F) -> F:
    """Compile a function that allocates nothing. Without reference counts, passing arrays is free."""
    return cast(F, _Kernel(function, _nrt=False, forceinline=False))


def inlined(function: F) -> F:
    """A `kernel` that is copied into its callers. A call would pass every field of its tuples one by one.

    It may fuse multiplications with additions, and must never meet NaN, which lets `min` be one instruction.
    """
    return cast(F, _Kernel(function, _nrt=False, forceinline=True, fastmath={"contract", "nnan", "nsz"}))


def kernel_with_memory(function: F) -> F:
    """Compile a function that allocates. It may call a `kernel`, but no `kernel` may call it."""
    return cast(F, _Kernel(function, _nrt=True))


def call_without_dispatch(function: Any, *arguments: Any) -> None:
    """Call a kernel whose arguments always have the same types. Finding a tuple's takes microseconds."""
    _entry_points.get(function, function)(*arguments)
    if function not in _entry_points and len(getattr(function.dispatcher, "signatures", ())) == 1:
        _entry_points[function] = function.dispatcher.get_overload(function.dispatcher.signatures[0])


@intrinsic(prefer_literal=True)
def on_stack(typing_context: Any, count: Any, dtype: Any) -> Any:
    """In a kernel, an unfilled array of a constant size. It lasts for the call, so threads share none."""
    array_type = numba.types.Array(dtype.dtype, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        item, array = (
            context.get_data_type(array_type.dtype),
            context.make_array(array_type)(context, builder),
        )
        length, size = map(cgutils.intp_t, (count.literal_value, context.get_abi_sizeof(item)))
        data = cgutils.alloca_once(builder, item, length)
        data.align = 32
        populate_array(array, data, [length], [size], size, None)
        return array._getvalue()

    return array_type(count, dtype), generate
