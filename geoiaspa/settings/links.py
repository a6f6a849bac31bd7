"""Settings for fixed links: one path between two dishes, and the masts' backhaul."""

from typing import Annotated

from pydantic import Field

from geoiaspa.settings.base import SHARE, Group


class LinkSettings(Group):
    rain_rate: float = Field(
        42,
        ge=0,
        le=250,
        description="Rain that is exceeded for 0.01% of the time, mm/h. It is about 100 in the "
        "tropics.",
    )
    availability: Annotated[float, SHARE] = Field(
        0.9999, ge=0.99, le=0.99999, description="Share of the year that a link must outlast rain."
    )
    dish_m: float | None = Field(
        None, ge=0.05, le=5, description="Diameter of a link's dishes, m. Default: by the band."
    )
