"""Layers, rasters and tables, with their styles."""
