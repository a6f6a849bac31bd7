import gzip
import time

import numpy as np
import pytest

from geoiaspa.errors import InputError
from geoiaspa.inputs import limits
from geoiaspa.inputs.sites.opencellid import dump
from geoiaspa.inputs.tables.sources import Source
from tests.inputs.town import SHARED, needs_shared

HEADER = (
    "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,averageSignal\n"
)
FAR = "GSM,262,2,801,1795,,13.276605,52.525348,5714,9,1,1282569574,1300175362,-87\n"


def rows(town):
    return "".join(
        [
            town.cell_row(20, 20, cell=5 * 256 + 1, samples=30),
            town.cell_row(60, 20, cell=5 * 256 + 255, samples=10),
            town.cell_row(20, 380, cell=6 * 256, samples=2, updated=int(time.time())),
            town.cell_row(380, 20, net=5, cell=5 * 256 + 1),
            town.cell_row(380, 380, radio="NR", cell=2**35 + 1),
            town.cell_row(380, 360, radio="NR", cell=2**35 + 2),
            FAR,
        ]
    )


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode(),
        lambda text: gzip.compress(text.encode()),
        lambda text: gzip.compress((HEADER + text).encode()),
        lambda text: (HEADER + text).replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace(",", ";").replace(".", ",").encode("utf-16"),
    ],
    ids=["plain", "gzip", "header", "windows", "mark", "spreadsheet"],
)
def test_cells_merge_into_masts(town, save, caplog):
    path = town.folder / "244.csv.gz"
    path.write_bytes(save(rows(town)))
    study = town.load(existing=path, operator="244-91")
    np.testing.assert_allclose(
        town.xy(study.existing), [(30, 20), (20, 380), (380, 370)], atol=0.01
    )
    assert study.existing["name"].tolist() == ["244-91 LTE 5", "244-91 LTE 6", "244-91 NR 8388608"]
    assert "merged 5 cell(s) into 3 mast(s)" in caplog.text
    assert "estimates" in caplog.text
    assert "mixes operators" not in caplog.text
    assert any("OpenCelliD" in credit for credit in study.credits)


@pytest.mark.parametrize(
    ("settings", "count"),
    [
        ({}, 4),
        ({"operator": "244-05"}, 1),
        ({"operator": "24491,244-5"}, 4),
        ({"radio": "5G"}, 1),
        ({"min_samples": 20}, 1),
        ({"max_age_days": 30}, 1),
        ({"merge_sites": False}, 6),
    ],
)
def test_filters(town, settings, count):
    assert len(town.load(existing=town.text("d.csv", rows(town)), **settings).existing) == count


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"operator": "Telia"}, "244-91"),
        ({"radio": "GSM"}, "only LTE"),
        ({"radio": "6G"}, "unknown"),
        ({"min_samples": 99}, "--min-samples"),
        ({"max_age_days": 1, "radio": "NR"}, "2023-11-14"),
    ],
)
def test_filters_that_leave_nothing(town, settings, message):
    with pytest.raises(InputError, match=message):
        town.load(existing=town.text("d.csv", rows(town)), **settings)


def test_no_row_is_lost_between_blocks(town, monkeypatch, caplog):
    monkeypatch.setattr(dump, "_BLOCK_BYTES", 500)
    text = "".join(town.cell_row(2 * n, 20, cell=256 * n) + FAR for n in range(60))
    path = town.text("d.csv", text + "LTE,244,9")
    assert len(town.load(existing=path).existing) == 60
    assert "left out 1 row" in caplog.text


def test_ids_that_a_spreadsheet_changed(town):
    grouped = town.text("d.csv", town.cell_row(20, 20, cell='"2,560,001"'))
    assert town.load(existing=grouped).existing["name"].tolist() == ["244-91 LTE 10000"]
    lon, lat = town.lon_lat(20, 20)
    trimmed = town.text(
        "d.csv", f"mcc;net;cell;range;lon;lat\n244;91;2\u202f560\u202f001;9;{lon};{lat}"
    )
    assert town.load(existing=trimmed).existing["name"].tolist() == ["244-91 LTE 10000"]
    with pytest.raises(InputError, match="shorten long numbers"):
        town.load(existing=town.text("d.csv", town.cell_row(20, 20, cell="3.43597E+10")))


