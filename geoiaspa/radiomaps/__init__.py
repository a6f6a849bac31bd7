"""Radio maps: tracing them, storing them, and reading them under a model."""
