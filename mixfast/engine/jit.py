"""How the engine is compiled and cached, and how it calls the kernels."""

import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils, event
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import get_cython_function_address, lower_builtin

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def _source_digest() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


_DIGEST = _source_digest()


def entry(function: Function) -> Function:
    """Compile a function that Python may call, and cache it on disk where that is possible."""
    # Numba names cache files by function, and misses changes to callees in other files.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder can be written
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inner(function: Function) -> Function:
    """Compile a function that only compiled code calls. It cannot allocate or return arrays."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(**options)(function))


_SCALARS = {int: types.int64, float: types.float64}


def kernel(declaration: Function) -> Function:
    """Bind a typed, empty declaration to the `cdef api` kernel of its name, for compiled callers.

    An `int` is passed as int64_t, a `float` as double, and anything else must be a contiguous
    array, passed as a pointer to its first element.
    """
    name = declaration.__name__
    symbol = f"mixfast_{name}"
    binding.add_symbol(symbol, get_cython_function_address("mixfast._kernels", name))
    kinds = [kind for key, kind in declaration.__annotations__.items() if key != "return"]
    result = _SCALARS.get(declaration.__annotations__["return"], types.none)

    # Numba looks the function up in its module, where the decorated name is not yet bound.
    setattr(sys.modules[declaration.__module__], name, declaration)

    @infer_global(declaration)
    class _Typing(AbstractTemplate):
        def generic(self, given: tuple[Any, ...], _keywords: Any) -> Any:
            expected = [_SCALARS.get(kind, g) for kind, g in zip(kinds, given, strict=True)]
            arrays = [g for kind, g in zip(kinds, given, strict=True) if kind not in _SCALARS]
            if all(getattr(array, "layout", "") == "C" for array in arrays):
                return result(*expected)
            return None

    @lower_builtin(declaration, types.VarArg(types.Any))
    def _call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = [
            builder.bitcast(context.make_array(kind)(context, builder, v).data, cgutils.voidptr_t)
            if isinstance(kind, types.Array)
            else v
            for kind, v in zip(signature.args, values, strict=True)
        ]
        returned = ir.VoidType() if result is types.none else context.get_value_type(result)
        prototype = ir.FunctionType(returned, [argument.type for argument in arguments])
        function = cgutils.get_or_insert_function(builder.module, prototype, symbol)
        value = builder.call(function, arguments)
        return context.get_dummy_value() if result is types.none else value

    return declaration


class _CompileNotice(event.Listener):
    """Tells a person at a terminal why the first call is slow."""

    shown = False

    def on_start(self, started: Any) -> None:
        if self.shown or not started.data["dispatcher"].py_func.__module__.startswith("mixfast"):
            return
        self.shown = True
        if sys.stderr is not None and sys.stderr.isatty():
            print("mixfast: compiling, once after an install ...", file=sys.stderr, flush=True)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
