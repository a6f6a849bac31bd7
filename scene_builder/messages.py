"""Messages that name settings, which each interface spells its own way.

``setting("cell_m", 10)`` puts the name and the value into a message's text, between two marks.
Python shows it as ``cell_m=10``, the command line as a flag, and QGIS as a field of its dialog.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

# Unicode keeps these noncharacters for a program's own use.
_OPEN, _CLOSE = "\ufdd0", "\ufdd1"

Value = str | int | float | bool | None


class Setting(NamedTuple):
    """A field of the settings, with the value that a message proposes or quotes, if any."""

    name: str
    value: Value = None


Spelling = Callable[[Setting], str]


def setting(name: str, value: object = None) -> str:
    """Text that stands for a setting in a message, until the message is spelled."""
    plain = value if isinstance(value, Value) else str(value)
    if isinstance(plain, float) and plain.is_integer():
        plain = int(plain)
    # Without a "%", the text may be part of a format string.
    return _OPEN + json.dumps([name, plain]).replace("%", "\\u0025") + _CLOSE


def parts(text: str) -> list[str | Setting]:
    """A message as its words and its settings, in order."""
    first, *others = text.split(_OPEN)
    found: list[str | Setting] = [first]
    for piece in others:
        inside, _, after = piece.partition(_CLOSE)
        try:
            name, value = json.loads(inside)
            found += [Setting(str(name), value), after]
        except (ValueError, TypeError):  # a stray mark in the user's own text
            found.append(piece)
    return [part for part in found if part]


def as_keyword(named: Setting) -> str:
    """Python's spelling."""
    return named.name if named.value is None else f"{named.name}={named.value!r}"


_spelling: ContextVar[Spelling] = ContextVar("spelling", default=as_keyword)


@contextmanager
def spelled(spelling: Spelling) -> Iterator[None]:
    """Inside, errors and reports name settings as the interface in use does."""
    token = _spelling.set(spelling)
    try:
        yield
    finally:
        _spelling.reset(token)


def spell(text: str, spelling: Spelling | None = None) -> str:
    """A message for people to read."""
    spelling = spelling or _spelling.get()
    return "".join(part if isinstance(part, str) else spelling(part) for part in parts(text))
