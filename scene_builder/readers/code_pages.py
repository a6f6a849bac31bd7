"""Text in files that do not say, or say wrongly, how it is encoded."""

import codecs
import re
from pathlib import Path

import charset_normalizer
import geopandas as gpd
import pandas as pd

from scene_builder.errors import InputError
from scene_builder.messages import setting
from scene_builder.notes import Notes

logger = Notes(__name__)

_LATIN = ["cp1252", "cp1250", "cp850", "mac_roman"]
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5"]


def likely_encodings(data: bytes, source: object, given: str | None = None) -> list[str]:
    """One where the bytes or the user tell, else the code pages that could be meant, best first."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return ["utf-32"]
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ["utf-16"]
    if b"\0" in data[:2]:
        return ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    if _decodes(data, "utf-8"):
        return ["utf-8"]
    if given is not None:
        try:
            b"a".decode(given, "replace")
        except LookupError:
            raise InputError(
                f"{setting('encoding', given)} is unknown, so {source} cannot be read. Use a "
                "name such as cp1252 or shift_jis."
            ) from None
        return [given]
    # Legacy text almost never forms valid UTF-8, so these are stray bytes in it.
    text = data[: 10**6].decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", text)) > 2 * text.count("\ufffd"):
        return ["utf-8"]
    pages = _LATIN + _OTHER_SCRIPTS
    # Latin scripts seldom put four accented letters in a row. Only then do statistics help.
    if re.search(rb"[\x80-\xff]{4}|([\x80-\xff][@-~]){4}", data[: 10**6]):
        cells = b" ".join(re.findall(rb"[\x80-\xff][^,;\t\r\n]*", data[: 10**5]))
        matches = charset_normalizer.from_bytes(cells, cp_isolation=_OTHER_SCRIPTS)
        pages = [match.encoding for match in matches] + pages
    return [page for page in dict.fromkeys(pages) if _decodes(data, page)] or _LATIN[:1]


def file_encoding(file: Path, name: str | None = None, declared: str | None = None) -> str:
    """Judged by the file's start, for reading in pieces. With ``name``, a guess gives a warning."""
    with file.open("rb") as stream:
        data = stream.read(1 << 22)
        data += stream.readline(1 << 16) if b"\0" not in data[:4] else b""
    try:
        # Editors change the encoding and leave the declaration, so only a code page's is trusted.
        declared = declared and codecs.lookup(declared).name
    except LookupError:
        declared = None
    if declared and declared.startswith("utf"):
        declared = None
    is_plain = data.isascii() and b"\0" not in data[:4]
    encoding = declared if declared and is_plain else likely_encodings(data, name, declared)[0]
    if name is not None:
        decode(data, encoding, name, declared)  # for its warning
    return encoding


def decode(
    data: bytes,
    encoding: str,
    source: object,
    given: str | None = None,
    mend: str = "save it as UTF-8",
) -> str:
    """The text, with a warning where the encoding is a guess or does not fit every byte."""
    text = data.decode(encoding, "replace").lstrip("\ufeff")
    if not _decodes(data, encoding) or not (encoding == given or encoding.startswith("utf")):
        word = re.search(r"\b\w{0,20}[^\x00-\x7f]\w{0,20}", text)
        logger.warning(
            f"{source} is not clean UTF-8, and was read as {encoding}. "
            f"If {repr(word[0]) if word else 'its text'} looks wrong, {mend}."
        )
    return text


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True


def redecoded(table: gpd.GeoDataFrame, name: str) -> gpd.GeoDataFrame:
    """Mend a table whose bytes were read as Latin-1."""
    columns = [column for column in table if pd.api.types.is_string_dtype(table[column].dtype)]
    texts = [*table.columns, *(text for column in columns for text in table[column].unique())]
    raw = {
        text: text.encode("latin-1")
        for text in texts
        if isinstance(text, str) and not text.isascii()
    }
    if not raw:
        return table
    sample = b"\n".join(raw.values())
    encoding = likely_encodings(sample, name)[0]
    decode(sample, encoding, name)  # for its warning
    mended = {text: data.decode(encoding, "replace") for text, data in raw.items()}
    for column in columns:
        table[column] = table[column].map(lambda text: mended.get(text, text))
    return table.rename(columns=mended)


def json_as_utf8(path: Path, name: str) -> bytes:
    """GDAL reads GeoJSON in UTF-8 only, and Windows tools save it otherwise."""
    data = path.read_bytes()
    return decode(data, likely_encodings(data, name)[0], name).encode()
