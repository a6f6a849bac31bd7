"""The exceptions of both packages. They live here because scene_builder stands alone."""


class GeoiaspaError(Exception):
    """Root of every error raised on purpose. The message names the cause and the mend."""


class InputError(GeoiaspaError, ValueError):
    """A file or setting cannot be used as it is."""
