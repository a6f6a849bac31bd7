"""Each thing is drawn where it is: by Matplotlib in the overview, by a browser in the report."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.colors import to_hex
from PIL import Image

from geoiaspa.outputs import legends
from geoiaspa.outputs.report import map_parts
from geoiaspa.outputs.report.canvas import new_figure
from geoiaspa.outputs.report.map_drawing import draw_base
from geoiaspa.outputs.report.page import report_html
from tests.outputs.browser import chromium
from tests.outputs.handmade import make_result

WIDTH = 1200


def by_matplotlib(result, _):
    with new_figure(6, 4.5, dpi=200) as figure:
        axes = figure.add_axes((0, 0, 1, 1))
        rate = legends.legends_for(result)["rate"]
        draw_base(axes, result).set_data(map_parts.coloured(result.rasters, "rate", rate))
        figure.canvas.draw()
        pixels = np.asarray(figure.canvas.buffer_rgba())[::-1] / 255
    return lambda x, y: pixels[tuple(axes.transData.transform((x, y)).astype(int)[::-1])][:3]


def by_browser(result, folder):
    """The report's map of the rate, pinned to the window's corner."""
    pinned = (
        f"position:fixed; inset:0; width:{WIDTH}px; max-height:none; background:#fff; z-index:9"
    )
    page, shot = folder / "report.html", folder / "shot.png"
    html = report_html(result, legends.legends_for(result))
    title = legends.legends_for(result)["rate"].title
    style = f'.map[aria-label^="Map: {title},"] {{ {pinned} }}'
    page.write_text(f"{html}<style>{style}</style>", encoding="utf-8")
    flags = [f"--window-size={WIDTH},{WIDTH}", f"--screenshot={shot}"]
    subprocess.run(
        [*chromium(folder / "profile"), *flags, page.as_uri()], check=True, capture_output=True
    )
    pixels = np.asarray(Image.open(shot).convert("RGB")) / 255
    west, _, east, north = map_parts.view(result)
    scale = WIDTH / (east - west)
    return lambda x, y: pixels[int((north - y) * scale), int((x - west) * scale)]


@pytest.mark.parametrize("indoor_share", [0, 0.8])
@pytest.mark.parametrize("draw", [by_matplotlib, by_browser])
def test_map_draws_each_thing_where_it_is(draw, indoor_share, tmp_path):
    result = make_result(indoor_share=indoor_share)
    pixel, grid = draw(result, tmp_path), result.study.grid

    def rate_colour(x, y):
        value = float(result.rasters["rate"].sel(height=1.5, x=x, y=y))
        return next(
            s.colour for s in legends.legends_for(result)["rate"].swatches if value <= s.upper
        )

    west, south, _, _ = result.study.city.buildings.geometry[0].bounds
    courtyard, room = (west + 12.5, south + 12.5), (west + 32.5, south + 7.5)
    assert to_hex(pixel(grid.west + 8, grid.north - 8)) == legends.UNSERVED
    assert to_hex(pixel(*courtyard)) == rate_colour(*courtyard)
    assert to_hex(pixel(*room)) == (rate_colour(*room) if indoor_share else legends.BUILDING)

    mast, reach_m = result.sites.geometry[0], 2 * map_parts.disc_radius_m(result)
    for bearing_deg, has_sector in ((137, True), (252, True), (72, False), (317, False)):
        east, north = (
            reach_m * np.sin(np.radians(bearing_deg)),
            reach_m * np.cos(np.radians(bearing_deg)),
        )
        red, green, _ = pixel(mast.x + east, mast.y + north)
        assert (red > green + 0.4) == has_sector


def test_the_marks_of_a_region_s_masts_leave_its_map_in_sight():
    result = make_result()
    many = replace(result, sites=result.sites.iloc[[0] * 3000])
    circles_m2 = len(many.sites) * np.pi * (3 * map_parts.disc_radius_m(many)) ** 2
    assert circles_m2 < 0.5 * many.study.area.area
