"""The exceptions of both packages. They live here because scene_builder stands alone."""

from scene_builder.messages import Setting, parts, spell


class GeoiaspaError(Exception):
    """Root of every error raised on purpose. The message names the cause and the mend.

    Attributes
    ----------
    settings : tuple of str
        The fields of ``Settings`` that the message names, such as ``("tx_height_m",)``.
    """

    def __init__(self, text: object = "", *more: object) -> None:
        self.text = str(text)  # not yet spelled; quote this in another message
        named = (part.name for part in parts(self.text) if isinstance(part, Setting))
        self.settings = tuple(dict.fromkeys(named))
        super().__init__(spell(self.text), *more)


class InputError(GeoiaspaError, ValueError):
    """A file or setting cannot be used as it is."""
