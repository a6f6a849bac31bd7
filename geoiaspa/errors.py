"""Errors. The command line exits with 2 for an InputError and with 1 for the others."""

from scene_builder.errors import GeoiaspaError, InputError

__all__ = ["DeviceError", "GeoiaspaError", "InputError", "StorageError"]


class DeviceError(GeoiaspaError):
    """The ray tracer cannot run on this machine or cluster."""


class StorageError(GeoiaspaError):
    """The results folder cannot be written."""
