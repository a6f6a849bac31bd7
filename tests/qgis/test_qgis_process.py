import json
from pathlib import Path

import geopandas as gpd


def test_advanced_parameters_reach_the_command(desktop, town, quick):
    out = desktop.folder / "sans écran"
    woods = desktop.folder / "woods.gpkg"
    gpd.read_file(town).to_crs(3067).head(1).buffer(15).to_frame().assign(height=12).to_file(woods)
    values = {
        **{"BUILDINGS": town, "HEIGHT_COLUMN": "talo_m", "HEIGHT_UNIT": 1, "OUT": out},
        **{"SITES": 1, "QUALITY": 0, "FREQUENCY": "3.5GHz", "BANDWIDTH": "20MHz", "POWER": -3},
        **{"TX_HEIGHT": 15, "RX_HEIGHTS": "1.5,4", "CELL": 10, "SPACING": 40, "SEED": 7},
        **{"ROOFTOPS": "true", "REFINE": "false", "DEVICE": 1, "EXCLUSION_BUFFER": 2},
        **{"DEMAND": town, "DEMAND_COLUMN": "number", "TREES": woods, "CONFIG": quick},
    }
    done = desktop.process(
        "--json", "run", "geoiaspa:plan", "--", *(f"{k}={v}" for k, v in values.items())
    )
    assert done.returncode == 0, done.stdout + done.stderr
    results = json.loads(done.stdout)["results"]
    report = json.loads((out / "report.json").read_text())
    assert results["MEAN_RATE_MBPS"] == report["figures"]["mean_rate_mbps"]
    for name in ("REPORT", "RATE", "RSRP", "BEST_SECTOR", "COVERAGE_MAP"):
        assert Path(results[name]).is_file()
    assert "isotropic; “Kind of network” = lte-macro plans a real" in results["SUMMARY"]
    assert gpd.read_file(out / "plan.gpkg", layer="sites")["on_roof"].tolist() == [True]
    expected = {
        **{"frequency_hz": 3.5e9, "bandwidth_hz": 20e6, "power_dbm": -3, "tx_height_m": 15},
        **{"rx_heights_m": [1.5, 4], "cell_m": 10, "spacing_m": 40, "seed": 7, "refine": False},
        **{"device": "cpu", "height_unit": "m", "exclusion_buffer_m": 2, "baselines": False},
        **{"quality": "draft", "demand_column": "number", "preset": None, "sectors": None},
    }
    assert {name: report["settings"][name] for name in expected} == expected
    assert "woods" in report["settings"]["trees"]
