"""What was read from a file, and what was passed over."""

from __future__ import annotations

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class ColumnAccount:
    """One column of a file.

    Attributes
    ----------
    header : str
    role : str or None
        What it was read as; None if it was not read.
    values : tuple of str
        Its first few distinct values, shortened.
    """

    header: str
    role: str | None
    values: tuple[str, ...]


@dataclass(frozen=True)
class FileAccount:
    """How one file was read.

    Attributes
    ----------
    file : str
        As it was given, with its layer if it has several.
    read_as : str
        ``"buildings"``, or the setting that it served, such as ``"existing"``.
    columns : tuple of ColumnAccount
        In the file's order.
    kept : int
        Rows that were used.
    dropped : dict of str to int
        The other rows, by the words for why.
    """

    file: str
    read_as: str
    columns: tuple[ColumnAccount, ...]
    kept: int
    dropped: dict[str, int]

    @property
    def unread(self) -> list[str]:
        """The headers of the columns that were not read."""
        return [column.header for column in self.columns if column.role is None]

    def without_unread_values(self) -> FileAccount:
        """For a report, which gets sent on: a log's other columns may identify its owner."""
        columns = (each if each.role else replace(each, values=()) for each in self.columns)
        return replace(self, columns=tuple(columns))

    @property
    def rows_in_words(self) -> str:
        """Such as "kept 3 of 6 rows (left out: 3 inactive)"."""
        why = ", ".join(f"{count:,} {why}" for why, count in self.dropped.items())
        kept = f"kept {self.kept:,} of {self.kept + sum(self.dropped.values()):,} rows"
        return f"{kept} (left out: {why})" if why else kept
