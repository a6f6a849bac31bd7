"""A session over standard input and output, a JSON object a line. It ends when its input does."""

from __future__ import annotations

import json
import os
import sys
import threading
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from geoiaspa.errors import GeoiaspaError
from scene_builder.messages import spell


class _Superseded(Exception):
    pass


class _Inbox:
    """Only the newest request waits, but no save is ever dropped or cut short."""

    def __init__(self, descriptor: int) -> None:
        self._waiting: deque[dict[str, Any]] = deque()
        self._changed = threading.Condition()
        self._is_saving = self._can_drop = self._is_closed = False
        threading.Thread(target=self._read, args=[descriptor], daemon=True).start()

    def _read(self, descriptor: int) -> None:
        with open(descriptor, "rb") as lines:
            for line in lines:
                with self._changed:
                    self._waiting = deque([*filter(_is_save, self._waiting), _parsed(line)])
                    self._changed.notify()
        with self._changed:
            self._waiting, self._is_closed = deque(filter(_is_save, self._waiting)), True
            if not (self._waiting or self._is_saving):
                os._exit(0)  # a normal exit would wait for the kernels in flight

    def take(self, *, wait: bool = True) -> dict[str, Any] | None:
        with self._changed:
            self._is_saving, self._can_drop = False, True
            if self._is_closed and not self._waiting:
                os._exit(0)
            if not self._changed.wait_for(lambda: self._waiting, None if wait else 0):
                return None
            self._is_saving = _is_save(self._waiting[0])
            self._can_drop = not self._is_saving
            return self._waiting.popleft()

    def pause(self) -> None:
        if self._can_drop and self._waiting:
            raise _Superseded


def _parsed(line: bytes) -> dict[str, Any]:
    try:
        return dict(json.loads(line))
    except (ValueError, TypeError):
        return {}


def _is_save(request: dict[str, Any]) -> bool:
    return request.get("do") == "save"


def serve(folder: Path, maps: Path) -> NoReturn:
    # On descriptors of our own, so that no library's print or read gets in between.
    inbox, answers = _Inbox(os.dup(0)), os.fdopen(os.dup(1), "w", encoding="ascii")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def say(**event: Any) -> None:
        with suppress(OSError):  # QGIS has gone, and the inbox ends us
            print(json.dumps(event), file=answers, flush=True)

    # Seconds of imports, during which the input may end.
    from pydantic import ValidationError

    from geoiaspa.whatif.session import EditRequest, EditSession, StepError

    try:
        session = EditSession(folder, maps, inbox.pause)
        say(**session.ready())
    except GeoiaspaError as error:
        say(event="failed", text=spell(error.text))
        sys.exit(2)
    is_warm = False
    while True:
        given = inbox.take(wait=is_warm)
        if given is None:
            is_warm = True
            with suppress(_Superseded, GeoiaspaError):
                session.warm_up()
            continue
        about = {"id": given.get("id"), "do": given.get("do")}
        try:
            for event in session.answer(EditRequest.model_validate(given)):
                say(**about, **event)
        except _Superseded:
            continue
        except ValidationError:
            text = "The command does not know that request. It may be older than the plugin."
            say(**about, event="error", text=text)
        except GeoiaspaError as error:
            step = {"step": error.step} if isinstance(error, StepError) else {}
            say(**about, event="error", text=spell(error.text), **step)
