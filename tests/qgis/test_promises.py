import json
import shutil

import pyogrio

from tests.promises.test_promises import RELEASES


def test_released_processing_parameters_keep_their_types_defaults_and_choices(desktop):
    found = set(desktop.play("setting_up.processing_interface"))
    for release in RELEASES:
        promised = set(json.loads((release / "processing.json").read_text()))
        # Whoever gave a parameter that was required still can once it is optional.
        assert promised <= found | {fact.replace(" optional ", " required ") for fact in found}
        algorithms = {fact.split()[0] for fact in promised}
        added = [fact for fact in found - promised if fact.split()[0] in algorithms]
        assert not [fact for fact in added if fact.endswith("required None")]


def test_a_released_results_folder_loads(desktop, tmp_path):
    for release in RELEASES:
        shutil.unpack_archive(release / "stored.tar.xz", tmp_path / release.name, filter="data")
        folder = tmp_path / release.name / "plan"
        (group,) = desktop.play("results.load_results", folder=folder)["groups"]
        sectors = ["Sectors"] if "sectors" in pyogrio.list_layers(folder / "plan.gpkg") else []
        ticked = [
            "New sites",
            "Existing sites",
            *sectors,
            "Buildings",
            "Rate alone on air (Mbit/s)",
        ]
        assert group["ticked"] == ticked
        assert len(group["layers"]["New sites"]["points"]) == 2


def test_another_folder_is_refused(desktop, tmp_path):
    loaded = desktop.play("results.load_results", folder=tmp_path)
    assert loaded["groups"] == [] and "holds no finished run" in loaded["messages"][0]
