"""Copy layers to files as QGIS sees them: with selections, filters and unsaved edits."""

from __future__ import annotations

import shutil
import tempfile
from pathlib import Path, PureWindowsPath

from qgis.core import (
    QgsCoordinateTransformContext,
    QgsFeatureRequest,
    QgsPointCloudLayer,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsProcessingFeedback,
    QgsRasterFileWriter,
    QgsRasterLayer,
    QgsRasterPipe,
    QgsVectorFileWriter,
    QgsWkbTypes,
)

from .. import compat
from ..project.layers import file_stem

_LARGEST_PATTERN_BYTES = 50_000_000


def vector_file(
    source: QgsProcessingFeatureSource, folder: Path, feedback: QgsProcessingFeedback
) -> Path | None:
    """Gives the copy, or None if the source has no features."""
    name, is_table = source.sourceName(), source.wkbType() == compat.NO_GEOMETRY
    if not is_table:
        _require_crs(name, source.sourceCrs().isValid())
    path = _new_path(folder, name, ".csv" if is_table else ".gpkg")
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.fileEncoding = ("CSV" if is_table else "GPKG"), "UTF-8"
    if not is_table:
        # A merged layer's own "fid" holds duplicates, and "gpkg…" is not a name a layer may have.
        options.layerOptions = ["FID=export_fid", "GEOMETRY_NAME=export_geom", "SPATIAL_INDEX=NO"]
        options.layerName = "features"
    writer = QgsVectorFileWriter.create(
        str(path),
        source.fields(),
        QgsWkbTypes.linearType(source.wkbType()),
        source.sourceCrs(),
        QgsCoordinateTransformContext(),
        options,
    )
    count = 0
    try:
        # The command repairs invalid polygons, so Processing must not stop at them.
        for feature in source.getFeatures(QgsFeatureRequest(), compat.ANY_VALIDITY):
            if feedback.isCanceled():
                break
            geometry = feature.geometry()
            geometry.convertToStraightSegment()
            feature.setGeometry(geometry)
            if writer.errorMessage() or not writer.addFeature(feature):
                raise QgsProcessingException(f'Cannot copy "{name}": {writer.errorMessage()}')
            count += 1
    finally:
        del writer  # the only way to close it
    return path if count else None


def renamed(copy: Path, name: str) -> Path:
    target = copy.with_name(file_stem(name) + copy.suffix)
    copy.rename(target)
    return target


def patterns_beside(original: Path, source: QgsProcessingFeatureSource, copy: Path) -> None:
    """The command looks beside a sector list for the antenna files that its cells name."""
    rows = source.getFeatures(QgsFeatureRequest(), compat.ANY_VALIDITY)
    cells = {cell for row in rows for cell in row.attributes() if isinstance(cell, str)}
    names = {PureWindowsPath(cell.strip()).name.casefold() for cell in cells}
    for path in original.parent.iterdir():
        is_named = names & {path.name.casefold(), path.stem.casefold()}
        target = copy.with_name(path.name)
        if not is_named or path.is_symlink() or target.exists():
            continue
        if path.is_file() and path.stat().st_size <= _LARGEST_PATTERN_BYTES:
            shutil.copyfile(path, target)


def raster_file(layer: QgsRasterLayer, folder: Path) -> Path:
    """A terrain model can be huge, so it is copied only if QGIS overrides its CRS or nodata."""
    name, provider = layer.name(), layer.dataProvider()
    if layer.providerType() != "gdal":
        raise QgsProcessingException(f'"{name}" is not a raster file. Export it as a GeoTIFF.')
    _require_crs(name, layer.crs().isValid())
    is_as_stored = layer.crs() == provider.crs() and not provider.userNoDataValues(1)
    if is_as_stored and Path(layer.source()).is_file():
        return Path(layer.source())
    path, pipe = _new_path(folder, name, ".tif"), QgsRasterPipe()
    pipe.set(provider.clone())
    size = (layer.width(), layer.height(), layer.extent())
    QgsRasterFileWriter(str(path)).writeRaster(
        pipe, *size, layer.crs(), QgsCoordinateTransformContext()
    )
    if not QgsRasterLayer(str(path)).isValid():
        raise QgsProcessingException(f'Cannot copy "{name}". Export it as a GeoTIFF.')
    return path


def cloud_files(layer: QgsPointCloudLayer) -> Path:
    """The layer's own file or tiles. They are too large to copy, so its filter does not count."""
    path = Path(layer.source())
    if path.name == "ept.json":  # Entwine's index, beside a folder of LAZ files
        path = path.with_name("ept-data")
    if not (path.is_dir() or (path.is_file() and path.suffix.lower() in (".las", ".laz"))):
        raise QgsProcessingException(
            f'"{layer.name()}" is not a LAS, LAZ or COPC file on this computer. Choose one, or a '
            "folder of tiles."
        )
    return path


def _require_crs(name: str, has_crs: bool) -> None:
    if not has_crs:
        raise QgsProcessingException(f'"{name}" has no CRS. Set one in Layer > Set CRS of Layer.')


def _new_path(folder: Path, name: str, suffix: str) -> Path:
    """The copy takes the layer's name, since the command's messages and the report name files."""
    return Path(tempfile.mkdtemp(dir=folder)) / (file_stem(name) + suffix)
