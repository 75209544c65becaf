"""Options for short compiled functions, whose calls would cost more than their arithmetic."""

from typing import Any, cast

from blade.core.base.compilation import Function


def uncounted(function: Function) -> Function:
    """Goes above `compiled`, on a function that creates and returns no array.

    Numba otherwise counts a reference, atomically, for each array that is passed or sliced. In a short
    function that is called millions of times, that takes longer than the arithmetic.
    """
    if hasattr(function, "targetoptions"):
        cast(Any, function).targetoptions["_nrt"] = False
    return function


def counted(function: Function) -> Function:
    """Goes above `compiled`, on a function that must count although an uncounted one calls it."""
    if hasattr(function, "targetoptions"):
        cast(Any, function).targetoptions["_nrt"] = True
    return function


def inlined(function: Function) -> Function:
    """Goes above `compiled`, on a function that takes less time than passing its arrays would."""
    if hasattr(function, "targetoptions"):
        cast(Any, function).targetoptions["forceinline"] = True
    return function
