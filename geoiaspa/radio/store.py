"""maps.zarr: every traced map, as stacks that plain xarray opens. docs/maps.md has the format.

A row counts only while its values match its checksum. So a map that was never written, one cut
off by a crash and one whose chunk was lost are all the same case: missing, and traced again.
"""

from __future__ import annotations

import json
import logging
import shutil
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from scipy import sparse
from zarr.codecs import BloscCodec

from geoiaspa.errors import InputError
from geoiaspa.radio.spec import Environment, Stage, millimetres, window

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
ROOT_STAGE = "screen"  # the candidates' maps; each other stage is a group of its name
_BY_SITE = ("site_x", "site_y", "site_z", "checksum", "path_gain")
_ARRAYS = (*_BY_SITE, "x", "y", "height", "spatial_ref")
_CHUNK_CELLS = 1_000_000


def check_ours(path: Path) -> None:
    """Refuse to write over a store that is somebody else's, or a newer release's."""
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        return
    found = _attributes(path).get("geoiaspa_format")
    if found is None and not any(path.glob("**/site_z")) and not _only_leftovers(path):
        raise InputError(f"{path} was not written by geoiaspa. Move it, or use another --out.")
    if found is not None and found > FORMAT_VERSION:
        raise InputError(f"{path} is from a newer geoiaspa. Upgrade, or use another --out.")


def _only_leftovers(path: Path) -> bool:
    return path.is_dir() and all(entry.suffix == ".partial" for entry in path.iterdir())


def _attributes(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((path / "zarr.json").read_text())["attributes"])
    except (OSError, ValueError, KeyError):
        return {}


def _clear(path: Path) -> None:
    """Remove one stack's own arrays and nothing else."""
    for name in _ARRAYS:
        if (path / name).exists():
            shutil.rmtree(path / name)


def _new_group(path: Path, attributes: dict[str, Any]) -> zarr.Group:
    """Write a group's metadata over whatever is there, and leave its children alone."""
    path.mkdir(parents=True, exist_ok=True)
    attributes = {"geoiaspa_format": FORMAT_VERSION, **attributes}
    draft = path / "zarr.partial"
    draft.write_text(json.dumps({"zarr_format": 3, "node_type": "group", "attributes": attributes}))
    draft.replace(path / "zarr.json")
    return zarr.open_group(path, mode="r+", use_consolidated=False)


