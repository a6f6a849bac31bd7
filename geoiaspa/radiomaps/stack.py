"""maps.zarr: every traced map, as stacks that plain xarray opens. docs/outputs.md has the format.

A row counts only while its values match its checksum. So a map that was never written, one cut
off by a crash and one whose chunk was lost are all the same case: missing, and traced again.
"""

from __future__ import annotations

import json
import math
import shutil
import warnings
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import zarr
from zarr.codecs import BloscCodec

from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.propagation.environment import Environment
from geoiaspa.radiomaps.config import (
    FINE_ROOT,
    ROOT_GROUP,
    TraceConfig,
    map_keys,
    millimetres,
    window,
)
from geoiaspa.radiomaps.held_files import PatientStore, move, remove, rewrite
from geoiaspa.radiomaps.store import FORMAT_VERSION, attributes, readable, set_aside
from geoiaspa.runtime.compiled import on_all_cores
from geoiaspa.runtime.rows import Row
from scene_builder.notes import Notes

log = Notes(__name__)

UNRECORDED = "unrecorded"  # the device of maps from before stores named theirs
_BY_SITE = ("site_x", "site_y", "site_z", "checksum", "path_gain")
_BY_ANTENNA = (
    "antenna",
    "azimuth_deg",
    "tilt_deg",
)  # only once a stack has more than isotropic rows
_ARRAYS = (*_BY_SITE, "x", "y", "height", "spatial_ref")
_CHUNK_PIXELS = 1_000_000


# How zarr fails on metadata or values that are damaged or gone.
_DAMAGE = (FileNotFoundError, LookupError, ValueError, TypeError, RuntimeError, SystemError)


def _arrays_in(path: Path) -> list[Path]:
    """One stack's own, and nothing else."""
    return [path / name for name in (*_ARRAYS, *_BY_ANTENNA) if (path / name).exists()]


def _clear(path: Path) -> None:
    for array in _arrays_in(path):
        remove(array)


def _group(path: Path, mode: Literal["r", "r+"]) -> zarr.Group:
    store = PatientStore(path, read_only=mode == "r")
    return zarr.open_group(store, mode=mode, use_consolidated=False)


def _new_group(path: Path, facts: dict[str, Any]) -> zarr.Group:
    """Write a group's metadata over whatever is there, and leave its children alone."""
    facts = {"geoiaspa_format": FORMAT_VERSION, **facts}
    metadata = {"zarr_format": 3, "node_type": "group", "attributes": facts}
    rewrite(path / "zarr.json", json.dumps(metadata))
    return _group(path, "r+")


def _by_site(group: zarr.Group, name: str, kind: Any) -> Any:
    return group.create_array(
        name, shape=(0,), chunks=(4096,), dtype=kind, dimension_names=["candidate"]
    )


