"""The features that GDAL skips or cuts short without a word."""

import re
from pathlib import Path

import geopandas as gpd

from scene_builder.errors import InputError
from scene_builder.notes import Notes
from scene_builder.readers.xml_files import document, local_name

logger = Notes(__name__)

UNREAD = "unread"  # a key of a table's ``attrs``: how many features got no row


def report(name: str, faults: list[str], *, strict: bool = False) -> None:
    """Each fault names a feature and says what is wrong with it."""
    if faults and strict:
        more = f", and {len(faults) - 1:,} more are damaged" if len(faults) > 1 else ""
        raise InputError(f"{name}: {faults[0]}{more}. Mend or delete what is damaged.")
    if faults:
        logger.warning(
            f"{name}: {len(faults):,} damaged feature(s) are left out, whole or in part. "
            f"The first: {faults[0]}."
        )


def missing_geometries(table: gpd.GeoDataFrame) -> list[str]:
    """For formats in which GDAL gives a corrupt geometry and an absent one alike."""
    missing = (table.geometry.isna() | table.geometry.is_empty).to_numpy()
    return [
        f"{label(row + 1, table.iloc[row].to_dict())} has no readable geometry"
        for row in missing.nonzero()[0]
    ]


def xml_faults(file: Path, name: str) -> list[str]:
    """GDAL reads a word among KML or GML coordinates as 0."""
    return [
        f"the coordinates {text[:40]!r} hold {word[0][:20]!r}, which is not a number"
        for element in document(file, name).iter()
        if local_name(element.tag) in ("coordinates", "posList", "pos")
        and (text := (element.text or "").strip())
        and (word := re.search(r"[^\s,]*[^\d\s,.eE+-][^\s,]*", text))
    ]


def label(number: int, properties: object) -> str:
    items = properties.items() if isinstance(properties, dict) else ()
    names = [
        text for key, text in items if key.lower() == "name" and isinstance(text, str) and text
    ]
    return f"feature {number}" + (f" ({names[0][:40]!r})" if names else "")
