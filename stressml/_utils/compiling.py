"""The decorator for compiled loops.

A newcomer's first run waits for every loop to compile. Each NumPy function inside a loop adds up
to half a second to that, so loops keep to plain indexing, and leave the rest to their callers.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile with numba when first called, and keep the machine code on disk where that works."""
    return cast(Function, _Loop(function, from_python=True))


def compiled_part(function: Function) -> Function:
    """For a function that only compiled loops call. It is kept as a part of theirs."""
    return cast(Function, _Loop(function, from_python=False))


class _Loop:
    """Importing numba takes half a second, which a command that runs no loop should not pay."""

    def __init__(self, function: Callable[..., Any], *, from_python: bool) -> None:
        self._function = function
        self._from_python = from_python

    def __call__(self, *arguments: Any) -> Any:
        assert self._from_python
        return self._dispatcher(*arguments)

    @property
    def _numba_type_(self) -> Any:
        """Lets one loop call another."""
        return self._dispatcher._numba_type_

    @cached_property
    def _dispatcher(self) -> Any:
        import numba

        dispatcher = numba.njit(
            self._function,
            nogil=True,
            error_model="numpy",
            fastmath={"contract"},
            no_cfunc_wrapper=True,
            no_cpython_wrapper=not self._from_python,
        )
        if not self._from_python:
            return dispatcher
        # RuntimeError: a read-only installation with no writable home folder.
        with suppress(RuntimeError, OSError, AttributeError):
            dispatcher.enable_caching()
            dispatcher._cache = _Forgiving(dispatcher._cache)
        return dispatcher


class _Forgiving:
    """numba's cache, for which a full disk or a damaged file only means compiling again."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            with suppress(ImportError, AttributeError, TypeError):
                return self._load_without_compiler(signature, context)
            return self._cache.load_overload(signature, context)
        except Exception:
            with suppress(OSError):
                self._cache.flush()  # An empty index, so that the new code can be kept.
            return None

    def _load_without_compiler(self, signature: Any, context: Any) -> Any:
        """numba's own way first imports its whole compiler, which finished code never needs."""
        from numba.core.runtime import rtsys

        rtsys.initialize(context)
        return self._cache._load_overload(signature, context)

    def save_overload(self, *arguments: Any) -> None:
        try:
            self._cache.save_overload(*arguments)
        except Exception:
            with suppress(OSError):
                self._cache.flush()  # The index may now name a file with other code in it.
