"""Decorators that compile loops with numba, which is imported only when a loop first runs.

Importing numba takes half a second, which a command that runs no loop should not pay.

A newcomer's first run waits for every loop to compile. Each NumPy function inside a loop adds up
to half a second to that, so loops keep to plain indexing, and leave the rest to their callers.
"""

import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from types import ModuleType
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile a function when it is first called, and cache the machine code on disk.

    A read-only installation, a full disk or a damaged cache file only means compiling again.
    """
    return cast(Function, _CachedLoop(function))


def compiled_part(function: Function) -> Function:
    """Compile a function that only compiled loops call. It is cached as a part of their code."""
    return cast(Function, _Loop(function))


class _Loop:
    """A function that compiled code can call, and that is compiled when first needed."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @cached_property
    def inner_dispatcher(self) -> Any:
        """The dispatcher that other loops call. Its code goes into their caches."""
        return self._new_dispatcher(no_cpython_wrapper=True)

    def _new_dispatcher(self, **options: bool) -> Any:
        return _import_numba().njit(
            self._function,
            nogil=True,
            error_model="numpy",
            fastmath={"contract"},
            no_cfunc_wrapper=True,
            **options,
        )


class _CachedLoop(_Loop):
    """A loop that Python can call too, and whose machine code is cached on disk."""

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self._dispatcher(*arguments)
        except Exception as error:
            if not _raised_by_numba(error):
                raise  # The loop may have changed its arguments, so it must not run again.
        self._clear_cache()
        self._dispatcher = self._new_dispatcher()
        return self._dispatcher(*arguments)

    @cached_property
    def _dispatcher(self) -> Any:
        try:
            return self._new_dispatcher(cache=True)
        except (RuntimeError, OSError):  # A read-only installation with no writable home folder.
            return self._new_dispatcher()

    def _clear_cache(self) -> None:
        """Empty the cache's index, so that the next process can cache the code afresh.

        After a failed write, the index may name a file that holds other code.
        """
        with suppress(RuntimeError, OSError):
            # A new dispatcher has nothing to recompile, so this only empties the index.
            self._new_dispatcher(cache=True).recompile()


def _raised_by_numba(error: Exception) -> bool:
    """Return whether an error arose in compiling or caching, and not in a running loop."""
    frames = traceback.walk_tb(error.__traceback__)
    return any(frame.f_globals.get("__name__", "").startswith("numba.") for frame, _ in frames)


@cache
def _import_numba() -> ModuleType:
    """Import numba, and teach it to compile a call from one loop to another."""
    import numba
    from numba.extending import typeof_impl

    typeof_impl.register(_Loop, lambda loop, _: numba.typeof(loop.inner_dispatcher))
    return numba
