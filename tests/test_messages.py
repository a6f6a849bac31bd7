"""Each interface spells a setting its own way, and each run keeps its own notes."""

import logging
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import shapely

import geoiaspa
from geoiaspa.cli.flags import as_flag
from scene_builder.messages import as_keyword, setting, spell, spelled
from tests import towns


def test_python_names_keywords_and_the_error_carries_them():
    with spelled(as_keyword), pytest.raises(geoiaspa.InputError) as caught:
        geoiaspa.Settings(tx_height=-4)
    assert str(caught.value).startswith("tx_height_m=-4: give a number above 0")
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert error.settings == ("tx_height_m",)
        assert spell(error.text, as_flag).startswith("--tx-height -4: give")


def test_the_users_own_text_is_never_respelled():
    text = f"--area.gpkg \ufdd0 has no {setting('height_column', '50% --dem')}"
    assert spell(text, as_keyword) == "--area.gpkg  has no height_column='50% --dem'"
    assert spell(text, as_flag) == '--area.gpkg  has no --height-column "50% --dem"'
    assert spell(setting("rooftops", False), as_flag) == "--no-rooftops"


def buried(name, progress=lambda *_: None):
    mast = towns.layer([shapely.Point(20, 20)], name=[name], height=[4])
    options = {"evaluation_rays": 1000, "cell": 20, "progress": progress}
    with geoiaspa.Scenario(towns.blocks(3), existing=mast, **options) as scenario:
        return scenario.evaluate().report


def test_two_threads_keep_their_own_warnings():
    both = threading.Barrier(2, timeout=60)

    def meet(stage, done, total):
        if stage == "read":
            both.wait()

    with ThreadPoolExecutor(2) as pool:
        alder, birch = pool.map(buried, ["Alder", "Birch"], [meet, meet])
    for report, own, other in ((alder, "Alder", "Birch"), (birch, "Birch", "Alder")):
        said = " ".join(report.warnings)
        assert own in said and other not in said and report.notes


def test_a_report_does_not_depend_on_logging():
    heard = buried("Alder")
    logging.disable()
    try:
        unheard = buried("Alder")
    finally:
        logging.disable(logging.NOTSET)
    assert (unheard.notes, unheard.warnings) == (heard.notes, heard.warnings) != ([], [])
