"""What a command shows: progress, messages, errors and its closing table."""

from __future__ import annotations

import json
import logging
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any, ClassVar, Self

import typer

from geoiaspa.cli.flags import as_flag
from geoiaspa.errors import GeoiaspaError, InputError
from scene_builder.messages import parts, setting, spell, spelled
from scene_builder.notes import Note, listening

# A stage's label, and the part of a typical run's time that it spans.
_STAGES = {
    "read": ("Reading", 0.0, 0.03),
    "screen": ("Screening candidates", 0.03, 0.13),
    "candidates": ("Tracing candidates", 0.03, 0.99),
    "fixed": ("Tracing existing sites", 0.13, 0.14),
    "shortlist": ("Retracing the shortlist", 0.14, 0.22),
    "refine": ("Refining", 0.22, 0.6),
    "contenders": ("Tracing the contenders", 0.22, 0.22),
    "validation": ("Choosing on fresh rays", 0.6, 0.64),
    "need": ("Checking the need", 0.64, 0.64),
    "compare": ("Comparing with other layouts", 0.64, 0.7),
    "alternatives": ("Tracing alternatives", 0.64, 0.64),
    "random": ("Tracing random placements", 0.7, 0.76),
    "evaluate": ("Evaluating", 0.76, 0.9),
    "check": ("Checking with fewer rays", 0.9, 0.96),
    "measure": ("Tracing measured sectors", 0.03, 0.25),
    "aim": ("Trying azimuths", 0.25, 0.55),
    "fit": ("Fitting", 0.55, 0.68),
    "write": ("Writing", 0.96, 1.0),
    "fading": ("Fading", 0.0, 0.2),
    "perturb": ("Changing the scene", 0.2, 1.0),
}
_UNHEARD = logging.NullHandler()
_QUIET_S = 15  # between lines of progress in a log file


class Display:
    """Inside ``with``, shows the library's messages and turns its errors into exit codes."""

    current: ClassVar[Display | None] = None  # for the thread that reports a Ctrl-C
    is_brief = False  # then the notes are left to the report

    def __enter__(self) -> Self:
        self._inside = ExitStack()
        self._inside.enter_context(spelled(as_flag))
        self._inside.enter_context(listening(self.note))
        # With no handler, Python would print each warning a second time.
        for logger in map(logging.getLogger, ("geoiaspa", "scene_builder")):
            logger.addHandler(_UNHEARD)
        Display.current = self
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self._inside.close()
        self.end(error)

    def end(self, error: BaseException | None) -> None:
        Display.current = None
        if isinstance(error, KeyboardInterrupt):
            self.error("Stopped. Run the same command again to go on from the stored maps.")
            raise typer.Exit(130)
        if isinstance(error, MemoryError):
            self.error(
                f"Out of memory. Use a smaller {setting('area')}, or a larger {setting('cell_m')} "
                f"or {setting('spacing_m')}."
            )
            raise typer.Exit(1)
        if isinstance(error, GeoiaspaError):
            self.error(error.text)
            raise typer.Exit(2 if isinstance(error, InputError) else 1)

    def progress(self, stage: str, done: int, total: int) -> None:
        raise NotImplementedError

    def note(self, note: Note) -> None:
        raise NotImplementedError

    def error(self, text: str) -> None:
        raise NotImplementedError

    def table(
        self,
        header: Sequence[str],
        rows: Sequence[Sequence[str]],
        caption: str,
        *,
        is_text: bool = False,
    ) -> None:
        """Only people get tables; programs read the JSON files."""

    def lines(self, lines: Sequence[str]) -> None:
        """A sentence with its details under it. As with tables, only people get them."""

    def done(self, out: Path | None, **facts: Any) -> None:
        raise NotImplementedError