def test_umts_masts_are_told_without_the_rnc(town):
    # With RNC 641, the ids of cells 34201 to 34206 end in 77 to 82. One comes without its RNC.
    cells = [641 * 65536 + cid for cid in (34201, 34203, 34206, 34211)] + [34202]
    text = "".join(town.cell_row(20 + 9 * n, 20, "UMTS", cell=c) for n, c in enumerate(cells))
    sites = town.load(existing=town.text("d.csv", text)).existing
    assert sites["name"].tolist() == ["244-91 UMTS 3420", "244-91 UMTS 3421"]


@pytest.mark.parametrize(
    ("header", "settings", "count"),
    [
        ("radio,mcc,net,,cell,,lon,lat", {}, 2),
        ("Radio,MCC,MNC,TAC,CID,,LON,LAT,RANGE,SAM", {}, 2),
        (",,net,,cell,,lon,lat,range", {"operator": "244-91", "min_samples": 5}, 2),
        (",,,,cell,,lon,lat,range,samples", {}, 2),
        (",mcc,net,,cell,,lon,lat,range", {"radio": "GSM"}, 3),
        ("radio,mcc,net,,,,lon,lat,range,samples", {}, 3),
    ],
)
def test_tables_that_lack_columns(town, header, settings, count):
    cells = [(20, 70_000 * 256 + 1), (90, 70_000 * 256 + 22), (300, 70_001 * 256)]
    lines = [header, *(town.cell_row(x, 20, cell=cell) for x, cell in cells)]
    kept = [at for at, name in enumerate(header.split(",")) if name]
    text = "\n".join(",".join(line.split(",")[at] for at in kept) for line in lines)
    study = town.load(existing=town.text("d.csv", text), **settings)
    assert len(study.existing) == count
    assert any("OpenCelliD" in credit for credit in study.credits)


@pytest.mark.parametrize(("second_x", "more"), [(20, {}), (90, {"height": 30, "range": 900})])
def test_an_operators_cell_list_is_not_opencellids(town, second_x, more):
    cells = town.layer([(20, 20), (second_x, 20)], mcc=244, mnc=91, cellid=[2561, 2562], **more)
    study = town.load(existing=cells)
    assert set(town.xy(study.existing)[:, 0]) == {20, second_x}
    assert not study.credits


def test_a_cut_download_is_refused(town):
    path = town.folder / "d.csv.gz"
    path.write_bytes(gzip.compress(rows(town).encode() * 100)[:-20])
    with pytest.raises(InputError, match="cut short"):
        town.load(existing=path)


def test_the_limit_on_cells(town, monkeypatch):
    monkeypatch.setattr(limits, "MAX_DUMP_CELLS", 3)
    with pytest.raises(InputError, match="limit"):
        town.load(existing=town.text("d.csv", rows(town)))


@needs_shared
@pytest.mark.parametrize(
    ("name", "box"),
    [("244.csv.gz", (24.93, 60.16, 24.96, 60.18)), ("cell_towers.csv.gz", (13, 52, 13.3, 53))],
)
def test_real_dumps_against_a_plain_loop(name, box):
    path = SHARED / "sites" / name
    with gzip.open(path, "rt") as file:
        lines = [line.split(",") for line in file if not line.startswith("radio")]
    inside = [
        r for r in lines if box[0] <= float(r[6]) <= box[2] and box[1] <= float(r[7]) <= box[3]
    ]
    assert inside
    found = dump.stream_dump(Source("existing", path), box)
    assert found["cell"].tolist() == [int(row[4]) for row in inside]
