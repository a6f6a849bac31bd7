"""The homes of fixed wireless as two lists: one to sell from, and one for the regulator."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from geoiaspa.outputs.gis.layers import with_position
from geoiaspa.outputs.gis.tables import write_table
from geoiaspa.results.result import Result
from scene_builder.own_columns import cell_text
from scene_builder.readers.spelling import plain

HOME_FILES = ("addresses.csv", "locations.csv")
_POSITION = ["latitude", "longitude"]
_IDS = ("location id", "address id", "id", "source building id", "building id")
# The FCC's codes for terrestrial fixed wireless, and the bands that need no licence in the US.
_UNLICENSED, _LICENSED, _BY_RULE = 70, 71, 72
_OPEN_BANDS_MHZ = {
    _UNLICENSED: ((902, 928), (2400, 2483.5), (5150, 7125), (24_000, 24_250), (57_000, 71_000)),
    _BY_RULE: ((3550, 3700),),
}


def write_homes(folder: Path, result: Result) -> None:
    homes = result.addresses
    table = pd.DataFrame(homes.drop(columns=homes.geometry.name))
    table = table.rename(columns=lambda name: f"{name}_" if plain(name) in _POSITION else name)
    write_table(folder / HOME_FILES[0], with_position(homes)[_POSITION].join(table))
    write_table(folder / HOME_FILES[1], locations(result))


def locations(result: Result) -> pd.DataFrame:
    """The homes that can be sold to, in the columns of the FCC's Broadband Data Collection.

    What only the filer knows, such as ``provider_id``, comes from the addresses' own columns.
    """
    homes = result.addresses[result.addresses["covered"]]
    own = {plain(name): homes[name].astype(object).map(cell_text) for name in homes.columns}
    ids = next((own[name] for name in _IDS if name in own), homes.index + 1)
    rates = homes["tier"].astype(str).str.split("/")
    ours = {
        "provider_id": "",
        "brand_name": "",
        "location_id": ids,
        "technology": _technology(result.settings.traced_carrier.frequency_hz / 1e6),
        "max_advertised_download_speed": rates.str[0],
        "max_advertised_upload_speed": rates.str[1],
        "low_latency": 1,
        "business_residential_code": "R",
    }
    stated = ("provider_id", "brand_name", "technology", "business_residential_code")
    ours |= {name: own[plain(name)] for name in stated if plain(name) in own}
    return pd.DataFrame(ours, homes.index)


def _technology(mhz: float) -> int:
    codes = (
        code for code, bands in _OPEN_BANDS_MHZ.items() for low, high in bands if low <= mhz <= high
    )
    return next(codes, _LICENSED)
