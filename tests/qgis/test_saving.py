"""A project that is saved in mid work, moved, and opened again."""

import pytest

from tests.qgis.network import END, START

pytestmark = pytest.mark.usefixtures("new_window")

SHOWN = {"Existing sites", "Sectors", "Buildings", "What a user gets (Mbit/s)"}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("projects")


@pytest.fixture(scope="module")
def facts(desktop, start, city, home):
    places = {"start": START, "end": END, "home": home}
    return desktop.play("keeping.save_move_and_reopen", folder=start.folder, city=city, **places)


def test_drawn_zones_and_a_scratch_area_come_back_with_their_fields(facts):
    assert facts["kept"] == facts["drawn"] and list(map(len, facts["kept"])) == [1, 1]
    assert facts["drawing_asks_for_saving"]


def test_the_dialog_comes_back_as_it_was_and_its_folder_has_moved_along(facts, home):
    expected = {"AREA": "mine", "EXCLUDE": "Drawn exclusion zones", "SITES": 7, "TITLE": "B & C"}
    expected |= {"BUILDINGS": "buildings", "OUT": str(home / "second" / "plan")}
    assert {name: facts["offered"][name] for name in expected} == expected


def test_temporary_results_come_back_with_their_masts_and_rates(facts, home):
    (group,) = facts["groups"]  # each of its layers is valid, or it could not be described
    assert set(group["ticked"]) >= SHOWN
    assert not [name for name in group["layers"] if name.startswith("What if")]
    assert (home / "second/town_results/Evaluation town/report.html").exists()


def test_what_if_goes_on_after_saving_and_after_reopening(facts):
    assert (
        facts["edited"][0]["edited"] and facts["edited"] == facts["still_live"] == facts["resumed"]
    )
    assert "has your what-if edits" in facts["messages"][0]


def test_an_earlier_releases_project_gets_its_masts_and_rates_back(desktop, start, home):
    (group,) = desktop.play(
        "keeping.reopen_an_earlier_releases_project", folder=start.folder, home=home
    )
    assert set(group["ticked"]) == SHOWN and "What if: Rate (Mbit/s)" not in group["layers"]
