import json

from geoiaspa.radiomaps import store as stores
from qgis_plugin.geoiaspa_qgis.algorithms.workspace import carried_over


def run(folder, model):
    """Gives the name of the folder in which this model's store was made."""
    with carried_over(folder):
        store = folder / "maps.zarr"
        stores.bring_forward(store, model)
        if not store.exists():
            store.mkdir()
            attributes = {"geoiaspa_format": 1, "propagation": model, "made_in": folder.name}
            (store / "zarr.json").write_text(json.dumps({"attributes": attributes}))
        return stores.attributes(store)["made_in"]


def test_every_models_maps_follow_the_temporary_runs(tmp_path):
    models = ["hybrid", "rays", "hybrid", "rays"]
    assert [run(tmp_path / str(n), model) for n, model in enumerate(models)] == list("0101")
    assert {store.parent.name for store in tmp_path.glob("*/*.zarr")} == {"3"}
