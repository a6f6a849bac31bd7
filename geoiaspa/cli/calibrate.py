"""geoiaspa calibrate"""

from pathlib import Path

import geoiaspa
from geoiaspa.cli.options import CITY_AND_NETWORK, Call, city_command
from geoiaspa.settings import MeasurementSettings, NeedSettings, ReportSettings


@city_command([*CITY_AND_NETWORK, ReportSettings, NeedSettings, MeasurementSettings])
def calibrate(call: Call) -> None:
    """Fit the model to --measurements of the sites in --existing, and write calibration.json.

    \b
    Example:
      geoiaspa calibrate city.gpkg --preset lte-macro --existing sectors.csv --measurements log.txt
    """
    result = geoiaspa.calibrate(
        call.city, out=call.out, settings=call.settings, progress=call.display.progress
    )
    assert result.report.calibration is not None
    rows = [
        (each.label, f"{each.blocks_db:.1f}", f"{each.sites_db:.1f}" if each.sites_db else "")
        for each in result.report.calibration.scores
    ]
    caption = (
        "RMSE in dB, of measurements that the fit did not see. To plan with it, give "
        f"--calibration {Path(result.folder or '', 'calibration.json')}"
    )
    call.display.table(("Model", "Unseen blocks", "Left-out masts"), rows, caption)
    call.display.done(result.folder)
