"""How the command line spells a setting."""

import re

from geoiaspa.settings.base import without_unit
from scene_builder.messages import Setting


def flag(field: str) -> str:
    """``tx_height_m`` gives ``--tx-height``."""
    return "--" + without_unit(field).replace("_", "-")


def as_flag(named: Setting) -> str:
    """``--tx-height 25``, ``--no-rooftops`` or ``--height-column "Roof height"``."""
    name, value = named
    if value is None or value is True:
        return flag(name)
    if value is False:
        return flag(f"no_{name}")
    is_header = name.endswith("_column") and value != "none"
    if is_header or not re.fullmatch(r"[\w.,:/\\%+=~@-]+", str(value)):
        return f'{flag(name)} "{value}"'
    return f"{flag(name)} {value}"
