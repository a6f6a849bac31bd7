"""Recognise a table of OpenCellID's cells, though columns were renamed or dropped."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd

from geoiaspa.errors import InputError
from geoiaspa.inputs.channels import technology_of
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.roles import ROLES
from geoiaspa.inputs.sites.filters import network_code, split_names, wanted_radios
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.readers.numbers import NO_VALUE, is_blank, tidy
from scene_builder.readers.spelling import plain
from scene_builder.readers.values import by_value, texts, whole_number

log = Notes(__name__)

# A dump's name, and others that the API and copies use, best first.
_NAMES = {
    "radio": ("radio", "radiotype", "act"),
    "mcc": ("mcc",),
    "net": ("net", "mnc"),
    "area": ("area", "lac", "tac"),
    "cell": ("cell", "cellid", "cid", "eci", "ci"),
    "unit": ("unit",),
    "samples": ("samples", "sample", "sam"),
    "updated": ("updated",),
}
_NETWORK = {"radio", "mcc", "net", "area"}
# What only an estimate has.
_ESTIMATES = {"range", "changeable", "averagesignal", "averagesignalstrength", *_NAMES["samples"]}
# What only the network's owner knows, and merging would lose.
_SURVEYED = ("height", "power", "azimuth", "site_id", "site")
_SCATTER_M = 20


def as_cells(table: gpd.GeoDataFrame, file: InputFile) -> gpd.GeoDataFrame | None:
    """The table with a dump's column names and an ``operator``, if it is OpenCellID's.

    An id that is not known is -1, and a radio that is not known is empty.
    """
    spelled = {plain(str(column)).replace(" ", ""): column for column in table.columns}
    found = {name: [spelled[n] for n in each if n in spelled] for name, each in _NAMES.items()}
    names = {name: each[0] for name, each in found.items() if each}
    is_surveyed = any(file.named(role, table.columns) for role in ("height", "azimuth", "power"))
    if is_surveyed or not _is_opencellid(table, names, len(_ESTIMATES & spelled.keys())):
        return None
    for name, role in (
        ("radio", "technology"),
        ("cell", "cell_id"),
        ("net", "mnc"),
        ("unit", "pci"),
    ):
        for column in [*file.named(role, table.columns), *found[name]][:1]:
            names[name] = column
            file.mark(role, column)
    for name in {"mcc", "area", "samples", "updated"} & names.keys():
        file.mark(name, names[name])
    file.forget_given()
    cells = table[["geometry"]].copy()
    cells["radio"] = by_value(texts(table, names.get("radio")), technology_of)
    for name in ("mcc", "net", "area", "cell"):
        cells[name] = _whole_numbers(table[names[name]], file) if name in names else -1
    for name in ("samples", "updated") if file.settings.max_age_days else ("samples",):
        if name in names:
            cells[name] = _whole_numbers(table[names[name]], file).clip(lower=0)
    mcc, net = (cells[name].astype(str).replace("-1", "") for name in ("mcc", "net"))
    if "mcc" not in names:  # one area lies in one country, so the wanted operator's will do
        codes = filter(None, map(network_code, split_names(file.settings.operator)))
        mcc[:] = next((str(country) for country, _ in codes), "")
    cells["operator"] = (mcc + "-" + net.mask(net != "", net.str.zfill(2))).str.strip("-")
    # `unit` holds an LTE or NR cell's PCI, and 0 or -1 where that is not known.
    units = texts(table, names.get("unit"))
    is_pci = cells["radio"].isin(["LTE", "NBIOT", "NR"]) & units.str.fullmatch(r"[1-9]\d{0,3}")
    cells["pci"] = units.where(is_pci, "")
    return cells.drop(columns=["mcc", "net"])


def radios_of(cells: pd.DataFrame, file: InputFile) -> pd.Series:
    """Where a row states none: the one that is wanted, else by the length of its id."""
    unstated = (cells["radio"] == "") & (cells["cell"] >= 0)
    if not unstated.any():
        return cells["radio"]
    wanted = list(wanted_radios(file.settings.radio))
    by_length = np.select([cells["cell"] < 2**16, cells["cell"] < 2**28], ["GSM", "LTE"], "NR")
    radios = cells["radio"].mask(unstated, wanted[0] if len(wanted) == 1 else by_length)
    log.warning(
        "%s: %d cell(s) state no radio type, and are joined into masts as %s, going by %s.",
        file,
        unstated.sum(),
        " and ".join(sorted(set(radios[unstated]))),
        setting("radio")
        if len(wanted) == 1
        else f"the length of their ids. {setting('radio')} names another",
    )
    return radios


def _is_opencellid(table: gpd.GeoDataFrame, names: dict[str, str], estimates: int) -> bool:
    if names.keys() >= _NETWORK | {"cell", "samples"}:
        return True
    if any(ROLES[role].fitting(table.columns) for role in _SURVEYED):
        return False
    network = len(_NETWORK & names.keys())
    if "cell" not in names:
        return "mcc" in names and estimates > 0 and network + estimates >= 3
    ids = by_value(table[names["cell"]], whole_number)
    if 2 * (ids >= 0).sum() < (texts(table, names["cell"]) != "").sum():
        return False
    if not network or estimates:
        # `cell` and `area` may also be a grid's square and its size.
        return bool(estimates and (names.keys() & {"radio", "mcc", "net"} or estimates > 1))
    # An operator's own list puts a mast's cells at one place. Estimates scatter them.
    xy = table.get_coordinates().groupby(ids.where(ids >= 0) // 2**8)
    spans_m = (xy.max() - xy.min()).max(axis=1)[xy.size() > 1]
    return bool(len(spans_m) and (spans_m > _SCATTER_M).mean() > 0.5)


def _whole_numbers(cells: pd.Series, source: object) -> pd.Series:
    """Ids and counts, which a spreadsheet may have grouped. A blank is -1."""
    if pd.api.types.is_numeric_dtype(cells):
        return cells.fillna(-1).astype("int64")
    found = by_value(cells, whole_number)
    for row, cell in cells[found < 0].items():
        if not (is_blank(cell) or tidy(cell) in ("-1", str(NO_VALUE))):
            raise InputError(
                f"{source}, row {row}: {cells.name!r} is {cell!r}, not a whole number. "
                "Use the file as it was downloaded: spreadsheets shorten long numbers."
            )
    return found
