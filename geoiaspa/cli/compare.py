"""geoiaspa compare"""

import textwrap
from pathlib import Path
from typing import Annotated

import typer

import geoiaspa
from geoiaspa.cli.options import JsonProgress, display_for
from scene_builder.messages import spell

_MOST_MASTS = 20
_WIDTH = 80
_CAPTION = "Rates are with the sector shared. figures.csv has all the other figures."


def compare(
    before: Annotated[Path, typer.Argument(metavar="BEFORE", help="A results folder.")],
    after: Annotated[Path, typer.Argument(metavar="AFTER", help="Another.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder to write. Default: AFTER_vs_BEFORE."),
    ] = None,
    json_progress: JsonProgress = False,
) -> None:
    """Show what differs between two results, and which is better for whom.

    \b
    Example:
      geoiaspa compare city_plan what_if
    """
    from geoiaspa.outputs.report.difference import figure_rows  # too heavy for --help
    from geoiaspa.results.difference import in_words

    out = out or Path(f"{after.resolve().name}_vs_{before.resolve().name}")
    with display_for(json_progress) as display:
        found = geoiaspa.compare(before, after, out=out)
        sentences, masts = in_words(found), found.masts
        lines = [
            f"  {mast.name}: {mast.change}" + f" ({mast.moved_m:.0f} m)" * ("moved" in mast.change)
            for mast in masts.head(_MOST_MASTS).itertuples()
        ]
        lines += ["  masts.csv has the rest."] * (len(masts) > _MOST_MASTS)
        notes = [sentences[0], *lines, *map(spell, sentences[2:]), _CAPTION]
        caption = "\n".join([*notes, "", textwrap.fill(found.verdict, _WIDTH)])
        display.table(("Figure", "Before", "After"), figure_rows(found), caption)
        display.done(out, summary=[*sentences, found.verdict])
