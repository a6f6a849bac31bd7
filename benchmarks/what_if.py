"""From an edit to its figures and maps in the what-if process, against `evaluate`.

python benchmarks/what_if.py        (Linux; on an otherwise idle machine)
"""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import district
import geopandas as gpd
import numpy as np
from common import HELSINKI, OUT, finish, heading, table, target, timed
from scipy.cluster.vq import kmeans2
from scipy.spatial import KDTree

from scene_builder import load_city

EDITS = 7
FLAGS = ("--preset", "lte-macro", "--floors")


def roofs_of(city: str) -> gpd.GeoDataFrame:
    buildings = load_city(city).buildings
    large = buildings[buildings.area > 400]
    return large.set_geometry(large.representative_point())


def even_network(roofs: gpd.GeoDataFrame, masts: int, path: Path) -> np.ndarray:
    """Writes a list of three-sector masts, evenly spread over the roofs. Gives their places."""
    xy = roofs.get_coordinates().to_numpy()
    rows = KDTree(xy).query(kmeans2(xy, masts, minit="++", seed=0)[0])[1]
    own = roofs.iloc[np.repeat(rows, 3)]
    columns = {
        "height": own["height_m"].to_numpy() + 5,
        "azimuth": [0, 120, 240] * masts,
        "tilt": 6,
    }
    gpd.GeoDataFrame(columns, geometry=own.geometry.array).to_file(path)
    return xy[rows]


class Panel:
    """Talks to the process as the plugin does. Times are (wall, the process's CPU) seconds."""

    def __init__(self, folder: Path) -> None:
        words = [sys.executable, "-m", "geoiaspa", "what-if", folder, folder.with_suffix(".maps")]
        self.child = subprocess.Popen(
            words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        self._sent = 0

    def _now(self) -> np.ndarray:
        fields = Path(f"/proc/{self.child.pid}/stat").read_text().rpartition(") ")[2].split()
        return np.array(
            [time.perf_counter(), sum(map(int, fields[11:13])) / os.sysconf("SC_CLK_TCK")]
        )

    def ask(self, do: str, steps: list[Any], **fields: object) -> dict[str, np.ndarray]:
        """The time to each of its answers."""
        start, times, self._sent = self._now(), dict[str, np.ndarray](), self._sent + 1
        request = {"id": self._sent, "do": do, "steps": steps, **fields}
        print(json.dumps(request), file=self.child.stdin, flush=True)
        while not times.keys() & {"checked", "advice"}:
            event = json.loads(self.child.stdout.readline())
            if event["event"] in ("error", "failed"):
                sys.exit(event["text"])
            times[event["event"]] = self._now() - start
        return times


def measured(name: str, city: str, masts: int) -> dict[str, np.ndarray]:
    """Each edit is to another mast, and comes on top of those before it."""
    folder, roofs, sectors = OUT / f"what-if-{name}", roofs_of(city), OUT / f"what-if-{name}.gpkg"
    places, xy = even_network(roofs, masts, sectors), roofs.get_coordinates().to_numpy()
    shutil.rmtree(folder, ignore_errors=True)
    cpu_s = sum(os.times()[2:4])
    run = timed("evaluate", city, folder, "--existing", sectors, *FLAGS)
    found = {"`evaluate`": np.array([run.seconds, sum(os.times()[2:4]) - cpu_s])}
    panel, steps = Panel(folder), list[Any]()
    with panel.child:
        found["Opening the panel"] = panel.ask("show", [])["maps"]
        moves, aims = [], []
        for site_id in range(1, 2 + EDITS):
            x, y = xy[KDTree(xy).query(places[site_id - 1], [4])[1][0]].tolist()
            steps.append([{"kind": "move", "site_id": site_id, "x": x, "y": y}])
            moves.append(panel.ask("show", steps))
            steps.append([{"kind": "aim", "sector_id": 3 * site_id, "tilt_deg": 9}])
            aims.append(panel.ask("show", steps))
        for label, times, event in (
            ("A move, to its figures", moves, "figures"),
            ("A move, to its maps", moves, "maps"),
            ("A new tilt, to its figures", aims, "figures"),
        ):  # the first compiles the tracer, which the process otherwise does while it is idle
            found[label] = np.median([each[event] for each in times[1:]], axis=0)
        for label, do in (("Aim this mast for me", "aim"), ("Best place near here", "place")):
            panel.ask(do, steps, site_id=1)
            found[label] = panel.ask(do, steps, site_id=2)["advice"]
    return found


def main() -> None:
    heading("What if: lte-macro with floors, at standard quality")
    OUT.mkdir(exist_ok=True)
    small, large = (
        measured("helsinki", HELSINKI, 14),
        measured("district", str(district.generate(10)), 100),
    )
    rows = [(name, *(f"{s:.2f}" for s in (*small[name], *large[name]))) for name in small]
    table(("Seconds", "Helsinki, 14 masts", "CPU", "10 km², 100 masts", "CPU"), rows)
    print(f"Load average: {os.getloadavg()[1]:.1f}")
    move = "A move, to its figures"
    for clock, name in enumerate(("wall", "CPU")):
        target(
            f"`evaluate` over a move, {name}",
            small["`evaluate`"][clock] / small[move][clock],
            least=20,
        )
        target(
            f"a move among 100 masts over one among 14, {name}",
            large[move][clock] / small[move][clock],
            most=2,
        )
    finish()


if __name__ == "__main__":
    main()
