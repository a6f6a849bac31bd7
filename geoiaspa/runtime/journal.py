"""What a run says and how long it takes, kept for its report."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field

from scene_builder.accounts import FileAccount
from scene_builder.messages import spell
from scene_builder.notes import Note, listening


@dataclass
class Journal:
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    inputs: list[FileAccount] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)

    def listening(self) -> AbstractContextManager[None]:
        """Inside, this thread's notes and warnings are kept, each once."""
        return listening(self._keep)

    def add(self, earlier: Journal) -> None:
        """What work that is reused said when it was done."""
        for lines, more in ((self.notes, earlier.notes), (self.warnings, earlier.warnings)):
            lines += [line for line in more if line not in lines]
        self.inputs += [each for each in earlier.inputs if each not in self.inputs]
        self.seconds |= earlier.seconds

    def _keep(self, note: Note) -> None:
        if note.account:
            if (account := note.account.without_unread_values()) not in self.inputs:
                self.inputs.append(account)
            return
        lines, text = self.warnings if note.is_warning else self.notes, spell(note.text)
        if text not in lines:
            lines.append(text)

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[stage] = self.seconds.get(stage, 0) + time.perf_counter() - start
