"""The text encoding of a CSV file."""

from __future__ import annotations

import codecs
import logging
import re

import charset_normalizer

from geoiaspa.errors import InputError
from geoiaspa.inputs.columns import listing

log = logging.getLogger(__name__)

_LATIN = ["cp1252", "cp1250", "cp850", "mac_roman"]
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5"]


def likely_encodings(data: bytes, given: str | None, source: object) -> list[str]:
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
                f"--encoding {given!r} is unknown, so {source} cannot be read. "
                "Use a name such as cp1252 or shift_jis."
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
    return [page for page in dict.fromkeys(pages) if _decodes(data, page)]


def decode(data: bytes, encoding: str, given: str | None, source: object) -> str:
    """The text, with a warning where the encoding is a guess or does not fit every byte."""
    text = data.decode(encoding, "replace").lstrip("\ufeff")
    if not _decodes(data, encoding) or not (encoding == given or encoding.startswith("utf")):
        log.warning(
            "%s is not clean UTF-8, and was read as %s. If %s looks wrong, give --encoding.",
            source,
            encoding,
            listing(re.findall(r"\b[\w]{0,20}[^\x00-\x7f]\w{0,20}", text)[:1]) or "its text",
        )
    return text


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True