class Stack:
    """The stored maps of one stage."""

    def __init__(self, root: Path, environment: Environment, stage: Stage) -> None:
        check_ours(root)
        self._root, self._environment, self._stage = root, environment, stage
        self._path = root if stage.name == ROOT_STAGE else root / stage.name
        self._grid = environment.grid.coarsened(stage.factor)
        self._shape = (len(environment.rx_heights_m), *self._grid.shape)
        if _attributes(root).get("environment") != environment.key:
            self._drop_stale()
        self._key = {"environment": environment.key, "stage": asdict(stage)}
        try:
            self._open()
        except Exception:  # a damaged or stale stack fails in many ways; all mean "start anew"
            self._create()
            self._open()

    def _drop_stale(self) -> None:
        if _attributes(self._root):
            log.info("The stored maps are for another scene or other settings; tracing anew.")
        for group in self._root.glob("*/zarr.json"):
            if "geoiaspa_format" in _attributes(group.parent):
                _clear(group.parent)
                group.unlink()
                if not any(group.parent.iterdir()):
                    group.parent.rmdir()
        _clear(self._root)
        _new_group(self._root, {"environment": self._environment.key})

    def _open(self) -> None:
        group = zarr.open_group(self._path, mode="r+", use_consolidated=False)
        if any(group.attrs[name] != value for name, value in self._key.items()):
            raise LookupError("stale")
        self._arrays: dict[str, Any] = {name: group[name] for name in _ARRAYS}
        if not (
            np.array_equal(self._arrays["x"][:], self._grid.x)
            and np.array_equal(self._arrays["y"][:], self._grid.y)
            and np.array_equal(self._arrays["height"][:], self._environment.rx_heights_m)
        ):
            raise LookupError("damaged")
        # A crash while rows were being added leaves the arrays at different lengths.
        count = min(self._arrays[name].shape[0] for name in _BY_SITE)
        self._resize(count)
        self._checksums = self._arrays["checksum"][:]
        self._positions = np.column_stack([self._arrays[name][:] for name in _BY_SITE[:3]])
        self.chunk_rows: int = self._arrays["path_gain"].chunks[0]

    def _create(self) -> None:
        _clear(self._path)
        group = _new_group(self._path, self._key)
        grid, heights = self._grid, self._environment.rx_heights_m
        for name, values in (("x", grid.x), ("y", grid.y), ("height", np.array(heights))):
            attributes: dict[str, Any] = {"units": "m"}
            if name != "height":
                attributes |= {
                    "axis": name.upper(),
                    "standard_name": f"projection_{name}_coordinate",
                }
            group.create_array(name, data=values, dimension_names=[name], attributes=attributes)
        wkt = grid.crs.to_wkt()
        transform = " ".join(map(str, grid.transform.to_gdal()))
        reference: dict[str, Any] = {"crs_wkt": wkt, "spatial_ref": wkt, "GeoTransform": transform}
        group.create_array("spatial_ref", shape=(), dtype="int32", attributes=reference)
        for name in _BY_SITE[:4]:
            group.create_array(
                name,
                shape=(0,),
                chunks=(4096,),
                dtype="uint32" if name == "checksum" else "float64",
                dimension_names=["candidate"],
            )
        screen = self._stage.name == ROOT_STAGE
        tile = tuple(min(side, 64 if screen else 512) for side in grid.shape)
        rows = int(np.clip(_CHUNK_CELLS // (len(heights) * tile[0] * tile[1]), 1, 128))
        group.create_array(
            "path_gain",
            shape=(0, *self._shape),
            chunks=(rows if screen else 1, len(heights), *tile),
            dtype="float32",
            fill_value=0,
            compressors=BloscCodec(cname="lz4", clevel=3, shuffle="noshuffle"),
            dimension_names=["candidate", "height", "y", "x"],
            attributes={
                "long_name": "received over transmitted power",
                "units": "1",
                "grid_mapping": "spatial_ref",
                "coordinates": "site_x site_y site_z checksum spatial_ref",
            },
        )

    def _resize(self, count: int) -> None:
        for name in _BY_SITE:
            if self._arrays[name].shape[0] != count:
                self._arrays[name].resize((count, *self._arrays[name].shape[1:]))

    def rows(self, positions: np.ndarray) -> np.ndarray:
        """Each position's row. New ones are added, neighbours together, as not yet traced."""
        known = {site.tobytes(): row for row, site in enumerate(millimetres(self._positions))}
        sites = millimetres(positions)
        tiles = np.floor(positions[:, :2] / 250)
        added: list[np.ndarray] = []
        for index in np.lexsort((sites[:, 0], sites[:, 1], tiles[:, 0], tiles[:, 1])):
            if sites[index].tobytes() not in known:
                known[sites[index].tobytes()] = len(self._positions) + len(added)
                added.append(sites[index] / 1000)
        if added:
            start = len(self._positions)
            self._positions = np.vstack([self._positions, added])
            self._checksums = np.append(self._checksums, np.zeros(len(added), np.uint32))
            self._resize(len(self._positions))
            for name, column in zip(_BY_SITE, self._positions[start:].T, strict=False):
                self._arrays[name][start:] = column
        if added or not self._consolidated():
            with warnings.catch_warnings(action="ignore"):  # "not yet part of the specification"
                zarr.consolidate_metadata(str(self._root))
        return np.array([known[site.tobytes()] for site in sites], dtype=np.int64)

    def _consolidated(self) -> bool:
        listed = json.loads((self._root / "zarr.json").read_text()).get("consolidated_metadata")
        name = (self._path / "path_gain").relative_to(self._root).as_posix()
        shape = (listed or {"metadata": {}})["metadata"].get(name, {}).get("shape")
        return shape == [len(self._positions), *self._shape]

    def positions(self, rows: np.ndarray) -> np.ndarray:
        return self._positions[rows]

    def by_chunk(self, rows: np.ndarray, at_most: int = 1) -> list[np.ndarray]:
        """Split sorted rows between chunks, into runs of one chunk or of ``at_most`` rows."""
        size = self.chunk_rows * max(1, at_most // self.chunk_rows)
        return np.split(rows, np.flatnonzero(np.diff(rows // size)) + 1)

    def read(self, rows: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Yield (row, cells, gains) for each of these sorted rows that is whole."""
        damaged = 0
        for chunk in self.by_chunk(rows[self._checksums[rows] != 0]):
            if not len(chunk):
                continue
            span, cells = self._span(chunk)
            try:
                dense = self._arrays["path_gain"][span]
            except (ValueError, RuntimeError, SystemError):
                self._drop_chunk(chunk[0])
                damaged += len(chunk)
                continue
            for row in chunk:
                gains = dense[row - chunk[0]].ravel()
                hit = np.flatnonzero(gains != 0)
                entry = cells[hit], gains[hit]
                if self._checksum(row, *entry) == self._checksums[row]:
                    yield row, *entry
                else:
                    damaged += 1
        if damaged:
            log.warning("%d stored maps were damaged or missing; tracing them again.", damaged)

    def write(self, rows: np.ndarray, maps: sparse.csr_array) -> None:
        """Store one map for each of these sorted rows; the checksums go last."""
        done = 0
        for chunk in self.by_chunk(rows):
            span, cells = self._span(chunk)
            sides = [len(range(*part.indices(1 << 62))) for part in span[2:]]
            dense = np.zeros((len(chunk), len(cells)), np.float32)
            for place, row in enumerate(chunk):
                part = slice(*maps.indptr[done + place : done + place + 2])
                dense[place, np.searchsorted(cells, maps.indices[part])] = maps.data[part]
                self._checksums[row] = self._checksum(row, maps.indices[part], maps.data[part])
            done += len(chunk)
            whole = chunk[-1] - chunk[0] + 1 == len(chunk)
            place_in_stack = (span[0] if whole else chunk, *span[1:])
            dense = dense.reshape(len(chunk), -1, *sides)
            try:
                self._arrays["path_gain"].oindex[place_in_stack] = dense
            except (ValueError, RuntimeError, SystemError):  # the chunk to add to is unreadable
                self._drop_chunk(chunk[0])
                self._arrays["path_gain"].oindex[place_in_stack] = dense
        changed = slice(rows[0], rows[-1] + 1)
        self._arrays["checksum"][changed] = self._checksums[changed]

    def _span(self, chunk: np.ndarray) -> tuple[tuple[slice, ...], np.ndarray]:
        """The part of the stack that these rows can reach, and its cells' flat numbers."""
        rows, cols = window(self._grid, self._positions[chunk], self._environment.range_m)
        layers, down, across = np.ogrid[: self._shape[0], rows, cols]
        cells = (layers * self._grid.rows + down) * self._grid.cols + across
        span = (slice(chunk[0], chunk[-1] + 1), slice(None), rows, cols)
        return span, cells.ravel().astype(np.int32)

    def _drop_chunk(self, row: int) -> None:
        shutil.rmtree(self._path / "path_gain/c" / str(row // self.chunk_rows), ignore_errors=True)

    def _checksum(self, row: int, cells: np.ndarray, gains: np.ndarray) -> int:
        value = 0
        for part in (millimetres(self._positions[row]), cells.astype(np.int32, copy=False), gains):
            value = zlib.crc32(part.tobytes(), value)
        return value or 1  # 0 means not traced
