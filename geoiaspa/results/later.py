"""Parts of a result that are worked out when they are first asked for."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Generic, TypeVar, cast

from geoiaspa.runtime.spill import end_step

T = TypeVar("T")


class Later(Generic[T]):
    """A value that is worked out once, when it is first called for."""

    def __init__(self, work: Callable[[], T]) -> None:
        self._work: Callable[[], T] | None = work

    def __call__(self) -> T:
        if self._work is not None:
            self._value = self._work()
            self._work = None  # This frees all that the work needed.
            end_step()
        return self._value

    @property
    def field(self) -> T:
        """Itself, to stand for its value in a field of a ``WithLaterFields``."""
        return cast(T, self)


class WithLaterFields:
    """Reading a field that holds a ``Later`` gives that one's value."""

    if not TYPE_CHECKING:  # A checker would take any misspelt name for a field.

        def __getattribute__(self, name: str) -> object:
            value = super().__getattribute__(name)
            return value() if isinstance(value, Later) else value
