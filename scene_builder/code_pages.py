"""Text in GIS files that do not say, or say wrongly, how it is encoded."""

import codecs
import logging
from pathlib import Path

import charset_normalizer
import geopandas as gpd
import pandas as pd

logger = logging.getLogger(__name__)

_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5"]


def guess_encoding(data: bytes, name: str) -> str:
    """UTF-8 where that fits; else the likeliest code page, with a warning."""
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        pass
    else:
        return "utf-8"
    # A few names are too little for statistics, but Western text has few accents among its letters.
    western = sum(byte > 127 for byte in data) < 0.3 * len(data)
    best = None if western else charset_normalizer.from_bytes(data, cp_isolation=_CODE_PAGES).best()
    encoding = best.encoding if best else "cp1252"
    logger.warning(
        f"{name} does not state its true text encoding, and is read as {encoding}. "
        "If names look wrong, save it as UTF-8."
    )
    return encoding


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
    encoding = guess_encoding(b" ".join(raw.values()), name)
    mended = {text: data.decode(encoding, "replace") for text, data in raw.items()}
    for column in columns:
        table[column] = table[column].map(lambda text: mended.get(text, text))
    return table.rename(columns=mended)


def json_as_utf8(path: Path, name: str) -> bytes:
    """GDAL reads GeoJSON in UTF-8 only, and Windows tools save it otherwise."""
    data = path.read_bytes()
    marked = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    encoding = "utf-16" if marked else guess_encoding(data, name)
    return data.decode(encoding, "replace").lstrip("\ufeff").encode()
