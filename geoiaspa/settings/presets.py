"""A preset only sets flags, and flags win."""

from dataclasses import replace
from typing import Any, Literal

from geoiaspa.network.carrier import Carrier, split_carriers, states_duplex
from geoiaspa.network.spectrum import WIDEST_LTE_HZ, Duplex

Preset = Literal["lte-macro", "nr-macro", "small-cell", "fixed-wireless", "paper"]

NR_PRESETS = ("nr-macro", "small-cell", "fixed-wireless")

_PHONE = {"link": "3gpp", "noise_figure_db": 9}
_MACRO = _PHONE | {"sectors": 3, "antenna": "sector", "rooftops": True, "indoor_share": 0.8}
_MAX_MAST_M = 9
_MACRO |= {"floors": True, "max_mast_m": _MAX_MAST_M}
_NR = {"frequency_hz": 3.5e9, "bandwidth_hz": 100e6}

PRESETS: dict[str, dict[str, Any]] = {
    "lte-macro": _MACRO | {"frequency_hz": 1.8e9, "bandwidth_hz": 20e6, "power_dbm": 46},
    "nr-macro": _MACRO | _NR | {"power_dbm": 49},
    "small-cell": _PHONE
    | _NR
    | {"sectors": 1, "antenna": "omni", "power_dbm": 37, "tx_height_m": 6, "indoor_share": 0},
    # Towers with 36 dBm of EIRP in the unlicensed band, and a dish on each home's roof.
    "fixed-wireless": {"link": "3gpp", "noise_figure_db": 6, "mimo": "2x2"}
    | {"frequency_hz": 5.8e9, "bandwidth_hz": 80e6, "channels": 4, "tiers": "100/20,25/3"}
    | {"sectors": 4, "antenna": "sector", "power_dbm": 19, "tx_height_m": 30, "spacing_m": 100}
    | {"rx_gain_dbi": 25, "max_pole_m": 3, "rx_heights_m": (10,), "cell_m": 10}
    | {"demand_points": "exact"},  # Evenly spaced houses must not be taken for a census's grid.
    # The protocol of the authors' public code; docs/paper.md explains it.
    "paper": {
        "cell_m": 1,
        "spacing_m": 10,
        "rx_heights_m": (1.5, 5, 10, 20),
        "flat_receivers": True,
        "indoors": True,
        "merge_sites": False,
        "uniform_sites": True,
        "noise_dbm": -73.9794,  # 4e-11 W
        "propagation": "rays",
        "plain_rays": True,
        "refine": False,
        "exposure_limit": "none",
    },
}


# Only a report's settings hold all of these at once, since a report lists every setting.
_IN_EVERY_REPORT = {"scheduler", "plain_rays", "flat_receivers", "utility_c", "cost_column"}
_AS_RELEASED = {"floors": False, "any_roof": True, "exposure_limit": "none"}


def with_defaults_of_its_time(given: dict[str, Any]) -> dict[str, Any]:
    """An old report lacks the settings that came later. They get the values that then applied."""
    if not given.keys() >= _IN_EVERY_REPORT:
        return given
    then: dict[str, Any] = {} if "floors" in given else dict(_AS_RELEASED)
    if "mimo" not in given:
        then["mimo"] = "off"
    if "carriers" not in given and given.get("preset") in NR_PRESETS:
        # The downlink had all the time, and only a wide channel was NR's.
        hz, width_hz = given.get("frequency_hz"), given.get("bandwidth_hz")
        if isinstance(hz, float) and isinstance(width_hz, float) and width_hz <= WIDEST_LTE_HZ:
            then["carriers"] = str(Carrier(hz, width_hz))
        else:
            then["downlink_share"] = 1
    lists = {name: given.get(name) for name in ("carriers", "new_carriers")}
    settled = {
        name: ",".join(map(_with_duplex_of_its_time, split_carriers(text)))
        for name, text in lists.items()
        if isinstance(text, str)
    }
    return then | given | settled


def _with_duplex_of_its_time(text: str) -> str:
    """A report now names each duplex that the bands leave open. Earlier ones went by frequency."""
    try:
        carrier = Carrier.parse(text)
    except ValueError:
        return text  # it is refused later, with the setting's name
    hz = carrier.frequency_hz
    then: Duplex = "tdd" if hz >= 3e9 or 2.3e9 <= hz <= 2.4e9 else "fdd"
    if states_duplex(text) or then not in carrier.bands:
        return text
    return replace(carrier, duplex=then).text(settled=True)


def with_preset(given: dict[str, Any]) -> dict[str, Any]:
    """The given values, and those of their preset that do not contradict them."""
    preset = dict(PRESETS.get(str(given.get("preset")), {}))
    if given.get("candidates") is not None:
        preset.pop("rooftops", None)
    if given.get("antenna") in ("omni", "isotropic"):
        preset.pop("sectors", None)
    if given.get("indoors"):
        preset.pop("indoor_share", None)
    if (
        given.get("indoors")
        or given.get("flat_receivers")
        or given.get("indoor_share", 1) in (0, None)
    ):
        preset.pop("floors", None)
    mast_m = given.get("mast_m")
    if given.get("any_roof") or (isinstance(mast_m, int | float) and mast_m > _MAX_MAST_M):
        preset.pop("max_mast_m", None)
    return preset | given
