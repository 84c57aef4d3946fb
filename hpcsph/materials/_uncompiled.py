"""Runs the formulas of the materials as plain Python, for the few states that a plan needs.

So `hpcsph check` compiles nothing, and each formula is still written only once.
"""

import builtins
import ctypes
import functools
import types
from collections.abc import Callable
from typing import Any

from hpcsph.materials import eos

_OF_TWO_NUMBERS = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double, ctypes.c_double)


def _evaluate(number: int, arguments: tuple[Any, ...], _otherwise: Any) -> Any:
    return uncompiled(eos.MODELS[number].pressure_and_sound_speed)(*arguments)


def _call(address: int, density: float, energy: float) -> float:
    return float(_OF_TWO_NUMBERS(address)(density, energy))


_INTRINSICS = {"_evaluate": _evaluate, "_call": _call}


@functools.cache
def uncompiled(helper: Callable[..., Any]) -> Callable[..., Any]:
    """The helpers that it calls are plain Python too."""
    plain: Any = getattr(helper, "py_func", helper)
    scope: dict[str, Any] = {"__builtins__": builtins}
    # The names include those of attributes, of which one may be that of the function itself.
    for name in (plain.__globals__.keys() & plain.__code__.co_names) - {plain.__name__}:
        value = plain.__globals__[name]
        is_compiled = hasattr(value, "py_func")
        scope[name] = _INTRINSICS.get(name) or (uncompiled(value) if is_compiled else value)
    return types.FunctionType(plain.__code__, scope, argdefs=plain.__defaults__)
