"""How the figures came about, and all that they assume."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np
import pandas as pd
from pyproj import CRS

from geoiaspa.metrics.link import Link
from geoiaspa.outputs.report import capacity, homes, wording
from geoiaspa.outputs.report.wording import counted
from geoiaspa.propagation import walls
from geoiaspa.records.report import Report
from geoiaspa.results.result import Result
from geoiaspa.settings import Settings
from scene_builder.messages import setting, spell
from scene_builder.servers import GHSL

_WATCHED = {
    "covered_share": "covered share",
    "user_rate_mbps": "typical user's rate",
    "user_edge_mbps": "rate of the slowest 5%",
    "shared_rate_mbps": "shared rate",
    "edge_rate_mbps": "edge rate alone on air",
    "mean_rate_mbps": "mean rate alone on air",
}


def steps(result: Result) -> list[str]:
    """How the network was chosen and how far to trust the figures."""
    report, lines = result.report, []
    if report.command == "plan" and report.new_sites:
        lines.append(_choice(result))
    if report.removals:
        lines.append("Masts were taken out one at a time, always the one that is missed least.")
    if report.upgrades:
        lines.append("Masts were upgraded one at a time, always the one that adds most.")
    if report.command == "tune" or report.changes:
        lines.append("A search turned and tilted the sectors that are not locked. No mast moved.")
    if report.target_reached is not None:
        lines.append(f"The target was {'' if report.target_reached else 'not '}reached.")
    if report.bound and report.new_sites:
        bound, theorem = report.bound, report.bound.guaranteed_share
        lines.append(
            f"On {bound.maps}, IA-SPA's own choice reaches at least {bound.certified_share:.1%} of "
            "the best possible gain in S(T), its score of signal strength over all users."
            + ("" if theorem is None else f" The paper's theorem guarantees {theorem:.1%}.")
        )
    # The levels at homes come from their paths alone, so fewer rays would change nothing.
    return lines if result.study.homes else lines + _convergence(report)


def _choice(result: Result) -> str:
    moves = "masts and their aims" if result.study.antenna.is_directional else "masts"
    search = f" A search then moved {moves}, with the interference counted in full"
    refined = {
        "off": "",
        "kept": f"{search}, and improved on that choice.",
        "rejected": f"{search}, but found nothing better.",
    }[result.report.refinement]
    return (
        "IA-SPA, a published method that adds one mast at a time, chose among "
        f"{counted(result.report.candidates, 'candidate position')}.{refined}"
    )


def _convergence(report: Report) -> list[str]:
    moves = ", ".join(
        f"{name} by {report.quarter_rays_change[field]:+z.1%}"
        for field, name in _WATCHED.items()
        if math.isfinite(report.quarter_rays_change.get(field, math.nan))
    )
    text = f"Ray tracing is a random estimate. A quarter of the rays moves the {moves}."
    return [text] if moves else []


def assumptions(result: Result) -> dict[str, str]:
    settings, report, buildings = result.settings, result.report, result.study.city.buildings
    sources = buildings["height_source"].value_counts()
    model = wording.model("calibrated" if report.calibration else report.propagation)
    rows = {
        **capacity.assumptions(settings),
        "New masts": _new_masts(result),
        "Existing masts": _as_listed(result.sectors[result.sectors["status"] != "new"]),
        "Other masts": (
            "Masts outside the area add no interference unless they are listed, with "
            f"{spell(setting('existing'))}, and stand within {settings.site_margin_m:g} m of "
            "it. Rates near the border are too high where others send on this carrier"
        ),
        "Users": ", ".join(f"{height_m:g}" for height_m in settings.rx_heights_m)
        + (" m high on flat planes" if settings.flat_receivers else " m above the ground")
        + f", in pixels of {settings.cell_m:g} m, spread "
        + _spread(settings)
        + (" within the indoor and the outdoor share" if settings.indoor_share else ""),
        "Indoors": _indoors(result),
        "Exposure": "Worked out in free space at full power, for the ground and every floor, with "
        "nothing taken off for walls or roofs",
        "Rate": _link(settings),
        "Noise": _noise(settings),
        "Propagation": f"{model.name.capitalize()}: {model.details}. A mast's signal is "
        f"followed for about {settings.range_m:,g} m",
        "Trees": "Attenuate by ITU-R P.833" if result.study.canopy else "None are mapped",
        "MIMO": _mimo(settings),
        "Left out": _left_out(settings),
        "Buildings": f"{len(buildings):,}",
        "Source of heights": ", ".join(f"{name} ({count:,})" for name, count in sources.items()),
        "Ray tracing": f"{settings.quality.capitalize()} quality, up to {settings.depth} "
        f"interactions, {'with' if settings.diffraction else 'no'} diffraction of rays, "
        f"seed {settings.seed}",
        "Stages": ". ".join(report.stages),
        "Input files": ", ".join(dict.fromkeys(path.name for path in input_paths(result))),
        "Coordinate system": _crs_name(result.study.grid.crs),
    } | homes.assumptions(result)
    return {name: text for name, text in rows.items() if text}


def _spread(settings: Settings) -> str:
    if isinstance(settings.demand, str):
        return f"as the residents of {GHSL.name} are"
    return f"as in {settings.demand.name}" if settings.demand else "evenly"


def _new_masts(result: Result) -> str:
    settings, study, antenna = result.settings, result.study, result.study.antenna
    if result.sites.empty:
        return ""
    new = result.sectors[result.sectors["status"] == "new"]
    if result.report.command != "plan":
        return _as_listed(new)
    if antenna.is_isotropic:
        antennas = "One isotropic antenna"
    else:
        wide_deg, high_deg = antenna.widths_deg
        antennas = (
            f"{counted(study.sectors_a_mast, 'antenna')} of the type “{antenna.name}” "
            f"({antenna.gain_dbi:g} dBi, a beam of {wide_deg:.0f}° by {high_deg:.0f}°)"
        )
    heights = f"{wording.span(new['height_m'])} m above the ground"
    if settings.rooftops:
        over = wording.span([settings.mast_m, max(settings.mast_m, settings.max_mast_m or 0)])
        heights = f"{over} m above a roof, {heights}"
    return f"{antennas}; {wording.span(new['power_dbm'])} dBm into each antenna; {heights}"


def _as_listed(sectors: pd.DataFrame) -> str:
    if sectors.empty:
        return ""
    kinds = sectors["antenna"].value_counts()
    names = [f"“{name}” ({count:,})" for name, count in kinds.items()]
    return (
        f"Antennas: {wording.some(names)}; {wording.span(sectors['power_dbm'])} dBm into each; "
        f"{wording.span(sectors['height_m'])} m above the ground"
    )


def _indoors(result: Result) -> str:
    settings, study = result.settings, result.study
    share = study.weights[study.indoors].sum()
    if not share:
        return "Nobody: all users are outdoors"
    if settings.indoors and not settings.has_roof_paths:
        return f"{share:.0%} of the users. They get the rays that pass through the walls"
    wall = settings.wall_loss_db
    walls_db = [walls.wall_loss_db(wall, each.frequency_hz) for each in settings.carriers_on_air]
    return (
        f"{share:.0%} of the users{', on every floor' * settings.floors}. "
        "They get the signal at the façades, less "
        f"{wording.span(walls_db)} dB for the wall"
        + (f" (3GPP's {wall}-loss wall)" if isinstance(wall, str) else "")
        + f" and {walls.DB_A_METRE:g} dB a metre for up to {walls.DEEPEST_M} m inside"
    )


def _left_out(settings: Settings) -> str:
    streams = "streams to one user (MIMO) and beam steering"
    if settings.has_mimo:
        return "" if settings.has_uplink else "The uplink"
    return f"Several {streams}" if settings.has_uplink else f"The uplink, several {streams}"


def _mimo(settings: Settings) -> str:
    found = []
    for carrier in settings.carriers_on_air:
        if array := carrier.array:
            text = f"{carrier.mimo} at {wording.hertz(carrier.frequency_hz)}: "
            text += f"up to {array.layers} layers to a user"
            if array.users > 1:
                text += f", and up to {array.users} users in a slot"
            if array.is_active:
                text += (
                    f". {array.broadcast_beams} broadcast beams give the RSRP, and a steered beam "
                    "carries the traffic. Exposure counts that beam at a quarter of the power"
                )
            found.append(text)
    return ". ".join(found)


def _link(settings: Settings) -> str:
    if settings.link == "paper":
        return "The IA-SPA paper's formula, bandwidth · log₂(1 + SINR / 2), with no upper limit"
    links = (
        Link(settings.link, c, settings.downlink_share_of(c)) for c in settings.carriers_on_air
    )
    most_mbps = sum(link.rate_mbps(np.array(np.inf)) for link in links)
    return (
        f"3GPP's formula{' for each stream' * settings.has_mimo}, 0.6 · bandwidth · "
        f"log₂(1 + SINR): nothing under an SINR of -10 dB, and at most "
        f"{round(float(most_mbps), 1):g} Mbit/s"
    )


def _noise(settings: Settings) -> str:
    noises_w = map(settings.noise_w_of, settings.carriers_on_air)
    level = f"{wording.span([10 * math.log10(each) + 30 for each in noises_w])} dBm"
    if settings.noise_dbm is not None:
        return level
    figure_db = settings.noise_figure_db
    return f"{level}: thermal" + (f", plus a noise figure of {figure_db:g} dB" if figure_db else "")


def _crs_name(crs: CRS) -> str:
    if code := crs.to_authority():
        return f"{crs.name} ({':'.join(code)})"
    method = crs.coordinate_operation.method_name if crs.coordinate_operation else crs.name
    return f"A local one ({method}), stored in each GIS file"


def input_paths(result: Result) -> list[Path]:
    paths = [Path(result.report.source)] if result.report.source else []
    for _, value in result.settings:
        values = value if isinstance(value, tuple) else (value,)
        paths += [path for path in values if isinstance(path, Path)]
    return paths
