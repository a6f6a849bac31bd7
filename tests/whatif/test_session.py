"""Live edits with the real ray tracer, against `evaluate` on a list that was edited by hand."""

import json
import shutil
import subprocess

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import geoiaspa
from geoiaspa.whatif import power
from geoiaspa.whatif.session import EditRequest, EditSession
from tests import towns
from tests.promises.test_promises import RELEASES
from tests.towns import X, Y

OPTIONS = towns.MACRO | {"evaluation_rays": 5000, "spacing": 20, "min_distance": 30, "title": "A"}
TOWN = towns.blocks()
ZONE = towns.layer([shapely.box(235, 0, 300, 55)], name=["<b>school</b>"])


def roof_m(x, y):
    return TOWN["height"][TOWN.contains(shapely.Point(X + x, Y + y))].item()


def listed(masts):
    """Each mast is x, y, height, and its sectors' azimuths and tilts."""
    rows = [(name, x, y, z, *aim) for name, (x, y, z, aims) in masts.items() for aim in aims]
    table = pd.DataFrame(rows, columns=["site", "x", "y", "height", "azimuth", "tilt"])
    return towns.layer(shapely.points(table.pop("x"), table.pop("y")), **table)


AIMS = [(10, 2), (130, 2), (250, 2)]
MASTS = {
    "A": (20, 20, roof_m(20, 20) + 8, AIMS),
    "B": (200, 200, roof_m(200, 200) + 4, AIMS),
    "C": (50, 230, 36, [(270, 0), (330, 0), (210, 0)]),  # it faces out of the town
}


@pytest.fixture(scope="module")
def start(city, tmp_path_factory):
    out = tmp_path_factory.mktemp("start")
    return geoiaspa.evaluate(city, out=out, existing=listed(MASTS), exclude=ZONE, **OPTIONS)


@pytest.fixture(scope="module")
def session(start, tmp_path_factory):
    session = EditSession(start.folder, tmp_path_factory.mktemp("maps"))
    session.ready()
    return session


def ask(session, do, *steps, **fields):
    """All that it answers, in one dictionary."""
    request = EditRequest(id=1, do=do, steps=list(steps), **fields)
    return {name: value for event in session.answer(request) for name, value in event.items()}


def move(site_id, x, y):
    return [{"kind": "move", "site_id": site_id, "x": X + x, "y": Y + y}]


def after(shown):
    return {name: pair[1] for name, pair in shown["area"].items()}


def band(path):
    with rasterio.open(path) as file:
        return file.read(1)


def test_figures_and_maps_are_those_of_evaluate_and_of_the_save(session, start, city, tmp_path):
    steps = [
        move(1, 140, 80),
        [{"kind": "aim", "sector_id": 4, "azimuth_deg": 40, "tilt_deg": 5}],
        [{"kind": "move", "site_id": 2, "height_m": 45}],
        [{"kind": "switch", "site_id": 3, "on": False}],
    ]
    shown = ask(session, "show", *steps)
    by_hand = {"A": (140, 80, roof_m(140, 80) + 8, AIMS), "B": (200, 200, 45, [(40, 5), *AIMS[1:]])}
    edited = listed(by_hand).assign(electrical_tilt=[0, 0, 0, 3, 0, 0])
    truth = geoiaspa.evaluate(city, out=tmp_path / "truth", existing=edited, **OPTIONS)
    ask(session, "save", *steps, out=tmp_path / "saved")
    saved = json.loads((tmp_path / "saved/report.json").read_text())["figures"]
    assert after(shown) == pytest.approx({name: saved[name] for name in shown["area"]}, rel=1e-9)
    assert saved == pytest.approx(truth.report.figures.model_dump())
    assert shown["area"]["edge_rate_mbps"][0] == pytest.approx(start.report.figures.edge_rate_mbps)

    old, new = band(start.folder / "throughput.tif"), band(truth.folder / "throughput.tif")
    np.testing.assert_allclose(band(shown["paths"]["throughput"]), new, atol=1e-3)
    np.testing.assert_allclose(band(shown["paths"]["gain"]), new - old, atol=1e-3)
    compared = geoiaspa.compare(start.folder, tmp_path / "saved").verdict
    assert "typical user" in shown["verdict"] and compared.endswith(shown["verdict"])
    assert compared.startswith(f"{shown['better_share']:.1%} of the users gain")


