"""The network as immutable values: carriers, antenna patterns, sectors and masts."""
