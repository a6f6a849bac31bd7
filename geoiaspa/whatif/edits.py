"""What a user can do to a network, and the draft that comes of it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
import shapely
from pydantic import BaseModel, Field

from geoiaspa.errors import InputError
from geoiaspa.network.masts import Mast
from geoiaspa.network.network import Network
from geoiaspa.optimise.constraints import Constraint
from scene_builder.city import City


@dataclass(frozen=True)
class Draft:
    """A network, with the masts that are switched off and the buildings that may carry none."""

    network: Network
    off: frozenset[int] = frozenset()
    refused: frozenset[int] = frozenset()  # rows of the city's buildings
    backhaul: Constraint = Constraint()  # noqa: RUF009 - it holds nothing

    @property
    def on_air(self) -> Network:
        masts = (mast for mast in self.network.masts if mast.site_id not in self.off)
        return self.network._with(masts)

    def is_refused(self, x: float, y: float) -> bool:
        return bool(self.refused and self.refused & buildings_at(self.network.city, x, y))


def buildings_at(city: City, x: float, y: float) -> frozenset[int]:
    """Those under a point. A mast in the street belongs to none, however near their walls."""
    rows = city.buildings.sindex.query(shapely.Point(x, y), predicate="intersects")
    return frozenset(rows.tolist())


def roof_m(city: City, x: float, y: float) -> float | None:
    """Above the ground; None where there is no building."""
    at = np.array([x]), np.array([y])
    height_m = float(city.roof_z(*at)[0] - city.ground_z(*at)[0])
    return round(height_m, 3) if height_m > 0 else None


def _check_on_scene(city: City, x: float, y: float) -> None:
    if not shapely.intersects_xy(shapely.box(*city.bounds), x, y):
        raise InputError("That place lies outside the scene. Choose one nearer to the buildings.")


class MoveEdit(BaseModel):
    """Without a height, a mast takes that of the roof that it is dropped on."""

    kind: Literal["move"] = "move"
    site_id: int
    x: float | None = None
    y: float | None = None
    height_m: float | None = None

    def apply(self, draft: Draft) -> Draft:
        network, height_m = draft.network, self.height_m
        if height_m is None and self.x is not None and self.y is not None:
            _check_on_scene(network.city, self.x, self.y)
            height_m = _dropped_height_m(network, network._mast(self.site_id), self.x, self.y)
        return replace(draft, network=network.move(self.site_id, self.x, self.y, height_m))


def _dropped_height_m(network: Network, mast: Mast, x: float, y: float) -> float:
    """From roof to roof it keeps its pole, and on the ground its height."""
    old_m, new_m = roof_m(network.city, *mast.position[:2]), roof_m(network.city, x, y)
    drop_m = mast.position.z - min(sector.position.z for sector in mast.sectors)
    if old_m is None or mast.height_m < old_m:  # also under a canopy
        return mast.height_m if new_m is None else new_m + network.design.over_roof_m + drop_m
    return network.design.height_m + drop_m if new_m is None else new_m + mast.height_m - old_m


class AimEdit(BaseModel):
    """The other carriers of its panel turn with it."""

    kind: Literal["aim"] = "aim"
    sector_id: int
    azimuth_deg: float | None = None
    tilt_deg: float | None = None

    def apply(self, draft: Draft) -> Draft:
        network = draft.network.aim(self.sector_id, self.azimuth_deg, self.tilt_deg)
        for mast in draft.network.masts:
            ids = [sector.sector_id for sector in mast.sectors]
            if self.sector_id in ids:
                for number in mast.panel(ids.index(self.sector_id)):
                    network = network.aim(ids[number], self.azimuth_deg)
        return replace(draft, network=network)


class AddEdit(BaseModel):
    kind: Literal["add"] = "add"
    x: float
    y: float

    def apply(self, draft: Draft) -> Draft:
        _check_on_scene(draft.network.city, self.x, self.y)
        return replace(draft, network=draft.network.add(x=self.x, y=self.y))


class SwitchEdit(BaseModel):
    kind: Literal["switch"] = "switch"
    site_id: int
    on: bool

    def apply(self, draft: Draft) -> Draft:
        own = {draft.network._mast(self.site_id).site_id}
        off = draft.off - own if self.on else draft.off | own
        if len(off) == len(draft.network):
            raise InputError("That is the last mast on air. Switch on or add another first.")
        return replace(draft, off=off)


class RefuseEdit(BaseModel):
    """The building that a mast stands on."""

    kind: Literal["refuse"] = "refuse"
    site_id: int

    def apply(self, draft: Draft) -> Draft:
        mast = draft.network._mast(self.site_id)
        rows = buildings_at(draft.network.city, *mast.position[:2])
        if not rows:
            raise InputError(f"Mast {mast.site_id} stands on no building, so none can refuse it.")
        return replace(draft, refused=draft.refused | rows)


Edit = Annotated[
    MoveEdit | AimEdit | AddEdit | SwitchEdit | RefuseEdit, Field(discriminator="kind")
]
Step = list[Edit]  # what one Undo takes back


def applied(step: Step, draft: Draft) -> Draft:
    for edit in step:
        draft = edit.apply(draft)
    return draft
