"""Numba compilation, arranged so that the first use is short."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import cgutils, codegen, compiler
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate
from numba.extending import lower_builtin, type_callable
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
        parameters = inspect.signature(self.py_func)
        given = parameters.bind(*types, **named).arguments
        types = tuple(
            numba.types.unliteral(given[name]) if name in given else numba.types.Omitted(each.default)
            for name, each in parameters.parameters.items()
        )
        if types not in self._linkable:
            target, flags = cpu_target.target_context, cast(Any, compiler.Flags())
            cpu_target.options.parse_as_flags(
                flags, {"nopython": True, "no_cpython_wrapper": True, **self._options}
            )
            flags.no_compile = True
            library = _Unfinished(target.codegen(), self.py_func.__qualname__)
            self._linkable[types] = compiled = compiler.compile_extra(
                cpu_target.typing_context, target, self.py_func, types, None, flags, {}, library
            )
            target.insert_user_function(self, compiled.fndesc, [library])
        return self._linkable[types].signature.replace(pysig=parameters)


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


def on_stack(count: int, dtype: Any) -> np.ndarray:
    """In a kernel, an unfilled array of a constant size. It lasts for the call, so threads share none."""
    return np.empty(count, dtype)


@type_callable(on_stack)
def _type_on_stack(context: Any) -> Any:
    def array_type(count: Any, dtype: Any) -> Any:
        is_constant = isinstance(count, numba.types.IntegerLiteral)
        return numba.types.Array(dtype.dtype, 1, "C") if is_constant else None

    return array_type


@lower_builtin(on_stack, numba.types.IntegerLiteral, numba.types.Any)
def _lower_on_stack(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    item = context.get_data_type(signature.return_type.dtype)
    array = context.make_array(signature.return_type)(context, builder)
    length, size = map(cgutils.intp_t, (signature.args[0].literal_value, context.get_abi_sizeof(item)))
    data = cgutils.alloca_once(builder, item, length)
    data.align = 32
    populate_array(array, data, [length], [size], size, None)
    return array._getvalue()
