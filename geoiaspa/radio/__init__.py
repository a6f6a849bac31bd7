"""Radio maps. Only ``solver``, ``world`` and ``tracer`` import Sionna, after ``device`` has run."""
