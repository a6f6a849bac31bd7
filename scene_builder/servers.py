"""Every server that is ever asked, in one table. Each address has a variable that overrides it."""

import os
from dataclasses import dataclass

from scene_builder.errors import InputError


@dataclass(frozen=True)
class Server:
    """``{tile}`` in an address stands for the name of a tile."""

    name: str
    variable: str
    default: str
    credit: str = ""

    @property
    def address(self) -> str:
        address = os.environ.get(self.variable, "").strip().rstrip("/") or self.default
        if not address.startswith(("http://", "https://")):
            raise InputError(
                f"{self.variable} must start with https:// or http://. Mend or unset it."
            )
        return address


GEDTM30 = Server(
    "GEDTM30",
    "GEOIASPA_GEDTM30_URL",
    "https://s3.opengeohub.org/global/dtm/v1.2/"
    "gedtm_rf_m_30m_s_20060101_20151231_go_epsg.4326.3855_v1.2.tif",
    "Terrain from GEDTM30 by OpenGeoHub, CC BY 4.0",
)
COPERNICUS = Server(
    "Copernicus GLO-30",
    "GEOIASPA_COPERNICUS_URL",
    "https://copernicus-dem-30m.s3.amazonaws.com/{tile}/{tile}.tif",
    # Its licence prescribes these words.
    "Terrain produced using Copernicus WorldDEM-30 © DLR e.V. 2010-2014 and © Airbus Defence and "
    "Space GmbH 2014-2018 provided under COPERNICUS by the European Union and ESA; all rights "
    "reserved",
)
CANOPY = Server(
    "Meta and WRI's canopy height map",
    "GEOIASPA_CANOPY_URL",
    "https://dataforgood-fb-data.s3.amazonaws.com/forests/v2/global/dinov3_global_chm_v2_ml3/chm/"
    "{tile}.tif",
    "Trees from the canopy height map by Meta and the World Resources Institute, CC BY 4.0",
)
GHSL = Server(
    "GHSL's population grid",
    "GEOIASPA_GHSL_URL",
    "https://jeodpp.jrc.ec.europa.eu/ftp/jrc-opendata/GHSL/GHS_POP_GLOBE_R2023A/"
    "GHS_POP_E2025_GLOBE_R2023A_54009_100/V1-0/tiles/"
    "GHS_POP_E2025_GLOBE_R2023A_54009_100_V1_0_{tile}.zip",
    "Population from GHS-POP R2023A by the European Commission's Joint Research Centre, CC BY 4.0",
)
OVERTURE = Server("Overture's catalogue", "GEOIASPA_OVERTURE_URL", "https://stac.overturemaps.org")
OVERTURE_FILES = Server(
    "Overture's store",
    "GEOIASPA_OVERTURE_FILES_URL",
    "https://overturemaps-us-west-2.s3.us-west-2.amazonaws.com",
)
OVERPASS = Server(
    "OpenStreetMap's Overpass", "GEOIASPA_OVERPASS_URL", "https://overpass-api.de/api"
)
NOMINATIM = Server(
    "OpenStreetMap's Nominatim", "GEOIASPA_NOMINATIM_URL", "https://nominatim.openstreetmap.org"
)
OPENCELLID = Server("OpenCellID", "OPENCELLID_URL", "https://opencellid.org")

SERVERS = (
    *(GEDTM30, COPERNICUS, CANOPY, GHSL),
    *(OVERTURE, OVERTURE_FILES, OVERPASS, NOMINATIM, OPENCELLID),
)