def test_the_affected_are_those_whom_the_rasters_show(city, tmp_path):
    """Outdoors and evenly spread, each pixel is one user."""
    options = {"existing": listed(MASTS), "indoor_share": 0, "min_rsrp": -140, **OPTIONS}
    old = band(geoiaspa.evaluate(city, out=tmp_path, **options).folder / "throughput.tif")
    session = EditSession(tmp_path, tmp_path / "maps")
    session.ready()
    shown = ask(session, "show", move(1, 140, 80))
    new = band(shown["paths"]["throughput"])[np.isfinite(old)]
    old = old[np.isfinite(old)]
    better, worse = new > 1.1 * old, new < 0.9 * old
    assert [shown["better_share"], shown["worse_share"]] == pytest.approx(
        [better.mean(), worse.mean()], abs=0.002
    )
    edges = [np.percentile(rate[better | worse], 5) for rate in (old, new)]
    assert shown["affected"]["user_edge_mbps"] == pytest.approx(edges, rel=0.02)
    assert ask(session, "show")["affected"] == {}


def test_carriers_traffic_and_the_uplink_are_live_too(city, tmp_path):
    busy = {"carriers": "lte:800MHz:10MHz,lte:1800MHz:20MHz", "traffic": 600, "min_uplink": 1}
    geoiaspa.evaluate(city, out=tmp_path / "a", existing=listed(MASTS), **busy, **OPTIONS)
    session = EditSession(tmp_path / "a", tmp_path)
    steps = [move(1, 140, 80), [{"kind": "add", "x": X + 80, "y": Y + 140}]]
    steps.append(ask(session, "aim", *steps, site_id=3)["step"])
    shown = ask(session, "show", *steps)
    ask(session, "save", *steps, out=tmp_path / "b")
    saved = json.loads((tmp_path / "b/report.json").read_text())["figures"]
    assert after(shown) == pytest.approx({name: saved[name] for name in shown["area"]})
    assert {"carried_share", "signal_share", "overloaded_share"} <= set(shown["area"])
    assert "user_uplink_edge_mbps" in shown["area"] and saved["sectors"] == 24
    aimed = shown["masts"][2]
    assert aimed["edited"] and len({sector["azimuth_deg"] for sector in aimed["sectors"]}) == 3


def test_heights_follow_what_a_mast_is_dropped_on(session):
    def height_m(*steps):
        return next(session.answer(EditRequest(id=1, do="show", steps=steps)))["masts"][-1][
            "height_m"
        ]

    design = session._original.network.design
    assert height_m(move(3, 50, 110)) == 36
    on_roof_m = pytest.approx(roof_m(80, 80) + design.over_roof_m, abs=0.01)
    assert height_m(move(3, 80, 80)) == on_roof_m
    assert height_m(move(3, 80, 80), move(3, 50, 110)) == design.height_m
    assert height_m([{"kind": "add", "x": X + 80, "y": Y + 80}]) == on_roof_m


def test_forgetting_edited_masts_changes_no_figure(start, tmp_path, session, monkeypatch):
    monkeypatch.setattr(power, "_SPARE_BEAMS", 3)
    small = EditSession(start.folder, tmp_path)
    steps = [move(1, 140, 80), move(2, 200, 140), move(1, 80, 80), move(3, 50, 110)]
    for count in (1, 2, 3, 4, 1, 0):
        assert after(ask(small, "show", *steps[:count])) == pytest.approx(
            after(ask(session, "show", *steps[:count])), rel=1e-9
        )


def test_warnings_name_the_broken_rule(session):
    def warnings(*steps):
        return " ".join(ask(session, "show", *steps)["warnings"])

    assert warnings([{"kind": "move", "site_id": 1, "height_m": 60}]) == ""
    assert "exclusion zone '<b>school</b>'" in warnings(move(1, 260, 20))
    assert "m from mast 2" in warnings(move(1, 190, 190))
    low = warnings(
        move(3, 61, 80),
        [{"kind": "move", "site_id": 3, "height_m": 3}],
        [{"kind": "aim", "sector_id": 7, "azimuth_deg": 90}],
    )
    assert "Sector 7 of mast 3 points into" in low and "exposure limit" in low


def test_aiming_and_placing_make_a_better_network(session):
    rates = [after(ask(session, "show"))["shared_rate_mbps"]]
    for do in ("aim", "place"):
        advice = ask(session, do, site_id=3)
        shown = ask(session, "show", advice["step"])
        rates.append(after(shown)["shared_rate_mbps"])
        assert rates[-1] > 1.02 * rates[0] and not shown["verdict"].startswith("Worse")
        assert shown["better_share"] > shown["worse_share"] and "mast 3" in advice["text"]
        assert [mast["edited"] for mast in shown["masts"]] == [False, False, True]
        mast = shown["masts"][2]
        assert ((mast["x"], mast["y"]) == (X + 50, Y + 230)) == (do == "aim")
        assert shown["warnings"] == []


