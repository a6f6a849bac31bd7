"""What the dialogs offer, and the words in which they speak."""

import json
import re
import tomllib

import geopandas as gpd
import pytest
import shapely

from geoiaspa import Settings
from geoiaspa.cli.display import JsonDisplay
from scene_builder.messages import setting

KEY = " is a key for the TOML file in “Further settings”.)"
WORDINGS = {
    f"Lower {setting('sites')}, or {setting('out')}.": (
        "Lower “Number of new sites”, or “Results folder”."
    ),
    f"{setting('coverage', '95%')} finds the fewest.": "“Coverage target” = 95% finds the fewest.",
    f"Give {setting('existing', 'FILE')}.": "Give “Existing sites”.",
    f"Try {setting('cell_m', 10.0)}.": "Try “Cell size of the rasters” = 10.",
    f"Try {setting('seed', 0)}.": "Try “Random seed” = 0.",
    f"Try {setting('rooftops', True)}.": "Try “Only rooftop masts”.",
    f"Try {setting('rooftops', False)}.": "Try “Ground masts”.",
    f"Try {setting('dem', 'auto')}.": "Try “Fetch terrain”.",
    f"Try {setting('refine', False)}.": "Try “Refine sites” = off.",
    f"Give {setting('level_height_m')}.": f"Give level_height_m. (level_height_m{KEY}",
    f"Add {setting('dem_unit', 'ft')}.": f'Add dem_unit = "ft". (dem_unit{KEY}',
    f"Give {setting('indoors', True)}.": f"Give indoors = true. (indoors{KEY}",
    f"Raise {setting('target', 2.5)}.": f"Raise target = 2.5. (target{KEY}",
    f"Or {setting('height_column', 'none')}.": f'Or height_column = "none". (height_column{KEY}',
    f"Or {setting('roof_column', 'ä --dem')}.": f'Or roof_column = "ä --dem". (roof_column{KEY}',
    "My --dem.gpkg has no column --seed.": None,
}


def test_messages_name_fields_or_toml_keys_and_leave_users_text(desktop, capsys):
    for text in WORDINGS:
        JsonDisplay().error(text)
    messages = [json.loads(line)["parts"] for line in capsys.readouterr().out.splitlines()]
    found = desktop.play("forms.reworded", messages=messages)
    assert found == [after or before for before, after in WORDINGS.items()]
    # The advice can be pasted as it stands.
    advice = re.findall(r'[a-z_]+ = (?:"[^"]*"|true|[\d.]+\d)', " ".join(found))
    settings = Settings(**tomllib.loads("\n".join(advice)))
    assert (settings.dem_unit, settings.indoors, settings.target) == ("ft", True, 2.5)


def test_the_first_page_is_short_and_has_every_role_that_is_guessed(desktop):
    fields = desktop.play("forms.main_fields")
    assert max(map(len, fields.values())) <= 14
    city = {"BUILDINGS", "BBOX", "AREA", "HEIGHT_COLUMN", "DSM", "DEM"}
    assert {"TITLE", *city, "EXCLUDE", "MORE_EXCLUSIONS", "EXISTING", "OUT"} <= set(fields["plan"])


@pytest.fixture(scope="module")
def laid_out(desktop, town):
    return desktop.play("forms.choose_a_scratch_area", town=town)


def test_a_scratch_layer_that_is_chosen_as_the_area_excludes_nothing(laid_out):
    roles = ("AREA", "EXCLUDE", "MORE_EXCLUSIONS")
    found = {step: [laid_out[step][role] or None for role in roles] for step in laid_out["steps"]}
    assert found == {
        "alone": [None, "New scratch layer", None],
        "chosen": ["New scratch layer", None, None],
        "beside a zone": [None, "Drawn exclusion zones", None],
        "named": ["Study area", "Drawn exclusion zones", ["exclusions"]],
    }
    assert laid_out["more_zones"] == "exclusions"


def test_advanced_fields_fold_by_subject_and_the_first_page_says_which_are_set(laid_out):
    subjects = laid_out["subjects"]
    assert len(subjects) >= 5 and max(map(len, subjects.values())) <= 14
    assert {"MIN_RSRP", "MIN_RATE"} <= set(subjects["What users need"])
    assert laid_out["also_set"] == ["", "Set under Advanced: “Demand”, “Random seed”"]


@pytest.fixture(scope="module")
def offered(desktop, town):
    parks = gpd.GeoSeries([shapely.box(0, 0, 9, 9)], crs=3067)
    parks.to_file(desktop.folder / "parks.shp")
    return desktop.play("forms.offered_zones", town=town, stored=desktop.folder / "parks.shp")


@pytest.mark.parametrize(
    ("case", "buildings", "zone"),
    [
        ("saved", "Talot", "Uusi luonnostaso"),
        ("misleading", "Talot", "No building here"),
        ("undrawn", "Footprints", None),
        ("edited", "Footprints", "parks"),
    ],
)
def test_only_drawn_layers_are_zones_whatever_their_names(offered, case, buildings, zone):
    values = offered[case]
    assert (values["BUILDINGS"], values["EXCLUDE"]) == (buildings, zone)
    assert not values["MORE_EXCLUSIONS"]


def test_drawing_needs_a_map(offered):
    assert "Add the buildings" in offered["no_map"][0]


def test_button_completes_the_dialog_that_is_open(desktop, town):
    (values,) = desktop.play("forms.press_again_with_buildings", town=town)
    assert (values["BUILDINGS"], values["SITES"]) == ("Talot", 5)


@pytest.mark.parametrize("is_docked", [False, True])
def test_a_form_goes_with_its_frame_and_never_takes_qgis_along(desktop, is_docked):
    shown, gone = [True, True, True], [False, False, True]
    assert desktop.play("forms.framed", is_docked=is_docked) == [shown, gone, shown, gone]


def test_the_columns_tab_shows_how_tables_will_be_read(desktop):
    sites, log = desktop.folder / "aims.gpkg", desktop.folder / "drive.csv"
    columns = {"name": ["<b>a</b>", "b", "c"], "aim": [30, 150, 270]}
    gpd.GeoDataFrame(columns, geometry=[shapely.Point(24.9, 60.2)] * 3, crs=4326).to_file(sites)
    log.write_text("lat,lon,mode,rsrp\n60.2,24.9,LTE,-90\n60.2,24.9,GSM,-80\n")
    nothing, before, after = desktop.play("forms.columns_tab", sites=sites, log=log)
    assert nothing.startswith("Choose sites")
    assert "aim\n(not read)\n30 | 150 | 270" in before
    assert "give “Roles of columns” = azimuth=aim" in before
    assert "<b>a</b> | b | c" in before
    assert "Rows kept: 1. Left out: 1 of other technologies." in before
    assert "aim\nazimuth\n" in after
    assert "Warning" not in after