class JsonDisplay(Display):
    """One JSON object a line; docs/command-line.md lists them."""

    _fraction = 0.0

    def _print(self, event: str, **fields: Any) -> None:
        print(json.dumps({"event": event, **fields}), flush=True)

    def _say(self, event: str, text: str, **fields: Any) -> None:
        self._print(event, **fields, text=spell(text, as_flag), parts=_json_parts(text))

    def note(self, note: Note) -> None:
        self._say("message", note.text, level="warning" if note.is_warning else "info")
        if note.account:
            self._print("read", **asdict(note.account))

    def progress(self, stage: str, done: int, total: int) -> None:
        label, start, end = _STAGES[stage]
        self._fraction = max(self._fraction, round(start + (end - start) * done / total, 4))
        self._print(
            "progress", stage=stage, label=label, done=done, total=total, fraction=self._fraction
        )

    def error(self, text: str) -> None:
        self._say("error", text)
        print(f"Error: {spell(text, as_flag)}", file=sys.stderr)

    def done(self, out: Path | None, **facts: Any) -> None:
        if lines := facts.get("summary"):
            facts["summary"] = [spell(line, as_flag) for line in lines]
            facts["summary_parts"] = [_json_parts(line) for line in lines]
        self._print("done", out=out and str(out.resolve()), **facts)


def _json_parts(text: str) -> list[str | dict[str, Any]]:
    return [
        part if isinstance(part, str) else {"setting": part.name, "value": part.value}
        for part in parts(text)
    ]


class TerminalDisplay(Display):
    """Bars on a terminal, and a line now and then elsewhere."""

    def __init__(self) -> None:
        from rich import progress
        from rich.console import Console

        # No markup: brackets in a user's file name are text.
        self._out, self._err = (
            Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)
            for stderr in (False, True)
        )
        self._bars = progress.Progress(
            progress.TextColumn("{task.description}"),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeRemainingColumn(),
            progress.TextColumn("left"),
            console=self._out,
            transient=True,
        )
        self._stage, self._started, self._printed = "", 0.0, 0.0

    def end(self, error: BaseException | None) -> None:
        self._stop_bars()
        super().end(error)

    def _stop_bars(self) -> None:
        if self._bars.live.is_started:
            self._bars.stop()

    def note(self, note: Note) -> None:
        text = spell(note.text, as_flag)
        if not note.is_warning:
            if not self.is_brief:
                self._out.print(text)
        else:
            # Through the bars' console while they show, or they would draw over it.
            console = self._out if self._bars.live.is_started else self._err
            console.print(f"Warning: {text}", style="yellow")

    def progress(self, stage: str, done: int, total: int) -> None:
        label, now = _STAGES[stage][0], time.monotonic()
        starting = stage != self._stage or done == 0
        if starting:
            self._stage, self._started, self._printed = stage, now, now
        if self._out.is_terminal:
            if starting:
                for task in self._bars.task_ids:
                    self._bars.remove_task(task)
                self._bars.add_task(label, total=total)
                self._bars.start()
            self._bars.update(self._bars.task_ids[0], completed=done)
        elif starting and total > 1 and not self.is_brief:
            self._out.print(f"{label}: {done}/{total}")
        elif now - self._printed > _QUIET_S and 0 < done < total:
            self._printed = now
            left_s = (now - self._started) * (total - done) / done
            self._out.print(f"{label}: {done}/{total}, {left_s:.0f} s left")

    def error(self, text: str) -> None:
        self._err.print(f"Error: {spell(text, as_flag)}", style="red")

    def table(
        self,
        header: Sequence[str],
        rows: Sequence[Sequence[str]],
        caption: str,
        *,
        is_text: bool = False,
    ) -> None:
        from rich import box
        from rich.table import Table

        self._stop_bars()
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
        for column, title in enumerate(header):
            table.add_column(
                title, justify="right" if column and not is_text else "left", overflow="fold"
            )
        for row in rows:
            table.add_row(*row)
        self._out.print(table, soft_wrap=False)
        self._out.print(caption)

    def lines(self, lines: Sequence[str]) -> None:
        self._out.print("\n  ".join(lines))

    def done(self, out: Path | None, **facts: Any) -> None:
        self._stop_bars()
        if out:
            self._out.print(f"Results are in {out}")
