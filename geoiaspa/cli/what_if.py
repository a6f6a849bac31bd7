"""geoiaspa what-if"""

from pathlib import Path

from geoiaspa.whatif.serving import serve


def what_if(folder: Path, maps: Path) -> None:
    """Answer the QGIS plugin's what-if panel about a results folder. MAPS takes its rasters."""
    serve(folder, maps)
