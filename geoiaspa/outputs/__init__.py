"""Layers, rasters and the report."""
