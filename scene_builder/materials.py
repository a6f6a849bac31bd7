"""ITU-R P.2040 materials, and what map makers call them."""

import pandas as pd

from scene_builder.errors import InputError

ITU_TYPES = (
    "asphalt_concrete", "brick", "carpet_tile", "ceiling_board", "chipboard", "clear_acrylic",
    "concrete", "floorboard", "glass", "marble", "medium_dry_ground", "metal", "plasterboard",
    "plywood", "vacuum", "very_dry_ground", "vinyl_tile", "wet_ground", "wood",
)  # fmt: skip

# Plaster and paint are left out: they are a coat, and say nothing of the wall behind them.
_TAG_VALUES = {
    "brick": "brick bricks brick_block masonry clay adobe roof_tiles tile tiles",
    "concrete": "concrete reinforced_concrete cement_block cement eternit",
    "glass": "glass mirror",
    "marble": "marble stone sandstone limestone granite slate",
    "metal": "metal metal_sheet metal_plates steel aluminium aluminum copper tin zinc lead",
    "wood": "wood timber timber_framing log thatch",
}
_BY_TAG = {value: itu for itu, values in _TAG_VALUES.items() for value in values.split()}


def check_material(itu_type: str, where: str) -> None:
    if itu_type not in ITU_TYPES:
        raise InputError(
            f"{where}: {itu_type!r} is not an ITU material. Use one of {', '.join(ITU_TYPES)}."
        )


def from_tags(values: pd.Series, default: str) -> pd.Series:
    """The ITU material nearest to each lower-case tag; of several, the first counts."""
    first = values.str.replace(r"\s*[;,].*", "", regex=True).str.replace(" ", "_")
    return first.map(_BY_TAG).fillna(default).astype(str)
