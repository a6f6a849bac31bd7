"""Layers, rasters and the report."""

from geoiaspa.outputs.folder import write_results, write_scene_layers

__all__ = ["write_results", "write_scene_layers"]
