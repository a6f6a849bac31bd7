"""Text in files that do not say how it is encoded, or what separates its cells."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import chardet
import clevercsv
import geopandas as gpd
import pandas as pd

from scene_builder.errors import InputError
from scene_builder.messages import setting
from scene_builder.notes import Notes

logger = Notes(__name__)

SAMPLE_BYTES = 1 << 22

# What Windows saves text in, around the world. Rarer encodings would only be wrong guesses.
_ENCODINGS = [
    *("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"),
    *(f"cp{page}" for page in range(1250, 1259)),
    *("cp874", "cp932", "cp949", "gb18030", "big5"),
]
_SEPARATOR_SAMPLE = 20_000


def encoding_of(
    data: bytes, name: object = None, given: str | None = None, mend: str = "save it as UTF-8"
) -> str:
    """The encoding of these bytes. Unicode is recognised, and a code page is guessed.

    ``given`` takes the place of a guess. With the file's ``name``, a guess gives a warning.
    """
    data = data.removesuffix(b"\x1a")  # DOS ends a file so
    found = chardet.detect(data, max_bytes=len(data) + 1, include_encodings=_ENCODINGS)["encoding"]
    if found is None or found == "ascii":
        return "utf-8"
    if found.lower().startswith("utf"):
        return found
    try:
        text = data[: 2 * SAMPLE_BYTES].decode(given or found, "replace")
    except LookupError:
        raise InputError(
            f"{name}: the encoding {given!r} is unknown. Give {setting('encoding')} a name such as "
            "cp1252 or shift_jis."
        ) from None
    if name is not None and (given is None or "\ufffd" in text[:-1]):
        word = re.search(r"\b\w{0,20}[^\x00-\x7f]\w{0,20}", text)
        logger.warning(
            f"{name} is not clean UTF-8, and was read as {given or found}. "
            f"If {repr(word[0]) if word else 'its text'} looks wrong, {mend}."
        )
    return given or found


def file_encoding(file: Path, name: str | None = None, declared: str | None = None) -> str:
    """Judged by the file's start and its first bytes that are not ASCII, wherever those are."""
    with file.open("rb") as stream:
        data = stream.read(SAMPLE_BYTES)
        if data.isascii():
            blocks = iter(partial(stream.read, SAMPLE_BYTES), b"")
            data += next((block for block in blocks if not block.isascii()), b"")
    return encoding_of(data, name, declared)


@contextmanager
def utf8_copy(file: Path, suffix: str, name: str | None = None) -> Iterator[Path]:
    """A temporary copy for GDAL, which takes no other encoding, no mark and no old Mac's lines."""
    with TemporaryDirectory(prefix="scene_builder_") as folder:
        with (
            file.open(encoding=file_encoding(file, name), errors="replace") as text,
            (copy := Path(folder, f"copy{suffix}")).open("w", encoding="utf-8") as target,
        ):
            while block := text.read(SAMPLE_BYTES):
                target.write(block.replace("\ufeff", ""))
        yield copy


def decoded(data: bytes, name: object = None) -> str:
    return data.decode(encoding_of(data, name), "replace").lstrip("\ufeff")


def separator_of(text: str, among: str = ",;\t|") -> str:
    """The separator of the table at the start of a text, or a comma if it has only one column."""
    # WKT may start with a semicolon of its own, and CleverCSV refuses the NULs that pad a text.
    lines = re.sub(r"SRID=\d+;|\0", "", text[:_SEPARATOR_SAMPLE]).splitlines()
    whole = lines if len(text) <= _SEPARATOR_SAMPLE else lines[:-1] or lines
    dialect = clevercsv.Sniffer().sniff("\n".join(whole) + "\n", delimiters=list(among))
    return (dialect and dialect.delimiter) or ","


def redecoded(table: gpd.GeoDataFrame, name: str) -> gpd.GeoDataFrame:
    """Mend a table whose bytes were read as Latin-1."""
    columns = [column for column in table if pd.api.types.is_string_dtype(table[column].dtype)]
    texts = [*table.columns, *(text for column in columns for text in table[column].unique())]
    raw = {
        text: text.encode("latin-1")
        for text in texts
        if isinstance(text, str) and not text.isascii()
    }
    encoding = encoding_of(b"\n".join(raw.values()), name)
    mended = {text: data.decode(encoding, "replace") for text, data in raw.items()}
    for column in columns if mended else ():
        cells = table[column]
        table[column] = cells.map(lambda text: mended.get(text, text)).astype(cells.dtype)
    return table.rename(columns=mended)
