"""IA-SPA and its refinement: arrays in, indices out. No GIS and no ray tracer."""
