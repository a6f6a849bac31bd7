"""Classes and colours, shared by the QGIS styles and the pictures. All are colour-blind safe."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from geoiaspa.metrics.causes import Cause
from geoiaspa.outputs.wedges import grid_bearings_deg, is_aimed, room_m
from geoiaspa.results.result import Result

UNSERVED = "#000000"
OVERLOADED = "#b2182b"
BUILDING, BUILDING_EDGE = "#dcdcdc", "#8c8c8c"
OUTLINE = "#202020"  # of a building that the map shows through
ZONE = "#d55e00"
SITE, SITE_EDGE = "#ffffff", "#1a1a1a"
EXISTING = "#404040"
WEDGES = {"new": "#e7298a", "changed": "#e7298a", "existing": EXISTING}  # by a sector's status
BACKHAUL, FIBRE = "#882255", "#117733"
HOMES = {"home served": "#ffffff", "home left out": ZONE}
SEARCH_AREA = "#0072b2"
# Measured less predicted: up to this many dB, the colour, and its label. After ColorBrewer.
RESIDUALS = (
    (-9, "#b35806", "over 9 dB weaker"),
    (-3, "#f1a340", "3 to 9 dB weaker"),
    (3, "#a0a0a0", "within 3 dB"),
    (9, "#998ec3", "3 to 9 dB stronger"),
    (1000, "#542788", "over 9 dB stronger"),
)
# Each cause's colour and label. Covered users have the light colours of Paul Tol's schemes.
CAUSES = {
    Cause.NONE: ("#ccddaa", "nothing"),
    Cause.WEAK: ("#77aadd", "slowed by a weak signal"),
    Cause.DISTURBED: ("#eedd88", "slowed by interference"),
    Cause.CROWDED: ("#ffaabb", "slowed by other users"),
    Cause.SIGNAL: ("#332288", "not covered: signal"),
    Cause.REDUNDANCY: ("#117733", "not covered: too few masts"),
    Cause.INTERFERENCE: (ZONE, "not covered: interference"),
    Cause.UPLINK: ("#aa4499", "not covered: uplink"),
    Cause.CAPACITY: ("#882255", "not covered: capacity"),
    Cause.UNREACHED: (UNSERVED, "no signal"),
    Cause.CLEARANCE: ("#666666", "not covered: no clear view"),
}
# A class of rates ends where about this share of the map lies below it, at a round number.
_CLASS_SHARES, _CLASS_LEEWAY = (0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95), 0.04
# Paul Tol's "muted" scheme.
_CATEGORIES = (
    *("#88ccee", "#cc6677", "#ddcc77", "#117733", "#332288"),
    *("#44aa99", "#aa4499", "#999933", "#882255"),
)


@dataclass(frozen=True)
class Swatch:
    """The colour of values up to and including ``upper``, above those of the swatch before."""

    upper: float
    colour: str
    label: str


@dataclass(frozen=True)
class Legend:
    title: str
    unit: str  # empty for a probability
    swatches: tuple[Swatch, ...]
    is_categorical: bool = False


def legends_for(result: Result) -> dict[str, Legend]:
    """A legend for each of the result's rasters."""
    rasters = result.rasters
    powers_dbm = range(-100, -30, 10)
    chances = (0.1, 0.5, 0.75, 0.9, 0.95, 0.99)
    legends = {
        "throughput": throughput_legend(rasters["throughput"].to_numpy()),
        "rate": _rate_legend("Rate alone on air", "no service", rasters["rate"].to_numpy()),
        "sinr": Legend("SINR", "dB", _ramp((-5, 0, 5, 10, 15, 20, 30), "viridis", 0.12, 1)),
        "rss": Legend("Received power", "dBm", _ramp(powers_dbm, "viridis", 0.12, 1)),
        "interference": Legend("Interference", "dBm", _ramp(powers_dbm, "magma", 0.95, 0.2)),
        "best_server": Legend("Best server", "site_id", _servers(result), is_categorical=True),
        "rsrp": rsrp_legend(),
        "best_sector": Legend("Best sector", "sector_id", _sectors(result), is_categorical=True),
        "coverage": Legend("Chance of coverage", "", _ramp(chances, "viridis", 0.12, 1, ".0%")),
    }
    if tiers := result.settings.sold_tiers:
        # Most dishes get nearly the highest rate, so what matters is the tier that it reaches.
        edges = sorted({2 * tiers[0].down_mbps, *(tier.down_mbps for tier in tiers)})
        for name in ("throughput", "rate"):
            own = legends[name]
            swatches = (own.swatches[0], *_ramp(edges, "viridis", 0.12, 1))
            legends[name] = replace(own, swatches=swatches)
    if "uplink" in rasters:
        uplink_mbps = rasters["uplink"].to_numpy()
        legends["uplink"] = _rate_legend("Uplink alone on air", "no uplink", uplink_mbps)
    if "utilisation" in rasters:
        ramp = _ramp((0.25, 0.5, 0.7, 0.85, 1), "magma", 0.95, 0.2, ".0%")
        legends["utilisation"] = Legend("Utilisation", "", ramp)
    if "gain" in rasters:
        legends["gain"] = gain_legend(
            "Gain in rate alone on air", "Mbit/s", rasters["gain"].to_numpy()
        )
    return legends


