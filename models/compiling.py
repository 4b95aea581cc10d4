"""Compiling inner loops with Numba, whether or not there is a folder to keep the result in."""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any

import numba

_NO_CACHE_FOLDER = "no locator available"
"""Numba's words when it can write neither beside the source nor in the user's cache."""


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """A function that is compiled on its first call, and lets other threads run meanwhile."""
    try:
        return numba.njit(function, cache=True, nogil=True, **options)
    except RuntimeError as error:
        if _NO_CACHE_FOLDER not in str(error):
            raise
    _say_once_that_nothing_is_kept()
    return numba.njit(function, nogil=True, **options)


def compiled_with(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`compiled`, with more of Numba's options."""
    return lambda function: compiled(function, **options)


@cache
def _say_once_that_nothing_is_kept() -> None:
    logging.getLogger(__name__).warning(
        "Neither Stridemark's installation nor your home folder can be written to, so its inner "
        "loops are compiled anew in every run. To save that time, set NUMBA_CACHE_DIR to a folder "
        "of your own."
    )