def test_advice_turns_no_locked_sector_and_clears_a_blocked_beam(city, tmp_path):
    masts = MASTS | {"B": (200, 200, roof_m(200, 200) + 2, [(10, 2), (130, 16), (250, 16)])}
    existing = listed(masts).assign(locked=[False] * 3 + [True] + [False] * 5)
    geoiaspa.evaluate(city, out=tmp_path, existing=existing, **OPTIONS)
    session = EditSession(tmp_path, tmp_path / "maps")
    assert [site_id for site_id, _ in session.ready()["faults"]] == [2, 2]
    shown = ask(session, "show", ask(session, "aim", site_id=2)["step"])
    first, *others = shown["masts"][1]["sectors"]
    assert (first["azimuth_deg"], first["tilt_deg"]) == (10, 2) and shown["warnings"] == []
    assert max(sector["tilt_deg"] for sector in others) < 10


def test_a_refusal_moves_only_that_buildings_masts_and_is_saved(session, tmp_path):
    second = move(3, 185, 215)
    step = ask(session, "refuse", second, site_id=2)["step"]
    masts = ask(session, "show", second, step)["masts"]
    building = TOWN.geometry[TOWN.contains(shapely.Point(X + 200, Y + 200))].item()
    points = [shapely.Point(mast["x"], mast["y"]) for mast in masts]
    assert not shapely.intersects(shapely.union(building, ZONE.geometry[0]), points).any()
    assert [mast["edited"] for mast in masts] == [False, True, True]
    back = ask(session, "show", second, step, move(2, 200, 200))
    assert "Mast 2 stands on a building that you refused." in back["warnings"]
    ask(session, "save", second, step, out=tmp_path)
    assert json.loads((tmp_path / "report.json").read_text())["settings"]["title"] == "A, edited"
    zones = gpd.read_file(tmp_path / "plan.gpkg", layer="exclusions")
    assert zones.area.tolist() == pytest.approx([ZONE.area[0], building.area], rel=0.1)


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_released_folder_can_be_edited(release, tmp_path):
    shutil.unpack_archive(release / "stored.tar.xz", tmp_path, filter="data")
    stored = json.loads((tmp_path / "plan/report.json").read_text())["figures"]
    session = EditSession(tmp_path / "plan", tmp_path / "maps")
    assert {"throughput", "rate", "gain"} <= set(session.ready()["styles"])
    off = [{"kind": "switch", "site_id": 1, "on": False}]
    shown = ask(session, "show", off, ask(session, "place", off, site_id=2)["step"])
    old, new = shown["area"]["mean_rate_mbps"]
    assert old == pytest.approx(stored["mean_rate_mbps"], rel=1e-3) and new != old


def test_bad_edits_are_explained(session, start):
    off = [[{"kind": "switch", "site_id": site_id, "on": False}] for site_id in (1, 2, 3)]
    for cause, do, steps, fields in [
        ("outside the scene", "show", [move(1, 9000, 0)], {}),
        ("last mast", "show", off, {}),
        ("switched off", "aim", off[:1], {"site_id": 1}),
        ("no building", "refuse", [], {"site_id": 3}),
        ("no building", "refuse", [move(3, 39, 20)], {"site_id": 3}),  # a metre from a wall
        ("another folder", "save", [], {"out": start.folder}),
    ]:
        with pytest.raises(geoiaspa.InputError, match=cause):
            ask(session, do, *steps, **fields)


def test_the_process_drops_old_requests_but_no_save_and_ends_with_its_input(start, tmp_path):
    words = towns.command("what-if", start.folder, tmp_path / "maps")
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as child:

        def send(number, do, steps, **fields):
            request = {"id": number, "do": do, "steps": steps, **fields}
            print(json.dumps(request), file=child.stdin, flush=True)

        def until(last):
            events = [json.loads(child.stdout.readline())]
            while events[-1]["event"] != last:
                events.append(json.loads(child.stdout.readline()))
            return events

        for number in range(1, 30):
            send(number, "show", [move(1, 10 + number, 80)])
        assert {event.get("id") for event in until("checked")} == {None, 29}
        send(30, "show", [move(1, 80, 80), move(1, 9000, 0)])
        assert until("error")[-1]["step"] == 1
        print("no JSON", file=child.stdin, flush=True)
        assert "does not know" in until("error")[-1]["text"]
        send(31, "save", [move(1, 80, 80)], out=str(tmp_path / "saved"))
        send(32, "show", [])
        child.stdin.close()
        assert until("saved")[-1]["id"] == 31
        assert child.wait(120) == 0 and (tmp_path / "saved/report.json").exists()
