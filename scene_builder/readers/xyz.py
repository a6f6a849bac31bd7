"""Terrain as lines of x, y and z. GDAL's driver takes only some orders of lines, and no gaps."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from affine import Affine

from scene_builder.errors import InputError
from scene_builder.notes import Notes
from scene_builder.readers.content import head
from scene_builder.readers.tags import key
from scene_builder.readers.text import file_encoding, separator_of

logger = Notes(__name__)

_MOST_PIXELS = 200_000_000
_TOP_LINES = 30
_NUMBER = re.compile(r"[+-]?\d+([.,]\d*)?([eE][+-]?\d+)?")
_AXES = (r"x|e|lon|east|rechts|ost", r"y|n$|lat|north|hoch|nord", r"z|h$|alt|elev|heig|hoe?he")


@dataclass(frozen=True)
class XyzLayout:
    separator: str | None  # None for any white space
    decimal: str
    first_line: int
    columns: list[int]  # of x, y and z


def xyz_layout(file: Path) -> XyzLayout | None:
    """None for a file that is not XYZ."""
    lines = (text := head(file)).splitlines()[:200]
    if not lines or "\0" in text or re.match(r"(?i)\s*(ncols|north:|DSAA)", text):  # other grids
        return None
    # A comma separates only where nothing else does, since "1,5 2,5 3,5" has three numbers.
    body = (" ".join(line.split()).replace(", ", ",") for line in lines[len(lines) // 2 :])
    separator = separator_of("\n".join(body), among=";| ").strip() or None
    rows = [[cell.strip(" \t\"'") for cell in line.split(separator)] for line in lines]
    numbers = [[n for n, cell in enumerate(row) if _NUMBER.fullmatch(cell)] for row in rows]
    points = [line for line, own in enumerate(numbers) if 3 <= len(own) <= 6]
    if len(points) < max(4, sum(map(any, rows)) / 2) or points[0] >= _TOP_LINES:
        return None
    header: list[str] = next((row for row in reversed(rows[: points[0]]) if any(row)), [])
    decimal = "," if separator != "," and any("," in lines[line] for line in points) else "."
    return XyzLayout(separator, decimal, points[0], _named(header) or numbers[points[0]][:3])


def _named(header: list[str]) -> list[int] | None:
    names = [key(cell) for cell in header if cell != "#"]
    found = [[n for n, name in enumerate(names) if re.match(axis, name)] for axis in _AXES]
    return [each[0] for each in found] if all(len(each) == 1 for each in found) else None


def read_xyz(file: Path, layout: XyzLayout, name: str) -> tuple[np.ndarray, Affine]:
    """The grid, NaN where it has no point, and its position."""
    try:
        cells = pd.read_csv(
            file,
            sep=layout.separator or r"\s+",
            decimal=layout.decimal,
            header=None,
            skiprows=layout.first_line,
            usecols=layout.columns,
            skipinitialspace=True,
            low_memory=False,
            encoding=file_encoding(file),
            encoding_errors="replace",
        )[layout.columns].dropna(how="all")
    except ValueError as error:
        raise InputError(f"{name} cannot be read as XYZ: {error}. Export it again.") from None
    points = np.column_stack([_numbers(cells[column], layout.decimal) for column in cells])
    is_sound = np.isfinite(points).all(axis=1)
    if not is_sound.all():
        example = " ".join(map(str, cells[~is_sound].iloc[0].dropna()))
        logger.warning(
            f"{name}: {(~is_sound).sum():,} line(s), such as {example[:60]!r}, are not three "
            "numbers. They count as voids."
        )
    x, y, z = points[is_sound].T
    (cols, west, dx), (rows, south, dy) = _steps(x, name), _steps(y, name)
    shape = (int(rows.max()) + 1, int(cols.max()) + 1)
    if shape[0] * shape[1] > min(_MOST_PIXELS, 50 * len(z)):
        raise _no_grid(name)
    values = np.full(shape, np.nan, np.float32)
    values[shape[0] - 1 - rows, cols] = z
    return values, Affine(dx, 0, west - dx / 2, 0, -dy, south + (shape[0] - 0.5) * dy)


def _numbers(cells: pd.Series, decimal: str) -> np.ndarray:
    if not pd.api.types.is_numeric_dtype(cells):
        cells = cells.str.strip(" \t\"'").str.replace(decimal, ".").str.replace("\u2212", "-")
    return pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)


def _steps(values: np.ndarray, name: str) -> tuple[np.ndarray, float, float]:
    """Each value's place on a regular axis, with the axis's start and step."""
    distinct, index = np.unique(values, return_inverse=True)
    if len(distinct) < 2:
        raise _no_grid(name)
    gaps = np.diff(distinct)
    # Gap by gap, since a step that is rounded in the file would drift over the whole axis.
    places = np.append(0, np.round(gaps / np.median(gaps)).cumsum())
    step = (distinct[-1] - distinct[0]) / places[-1]
    if np.abs(distinct - distinct[0] - places * step).max() > step / 4:
        raise _no_grid(name)
    return places.astype(np.int64)[index], distinct[0], step


def _no_grid(name: str) -> InputError:
    return InputError(
        f"{name}: its points are not a regular grid of x, y and z. Check the order of its "
        "columns. Scattered points must be made a raster first, as with gdal_grid."
    )
