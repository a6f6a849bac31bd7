"""geoiaspa robustness"""

from pathlib import Path
from typing import Annotated

import typer

import geoiaspa
from geoiaspa.cli.options import JsonProgress, display_for


def robustness(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A finished plan's folder.")],
    draws: Annotated[int, typer.Option(min=1, help="Fading draws for each case.")] = 1000,
    device: Annotated[str, typer.Option(metavar="auto|cpu|cuda", help="Where to trace.")] = "auto",
    scheduler: Annotated[str | None, typer.Option(help="Address of a Dask scheduler.")] = None,
    json_progress: JsonProgress = False,
) -> None:
    """See whether a plan keeps its advantage under fading and changes to the scene."""
    with display_for(json_progress) as display:
        found = geoiaspa.robustness(
            folder, draws=draws, device=device, scheduler=scheduler, progress=display.progress
        )
        rows = [
            (
                case.label,
                *(
                    f"{case.plan[name]:.2f} / {case.rival[name]:.2f}"
                    for name in ("mean_rate_mbps", "edge_rate_mbps", "shared_rate_mbps")
                ),
                "yes" if case.holds else "no",
            )
            for case in found.cases
        ]
        caption = f"Mbit/s, plan / {found.rival}. {found.verdict}"
        display.table(("Case", "Mean", "Edge", "Shared", "Holds"), rows, caption)
        display.done(folder)
