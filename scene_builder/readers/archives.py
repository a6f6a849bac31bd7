"""Zip, gzip and bzip2 files, unpacked into a temporary folder."""

import bz2
import glob
import gzip
import re
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

from pyogrio.util import vsi_path

from scene_builder import limits
from scene_builder.errors import InputError

_MAGIC = {"zip": rb"PK[\x03\x05]", "gz": rb"\x1f\x8b", "bz2": rb"BZh[1-9]"}
_OPENERS: dict[str | None, Any] = {"gz": gzip.open, "bz2": bz2.open}
_DOCUMENTS = (".xlsx", ".xlsm", ".ods", ".docx", ".odt", ".qgz")  # zip files only inside
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError)
_DEEPEST = 3  # archives within archives


def unpacked(path: Path) -> Path:
    """The folder or file that an archive holds; any other path as it is."""
    return _opened(path)[0]


@contextmanager
def open_unpacked(file: Path) -> Iterator[IO[bytes]]:
    """The bytes of a file that may be gzipped, unpacked while they are read."""
    try:
        with _OPENERS.get(packing_of(file), open)(file, "rb") as stream:
            yield stream
    except _DAMAGE as error:
        raise _damaged(file, error) from None


def unpacked_fully(path: Path) -> Path:
    """``unpacked``, with each zip inside a zip replaced by a folder."""
    root, is_ours = _opened(path)
    for _ in range(_DEEPEST - 1) if is_ours and root.is_dir() else ():
        files = [file for file in visible_files(root) if file.is_file()]
        size = sum(file.stat().st_size for file in files)
        for inner in (file for file in files if file.suffix.lower() == ".zip"):
            folder = inner.with_name(f"{inner.name} unpacked")
            try:
                size = _extract(inner, folder, path, size)
            except _DAMAGE as error:
                raise _damaged(f"{path} ({inner.name})", error) from None
            inner.unlink()
    return root


def files_in(path: Path, depth: int = 0) -> Iterator[Path]:
    """Each file in a folder or archive, or the file itself. It may vanish after its turn."""
    root, _kept_meanwhile = _opened(path) if depth < _DEEPEST else (path, None)
    if root.is_dir():
        for file in visible_files(root):
            if file.is_file():
                yield from files_in(file, depth + (root != path))
    else:
        yield root


def visible_files(folder: Path) -> list[Path]:
    # macOS adds a hidden twin of each file to its archives.
    return [file for file in sorted(folder.rglob("*")) if not file.name.startswith("._")]


def for_gdal(path: Path) -> Path:
    """A path that pyogrio can open. It cuts one at a `!`, so such a file is given as a link."""
    if "!" not in str(path):
        return path
    if vsi_path(path := path.resolve()) == str(path):
        return path
    folder = Path(_links_folder(path).name)
    for kin in path.parent.glob(f"{glob.escape(path.stem)}*"):
        if not (link := folder / kin.name.replace("!", "_")).is_symlink():
            link.symlink_to(kin)
    return folder / path.name.replace("!", "_")


@lru_cache(maxsize=8)
def _links_folder(_path: Path) -> TemporaryDirectory[str]:
    return TemporaryDirectory(prefix="scene_builder_")


def private_copy(file: Path) -> Path:
    """A copy of a file and its schemas, since GDAL's GML driver writes next to what it reads."""
    kin = [file, file.with_suffix(".xsd"), file.with_suffix(".gfs")]
    stamps = tuple((each.resolve(), each.stat().st_mtime_ns) for each in kin if each.is_file())
    return Path(_copy(stamps).name) / file.resolve().name


@lru_cache(maxsize=2)
def _copy(stamps: tuple[tuple[Path, int], ...]) -> TemporaryDirectory[str]:
    folder = TemporaryDirectory(prefix="scene_builder_")
    for file, _ in stamps:
        shutil.copy2(file, folder.name)
    return folder


def _opened(path: Path) -> tuple[Path, TemporaryDirectory[str] | None]:
    packing = packing_of(path)
    if packing is None:
        return path, None
    status = path.stat()
    folder = _unpack(path.resolve(), packing, status.st_mtime_ns, status.st_size)
    root = Path(folder.name)
    return root if packing == "zip" else next(root.iterdir()), folder


def packing_of(path: Path) -> str | None:
    """The content decides: browsers unpack a .gz but keep its name."""
    if not path.is_file() or path.suffix.lower() in _DOCUMENTS:
        return None
    try:
        with path.open("rb") as stream:
            start = stream.read(4)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the file.") from None
    named = "zip" if path.suffix.lower() == ".zip" else None
    return next((packing for packing, magic in _MAGIC.items() if re.match(magic, start)), named)


# One file is opened several times, to list and to read. Dropping an entry deletes its folder.
@lru_cache(maxsize=4)
def _unpack(path: Path, packing: str, _changed_ns: int, _size: int) -> TemporaryDirectory[str]:
    folder = TemporaryDirectory(prefix="scene_builder_")
    try:
        if packing == "zip":
            _extract(path, Path(folder.name), path, 0)
        else:
            name = path.stem if path.suffix.lower() == f".{packing}" else path.name
            _decompress(path, Path(folder.name) / name)
    except _DAMAGE as error:
        folder.cleanup()
        raise _damaged(path, error) from None
    except InputError:
        folder.cleanup()
        raise
    return folder


def _extract(file: Path, folder: Path, given: Path, size: int) -> int:
    """Unzip a file, and return ``size``, the bytes unpacked so far, with its own added."""
    with zipfile.ZipFile(file) as archive:
        size += sum(member.file_size for member in archive.infolist())
        _check_size(given, size)
        archive.extractall(folder)
    return size


def _damaged(name: object, error: Exception) -> InputError:
    return InputError(
        f"{name} cannot be unpacked, and may be damaged or cut short: {error}. Fetch it again, "
        "or unpack it yourself."
    )


def _decompress(path: Path, target: Path) -> None:
    with open_unpacked(path) as packed, target.open("wb") as plain:
        while block := packed.read(1 << 22):
            _check_size(path, plain.tell() + len(block))
            plain.write(block)


def _check_size(path: Path, size: int) -> None:
    if size > limits.MAX_UNZIPPED_BYTES:
        raise InputError(
            f"{path} unpacks to more than the limit of {limits.MAX_UNZIPPED_BYTES / 1e9:g} GB. "
            "Unpack it yourself, and give the file that it holds."
        )
