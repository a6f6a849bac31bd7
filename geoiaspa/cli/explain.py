"""geoiaspa explain"""

import re
from pathlib import Path
from typing import Annotated

import typer

import geoiaspa
from geoiaspa.cli.options import JsonProgress, display_for
from geoiaspa.errors import InputError

# A southern latitude starts with a minus sign, and must not be taken for a flag.
CONTEXT = {"ignore_unknown_options": True}
_DEGREES = r"([-+]?\d+(?:\.\d*)?)"


def explain(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A results folder.")],
    place: Annotated[
        list[str], typer.Argument(metavar="LAT,LON", help="In degrees, such as -33.8688,151.2093.")
    ],
    floor: Annotated[
        int | None, typer.Option(metavar="N", help="The floor, from 0 at the ground.")
    ] = None,
    picture: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the path's profile, as a PNG.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    json_progress: JsonProgress = False,
) -> None:
    """Say why the service at one place is what it is, and how strong the field is there.

    \b
    Example:
      geoiaspa explain helsinki_plan 60.1699,24.9384 --floor 3
    """
    with display_for(json_progress) as display:
        display.is_brief = True
        found = geoiaspa.explain(folder, *_degrees(" ".join(place)), floor=floor, picture=picture)
        if json_progress:
            display.done(None, explanation=found.model_dump())
        elif as_json:
            print(found.model_dump_json())
        else:
            display.lines(found.summary)


def _degrees(text: str) -> tuple[float, float]:
    """Web maps copy a place with a space after the comma, and encyclopedias with a true minus."""
    plain = text.replace("\N{MINUS SIGN}", "-").strip()
    if not (found := re.fullmatch(rf"{_DEGREES}(?:\s*[,;]\s*|\s+){_DEGREES}", plain)):
        raise InputError(
            f"{text!r} is no place. Give its latitude and longitude in degrees with decimal "
            "points, such as -33.8688,151.2093."
        )
    return float(found[1]), float(found[2])
