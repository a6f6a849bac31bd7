"""Notes and warnings. They go to the run that is under way, and are copied to ``logging``.

A run listens through a context variable, so runs in other threads and the state of ``logging``
make no difference to what it hears.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from scene_builder.accounts import FileAccount
from scene_builder.messages import spell

_MOST_UNREAD = 8


class Note(NamedTuple):
    text: str  # not yet spelled
    is_warning: bool
    account: FileAccount | None = None  # on the note that ends the reading of a file


Listener = Callable[[Note], None]

_listeners: ContextVar[tuple[Listener, ...] | None] = ContextVar("listeners", default=())


@contextmanager
def _heard_by(listeners: tuple[Listener, ...] | None) -> Iterator[None]:
    token = _listeners.set(listeners)
    try:
        yield
    finally:
        _listeners.reset(token)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Inside, ``listener`` hears every note, as do those that listen outside."""
    with _heard_by((*(_listeners.get() or ()), listener)):
        yield


@contextmanager
def muted() -> Iterator[None]:
    """For work that would say again what has been said."""
    with _heard_by(None):
        yield


def tell(account: FileAccount) -> None:
    """Say how a file was read."""
    unread = ", ".join(map(repr, account.unread[:_MOST_UNREAD]))
    if more := account.unread[_MOST_UNREAD:]:
        unread += f" and {len(more)} more"
    text = f"{account.file}: {account.rows_in_words}." + (f" Not read: {unread}." if unread else "")
    _send(Note(text, False, account), logging.getLogger(__name__))


def _send(note: Note, logger: logging.Logger) -> None:
    listeners = _listeners.get()
    if listeners is None:
        return
    for listener in listeners:
        listener(note)
    logger.log(logging.WARNING if note.is_warning else logging.INFO, "%s", spell(note.text))


class Notes:
    """A module's voice. ``text`` and ``values`` are joined as ``logging`` joins them."""

    def __init__(self, module: str) -> None:
        self._logger = logging.getLogger(module)

    def info(self, text: str, *values: object) -> None:
        self.say(text, *values, is_warning=False)

    def warning(self, text: str, *values: object) -> None:
        self.say(text, *values, is_warning=True)

    def say(self, text: str, *values: object, is_warning: bool) -> None:
        _send(Note(text % values if values else text, is_warning), self._logger)
