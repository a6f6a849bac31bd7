"""report.html: one file, with no script and nothing to fetch."""

from __future__ import annotations

import base64
from typing import Any

import geopandas as gpd

from geoiaspa.network.ids import SOURCE_SITE_ID, label
from geoiaspa.outputs import legends as colours
from geoiaspa.outputs.gis.layers import with_position
from geoiaspa.outputs.legends import Legend
from geoiaspa.outputs.report import (
    actions,
    backhaul,
    calibration,
    capacity,
    comparison,
    method,
    opening,
    wording,
)
from geoiaspa.outputs.report.charts import charts_for
from geoiaspa.outputs.report.maps import Atlas
from geoiaspa.outputs.report.sheets import sheets
from geoiaspa.outputs.text import render
from geoiaspa.outputs.wedges import is_aimed
from geoiaspa.records.report import Comparison, Lead, Report
from geoiaspa.results.result import Result
from scene_builder.building_ids import building_labels

_MOST_BUILDINGS = 5


def report_html(result: Result, legends: dict[str, Legend]) -> str:
    """templates/report.html.j2 lists the sections, each a file in templates/report/."""
    report, atlas = result.report, Atlas(result, legends)
    points = result.addresses
    return render(
        "report.html.j2",
        report=report,
        settings=result.settings,
        sites=wording.site_count(result),
        title=wording.title(result),
        is_draft=result.settings.quality == "draft",
        sentences=opening.in_plain_words(result),
        details=opening.for_the_engineer(result),
        baseline=comparison.baseline(report),
        leads=_leads(report),
        lead=comparison.lead(report),
        total_cost=actions.stated_cost(result),
        worst_buildings=_worst_buildings(result.buildings),
        addresses=len(points),
        addresses_left_out=0 if points.empty else int((~points["covered"]).sum()),
        atlas=atlas,
        drawing=atlas.drawing(),
        has_uplink="uplink" in legends,
        has_gain="gain" in legends,
        charts=charts_for(report),
        measured=calibration.pictures(result),
        new_sites=_rows(result.sites, result),
        existing_sites=_rows(result.existing, result),
        sheets=list(sheets(result, legends["best_sector"])),
        backhaul=backhaul,
        backhaul_drawing=report.backhaul and backhaul.drawing(result, atlas.frame),
        capacity=capacity,
        busiest=capacity.busiest(result),
        steps=method.steps(result),
        assumptions=method.assumptions(result),
        inputs=[(*_without_folders([each.file], result), each) for each in report.inputs],
        notes=_without_folders(report.notes, result),
        warnings=_without_folders(report.warnings, result),
        colours=colours,
        words=wording,
        base64=lambda data: base64.b64encode(data).decode(),
    )


def _leads(report: Report) -> list[tuple[Comparison, list[Lead]]]:
    """Each network that differs from ours, with our leads over it."""
    found = [
        (network, [lead for lead in report.leads if lead.against == network.name])
        for network in report.comparisons[1:]
        if network.figures != report.figures
    ]
    found.sort(key=lambda pair: pair[0].name == "iaspa")
    return [(network, leads) for network, leads in found if leads]


def _worst_buildings(buildings: gpd.GeoDataFrame) -> list[dict[str, Any]]:
    if buildings.empty:
        return []
    missed = (1 - buildings["covered_share"]) * buildings.area * buildings["height_m"]
    worst = buildings.loc[missed[missed > 0].nlargest(_MOST_BUILDINGS).index]
    return list(worst.assign(name=building_labels(worst)).to_dict("records"))


def _rows(sites: gpd.GeoDataFrame, result: Result) -> list[dict[str, Any]]:
    if sites.empty:
        return []
    azimuths_deg = (
        result.sectors[is_aimed(result)].groupby("site_id")["azimuth_deg"].unique().map(list)
    )
    rows = with_position(sites).assign(name=sites["name"].fillna("")).to_dict("records")
    for row in rows:
        row["azimuths_deg"] = azimuths_deg.get(row["site_id"], [])
        row["label"] = label(row["site_id"], row.get(SOURCE_SITE_ID))
    return list(rows)


def _without_folders(lines: list[str], result: Result) -> list[str]:
    """The report gets sent on, and its readers have no use for the sender's folders."""
    paths = [path for path in method.input_paths(result) if path.is_absolute()]
    for path in sorted(paths, key=lambda path: -len(str(path))):
        lines = [line.replace(str(path), path.name) for line in lines]
    return lines