def rsrp_legend() -> Legend:
    return Legend("RSRP", "dBm", _ramp(range(-120, -50, 10), "viridis", 0.12, 1))


def area_colour(rsrp_from_dbm: float, covered: bool) -> str:
    """A covered area has the colour of its band in the map of RSRP."""
    band = next(each for each in rsrp_legend().swatches if rsrp_from_dbm < each.upper)
    return band.colour if covered else ZONE


def exposure_legend() -> Legend:
    """The classes are the same in every run, so that two maps can be held side by side."""
    return Legend("Radio field", "V/m", _ramp((0.3, 0.6, 1, 2, 3, 6, 20), "YlGnBu", 0.05, 0.95))


def throughput_legend(rates_mbps: np.ndarray) -> Legend:
    """For the rate that a user gets with the sector shared."""
    return _rate_legend("What a user gets", "nothing", rates_mbps)


def _rate_legend(title: str, nothing: str, rates_mbps: np.ndarray) -> Legend:
    """Each class holds about as much of the map, so that its colours tell places apart."""
    served = rates_mbps[rates_mbps > 0]
    shares = np.add.outer(_CLASS_SHARES, (-_CLASS_LEEWAY, 0, _CLASS_LEEWAY))
    spans = np.quantile(served if served.size else [1], shares)
    edges = sorted({_roundest(*span) for span in spans.tolist()})
    ramp = _ramp(edges, "viridis", 0.12, 1)
    return Legend(title, "Mbit/s", (Swatch(0, UNSERVED, nothing), *ramp))


def _roundest(low: float, near: float, high: float) -> float:
    """A number from ``low`` to ``high`` with few digits, or else ``near`` with three."""
    decade = 10.0 ** math.floor(math.log10(near))
    for step in (1, 0.5, 0.1, 0.01):
        rounded = float(f"{round(near / decade / step) * step * decade:.3g}")
        if low <= rounded <= high:
            break
    return rounded


def gain_legend(title: str, unit: str, values: np.ndarray) -> Legend:
    """Diverging classes for differences of the size of ``values``."""
    small, _, middle, _, large = _round_steps(np.abs(values), 5)
    edges = (-large, -middle, -small, small, middle, large)
    return Legend(title, unit, _ramp(edges, "PuOr", 0.08, 0.92))


def _round_steps(values: np.ndarray, count: int) -> list[float]:
    """Steps of 1, 2, 5, 10... that end just under the highest values. Rates span decades."""
    positive = values[np.isfinite(values) & (values > 0)]
    top = float(np.percentile(positive, 97)) if positive.size else 100.0
    decade = math.floor(math.log10(top))
    steps = [
        float(f"{digit}e{power}") for power in range(decade - 3, decade + 1) for digit in (1, 2, 5)
    ]
    return [step for step in steps if step <= top][-count:]


def _ramp(
    edges: Sequence[float], name: str, start: float, stop: float, form: str = "g"
) -> tuple[Swatch, ...]:
    from matplotlib import colormaps, colors  # slow to import, and vector styles do without

    shades = colormaps[name](np.linspace(start, stop, len(edges) + 1))
    labels = [
        f"up to {edges[0]:{form}}",
        *(f"{low:{form}} to {high:{form}}" for low, high in itertools.pairwise(edges)),
        f"over {edges[-1]:{form}}",
    ]
    return tuple(
        Swatch(upper, colors.to_hex(shade), label)
        for upper, shade, label in zip([*edges, math.inf], shades, labels, strict=True)
    )


def _servers(result: Result) -> tuple[Swatch, ...]:
    sites = sorted(
        (int(site.site_id), site.geometry.x, site.geometry.y, f"{label} {site.site_id}")
        for table, label in ((result.sites, "Site"), (result.existing, "Existing site"))
        for site in table.itertuples()
    )
    labels = {site[0]: site[3] for site in sites}
    return _categories(labels, np.array([site[1:3] for site in sites]))


def _sectors(result: Result) -> tuple[Swatch, ...]:
    sectors, bearings = result.sectors, np.radians(grid_bearings_deg(result))
    ahead = room_m(result) * is_aimed(result) * np.array([np.sin(bearings), np.cos(bearings)])
    labels = {
        int(sector_id): f"Sector {sector_id}, site {site_id}"
        for sector_id, site_id in zip(sectors["sector_id"], sectors["site_id"], strict=True)
    }
    return _categories(labels, shapely.get_coordinates(sectors.geometry) + ahead.T)


def _categories(labels: dict[int, str], positions: np.ndarray) -> tuple[Swatch, ...]:
    """There are too few colours, so each takes the one whose nearest use is farthest away."""
    nearest_m = np.full((len(_CATEGORIES), len(labels)), np.inf)
    swatches = [Swatch(0, UNSERVED, "unserved")]
    for index, (number, label) in enumerate(labels.items()):
        choice = int(nearest_m[:, index].argmax())
        distances_m = np.hypot(*(positions - positions[index]).T)
        nearest_m[choice] = np.minimum(nearest_m[choice], distances_m)
        swatches.append(Swatch(number, _CATEGORIES[choice], label))
    return tuple(swatches)
