"""Terrain, trees, people and footprints from open data, each fetched only when asked for."""
