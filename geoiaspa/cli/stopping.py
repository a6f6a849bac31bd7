"""Ctrl-C and SIGTERM end a command within seconds, whatever it is doing.

Python raises KeyboardInterrupt only between its own steps, so never inside a ray tracer's or a
compiled kernel. A thread hears of the signal at once, and ends a process that has not unwound in
time. That is as safe as ``kill -9``, which the store and the results folder are made to survive.
"""

from __future__ import annotations

import contextlib
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from typing import NoReturn

import typer

from geoiaspa.cli.display import Display

EXIT_CODE = 130
_UNWIND_S = 2
_LAST_WORDS_S = 1  # nobody may be reading our output


@contextlib.contextmanager
def stoppable() -> Iterator[None]:
    """Use it only in the main thread of the command's own process, because a stop ends that."""
    asked = threading.Event()

    def interrupt(*_: object) -> None:
        asked.set()
        raise KeyboardInterrupt

    ear, bell = socket.socketpair()
    bell.setblocking(False)
    signal.set_wakeup_fd(bell.detach())
    threading.Thread(target=_watch, args=[ear], daemon=True).start()
    signal.signal(signal.SIGTERM, interrupt)
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:  # as in a shell's background job
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        # A library may have turned the interrupt into any error, and a normal exit would wait for
        # the kernels in flight.
        if asked.is_set():
            _leave()


def _watch(ear: socket.socket) -> None:
    while ear.recv(1)[0] not in (signal.SIGINT, signal.SIGTERM):
        pass
    time.sleep(_UNWIND_S)
    _leave()


def _leave() -> NoReturn:
    try:
        speaker = threading.Thread(target=_last_words, daemon=True)
        speaker.start()
        speaker.join(_LAST_WORDS_S)
    finally:
        os._exit(EXIT_CODE)


def _last_words() -> None:
    with contextlib.suppress(OSError):
        if display := Display.current:  # still open, so it has not told of the stop
            with contextlib.suppress(typer.Exit):
                display.end(KeyboardInterrupt())
        sys.stdout.flush()
        sys.stderr.flush()