class Stack:
    """The stored maps of one config."""

    def __init__(
        self, root: Path, environment: Environment, config: TraceConfig, *, at_root: bool = False
    ) -> None:
        """Nothing is opened yet: use ``to_write`` or ``to_read``."""
        self._root, self._environment, self._config = root, environment, config
        self._grid = environment.grid.coarsened(config.factor)
        self._reach_m = config.reach_m or environment.range_m
        self._shape = (len(environment.rx_heights_m), *self._grid.shape)
        self._key = {"environment": environment.key, "stage": config.key}
        self._path = root if at_root else self._place()

    def _place(self) -> Path:
        """A plan's screening takes the root, unless that holds maps which cost far more."""
        root, config, held = self._root, self._config, attributes(self._root)
        if config.name != ROOT_GROUP:
            return root / config.name
        stage = held.get("stage", {}) if held.get("environment") == self._environment.key else {}
        if stage.get("rays") and not config.rays:
            return root / "sight"
        return root / ROOT_GROUP if stage.get("name") == FINE_ROOT else root

    @classmethod
    def to_write(
        cls, root: Path, environment: Environment, config: TraceConfig, *, at_root: bool = False
    ) -> Stack:
        """Maps of other settings make room. What cannot be read is never deleted."""
        stack = cls(root, environment, config, at_root=at_root)
        # A plan may choose with one range and report with another, and should keep both's maps.
        found = attributes(root)
        is_same = found.get("environment") == environment.key
        if not is_same and found.get("scene") != environment.key_at_any_range:
            stack._drop_stale()
        stack._bring_forward()
        if stack._is_ours and stack._open("r+"):
            return stack
        if stack._is_ours or not attributes(stack._path):
            stack._set_aside()
        stack._create()
        stack._open("r+")
        return stack

    @classmethod
    def to_read(cls, root: Path, environment: Environment, config: TraceConfig) -> Stack | None:
        """None where the store has no such maps."""
        stack = cls(root, environment, config)
        if not stack._is_ours:
            stack._path = stack._waiting(config.rays)
        return stack if stack._is_ours and stack._open("r") else None

    def _waiting(self, rays: int) -> Path:
        return self._root / f"{self._config.name}-{rays}"

    def _bring_forward(self) -> None:
        """Models differ in how many rays they need, so maps of another number wait beside."""
        if self._path == self._root or self._is_ours:
            return
        rays = attributes(self._path).get("stage", {}).get("rays", self._config.rays)
        if is_other := rays != self._config.rays:
            shutil.rmtree(self._waiting(rays), ignore_errors=True)
            move(self._path, self._waiting(rays))
        if is_back := not self._path.exists() and self._waiting(self._config.rays).exists():
            move(self._waiting(self._config.rays), self._path)
        if is_other or is_back:
            self._consolidate()

    @property
    def _is_ours(self) -> bool:
        found = attributes(self._path)
        return all(found.get(name) == value for name, value in self._key.items())

    def _set_aside(self, path: Path | None = None) -> None:
        path = path or self._path
        if arrays := _arrays_in(path):
            aside = set_aside(self._root, path.stem, arrays)
            log.warning(
                "Stored maps are damaged, so they are traced again. %s holds them, and may be "
                "deleted.",
                aside,
            )

    def _about(self) -> dict[str, Any]:
        own = self._environment
        return {
            "environment": own.key,
            "scene": own.key_at_any_range,
            "propagation": own.propagation,
        }

    def _method(self) -> str:
        rays = [f"{self._config.rays:,} of Sionna's rays a site"] if self._config.rays else []
        roofs = ["direct and roof paths"] if self._environment.skyline else []
        return " and the ".join(rays + roofs) if rays else "direct and roof paths alone, no rays"

    def _drop_stale(self) -> None:
        groups = {path.parent: attributes(path.parent) for path in self._root.glob("*/zarr.json")}
        if attributes(self._root):
            log.info("The stored maps are for another scene or other settings; tracing anew.")
            _clear(self._root)
        self._set_aside(self._root)
        for group, found in groups.items():
            if "geoiaspa_format" in found and found.get("environment") != self._environment.key:
                _clear(group)
                (group / "zarr.json").unlink()
                if not any(group.iterdir()):
                    group.rmdir()
        _new_group(self._root, self._about())

    def _open(self, mode: Literal["r", "r+"]) -> bool:
        """Whether the stack is whole."""
        with readable(self._path):
            try:
                return self._load(mode)
            except _DAMAGE:
                return False

    def _load(self, mode: Literal["r", "r+"]) -> bool:
        group = _group(self._path, mode)
        self._arrays: dict[str, Any] = {name: group[name] for name in _ARRAYS}
        if self._environment.skyline:  # dense maps leave few tiles empty, and looking is slow
            gains = self._arrays["path_gain"]
            self._arrays["path_gain"] = gains.with_config({"write_empty_chunks": True})
        # A crash while rows were being added leaves the arrays at different lengths.
        self._arrays |= {name: group[name] for name in _BY_ANTENNA if name in group}
        count = min(self._arrays[name].shape[0] for name in _BY_SITE)
        if mode == "r+":
            self._resize(count)
        self._checksums = self._arrays["checksum"][:count]
        self._antennas = np.zeros(count, np.int64)
        if "antenna" in self._arrays:
            keys = self._arrays["antenna"][:count]
            self._antennas[: len(keys)] = keys
        self._positions = np.column_stack([self._arrays[name][:count] for name in _BY_SITE[:3]])
        self.chunk_rows: int = self._arrays["path_gain"].chunks[0]
        earlier = [UNRECORDED] if self._checksums.any() else []
        self.devices: set[str] = set(attributes(self._path).get("devices", earlier))
        return (
            np.array_equal(self._arrays["x"][:], self._grid.x)
            and np.array_equal(self._arrays["y"][:], self._grid.y)
            and np.array_equal(self._arrays["height"][:], self._environment.rx_heights_m)
        )

    def note_devices(self, kinds: set[str]) -> None:
        """Record what traces the rays of the maps that are about to be written."""
        if self._config.rays and not kinds <= self.devices:
            self.devices |= kinds
            _new_group(self._path, attributes(self._path) | {"devices": sorted(self.devices)})
            self._consolidate()

    def _create(self) -> None:
        _clear(self._path)
        group = _new_group(self._path, self._about() | self._key | {"method": self._method()})
        grid, heights = self._grid, self._environment.rx_heights_m
        for name, values in (("x", grid.x), ("y", grid.y), ("height", np.array(heights))):
            facts: dict[str, Any] = {"units": "m"}
            if name != "height":
                facts |= {
                    "axis": name.upper(),
                    "standard_name": f"projection_{name}_coordinate",
                }
            group.create_array(name, data=values, dimension_names=[name], attributes=facts)
        wkt = grid.crs.to_wkt()
        transform = " ".join(map(str, grid.transform.to_gdal()))
        reference: dict[str, Any] = {"crs_wkt": wkt, "spatial_ref": wkt, "GeoTransform": transform}
        group.create_array("spatial_ref", shape=(), dtype="int32", attributes=reference)
        for name in _BY_SITE[:4]:
            _by_site(group, name, "uint32" if name == "checksum" else "float64")
        screen = self._config.name == ROOT_GROUP
        # Dense maps have spare bits, which compress once they lie together.
        shuffle: Any = "bitshuffle" if self._environment.skyline else "noshuffle"
        # A chunk is compressed whole, so in a wide area it is no wider than a map.
        across = math.ceil(2 * self._reach_m / grid.cell_m)
        widest = 64 if screen else 512
        tile = tuple(min(side if side <= 2 * across else across, widest) for side in grid.shape)
        rows = int(np.clip(_CHUNK_PIXELS // (len(heights) * tile[0] * tile[1]), 1, 128))
        group.create_array(
            "path_gain",
            shape=(0, *self._shape),
            chunks=(rows if screen else 1, len(heights), *tile),
            dtype="float32",
            fill_value=0,
            compressors=BloscCodec(cname="lz4", clevel=3, shuffle=shuffle),
            dimension_names=["candidate", "height", "y", "x"],
            attributes={
                "long_name": "received over transmitted power",
                "units": "1",
                "grid_mapping": "spatial_ref",
                "coordinates": "site_x site_y site_z checksum spatial_ref",
            },
        )

    def _resize(self, count: int) -> None:
        for name in (*_BY_SITE, *_BY_ANTENNA):
            if name in self._arrays and self._arrays[name].shape[0] != count:
                self._arrays[name].resize((count, *self._arrays[name].shape[1:]))

    def rows(self, positions: np.ndarray, antennas: Sequence[OrientedAntenna]) -> list[int]:
        """Each antenna's row. New ones are added, neighbours together, as not yet traced."""
        known, keys, sites = self._known(), map_keys(positions, antennas), millimetres(positions)
        tiles = np.floor(positions[:, :2] / 250)
        added: list[int] = []
        for index in np.lexsort((sites[:, 0], sites[:, 1], tiles[:, 0], tiles[:, 1])):
            if keys[index] not in known:
                known[keys[index]] = len(self._positions) + len(added)
                added.append(index)
        if added:
            self._add(sites[added] / 1000, [antennas[index] for index in added])
        if added or not self._consolidated():
            self._consolidate()
        return [known[key] for key in keys]

    def _known(self) -> dict[tuple[bytes, int], int]:
        stored = zip(map(bytes, millimetres(self._positions)), self._antennas.tolist(), strict=True)
        return {key: row for row, key in enumerate(stored)}

    def find(
        self, positions: np.ndarray, antennas: Sequence[OrientedAntenna]
    ) -> Iterator[tuple[int, Row]]:
        """Each place in the request whose map is here, with that map. Nothing is added."""
        known, keys = self._known(), map_keys(positions, antennas)
        places = {known[key]: place for place, key in enumerate(keys) if key in known}
        for row, entry in self.read(np.array(sorted(places), int)):
            yield places[row], entry

    def _add(self, positions: np.ndarray, antennas: list[OrientedAntenna]) -> None:
        start, keys = (
            len(self._positions),
            np.array([antenna.key for antenna in antennas], np.int64),
        )
        columns = dict(zip(_BY_SITE, positions.T, strict=False))
        if keys.any():
            aims = np.array(
                [(antenna.azimuth_deg, antenna.tilt_deg) for antenna in antennas], float
            )
            columns |= dict(zip(_BY_ANTENNA, (keys, *aims.T), strict=True))
            group = _group(self._path, "r+")
            for name in sorted(set(_BY_ANTENNA) - set(self._arrays)):
                self._arrays[name] = _by_site(group, name, columns[name].dtype)
        self._positions = np.vstack([self._positions, positions])
        self._antennas = np.append(self._antennas, keys)
        self._checksums = np.append(self._checksums, np.zeros(len(keys), np.uint32))
        self._resize(len(self._positions))
        for name, column in columns.items():
            self._arrays[name][start:] = column

    def _consolidate(self) -> None:
        # It warns that this is "not yet part of the specification".
        with readable(self._root), warnings.catch_warnings(action="ignore"):
            zarr.consolidate_metadata(PatientStore(self._root))

    def _consolidated(self) -> bool:
        listed = json.loads((self._root / "zarr.json").read_text()).get("consolidated_metadata")
        name = (self._path / "path_gain").relative_to(self._root).as_posix()
        shape = (listed or {"metadata": {}})["metadata"].get(name, {}).get("shape")
        return shape == [len(self._positions), *self._shape]

    def _by_chunk(self, rows: np.ndarray) -> list[np.ndarray]:
        return np.split(rows, np.flatnonzero(np.diff(rows // self.chunk_rows)) + 1)

    def read(self, rows: np.ndarray) -> Iterator[tuple[int, Row]]:
        """Yield each of these sorted rows that is whole, with its map."""
        damaged = 0
        for chunk in self._by_chunk(rows[self._checksums[rows] != 0]):
            if not len(chunk):
                continue
            span, pixels = self._span(chunk)
            try:
                with readable(self._path):
                    dense = self._arrays["path_gain"][span]
            except (ValueError, RuntimeError, SystemError):
                damaged += len(chunk)
                continue
            for row in chunk:
                gains = dense[row - chunk[0]].ravel()
                hit = np.flatnonzero(gains != 0)
                entry = pixels[hit], gains[hit]
                if self._checksum(row, *entry) == self._checksums[row]:
                    yield int(row), entry
                else:
                    damaged += 1
        if damaged:
            log.warning("%d stored maps were damaged or missing; tracing them again.", damaged)

    def write(self, maps: dict[int, Row]) -> None:
        """Store each row's map; the checksums go last."""
        rows = np.array(sorted(maps))
        on_all_cores(lambda chunk: self._write_chunk(chunk, maps), self._by_chunk(rows))
        changed = slice(rows[0], rows[-1] + 1)
        self._arrays["checksum"][changed] = self._checksums[changed]

    def _write_chunk(self, chunk: np.ndarray, maps: dict[int, Row]) -> None:
        """These rows share their files with no others, so threads may write side by side."""
        span, pixels = self._span(chunk)
        place_of = np.empty(math.prod(self._shape), np.int32)
        place_of[pixels] = np.arange(len(pixels), dtype=np.int32)
        sides = [len(range(*part.indices(1 << 62))) for part in span[2:]]
        dense = np.zeros((len(chunk), len(pixels)), np.float32)
        for values, row in zip(dense, chunk.tolist(), strict=True):
            values[place_of[maps[row][0]]] = maps[row][1]
            self._checksums[row] = self._checksum(row, *maps[row])
        whole = chunk[-1] - chunk[0] + 1 == len(chunk)
        place_in_stack = (span[0] if whole else chunk, *span[1:])
        dense = dense.reshape(len(chunk), -1, *sides)
        try:
            self._arrays["path_gain"].oindex[place_in_stack] = dense
        except (
            ValueError,
            RuntimeError,
            SystemError,
        ):  # the chunk to add to was read, and is damaged
            self._drop_chunk(chunk[0])
            self._arrays["path_gain"].oindex[place_in_stack] = dense

    def _span(self, chunk: np.ndarray) -> tuple[tuple[slice, ...], np.ndarray]:
        """The part of the stack that these rows can reach, and its pixels' flat numbers."""
        rows, cols = window(self._grid, self._positions[chunk], self._reach_m)
        layers, down, across = np.ogrid[: self._shape[0], rows, cols]
        pixels = (layers * self._grid.rows + down) * self._grid.cols + across
        span = (slice(chunk[0], chunk[-1] + 1), slice(None), rows, cols)
        return span, pixels.ravel().astype(np.int32)

    def _drop_chunk(self, row: int) -> None:
        shutil.rmtree(self._path / "path_gain/c" / str(row // self.chunk_rows), ignore_errors=True)

    def _checksum(self, row: int, pixels: np.ndarray, gains: np.ndarray) -> int:
        value = int(self._antennas[row]) & 0xFFFFFFFF
        for part in (millimetres(self._positions[row]), pixels.astype(np.int32, copy=False), gains):
            value = zlib.crc32(part.tobytes(), value)
        return value or 1  # 0 means not traced
