"""geoiaspa compare"""

from pathlib import Path
from typing import Annotated

import typer

import geoiaspa
from geoiaspa.cli.options import JsonProgress, display_for
from scene_builder.messages import spell

_MOST_MASTS = 20


def compare(
    before: Annotated[Path, typer.Argument(metavar="BEFORE", help="A results folder.")],
    after: Annotated[Path, typer.Argument(metavar="AFTER", help="Another.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder to write. Default: AFTER_vs_BEFORE."),
    ] = None,
    json_progress: JsonProgress = False,
) -> None:
    """Show what differs between two results: masts, figures and maps.

    \b
    Example:
      geoiaspa compare city_plan what_if
    """
    from geoiaspa.outputs.report.wording import number
    from geoiaspa.results.difference import in_words  # too heavy for --help

    out = out or Path(f"{after.resolve().name}_vs_{before.resolve().name}")
    with display_for(json_progress) as display:
        found = geoiaspa.compare(before, after, out=out)
        sentences, masts = in_words(found), found.masts
        lines = [
            f"  {mast.name}: {mast.change}" + f" ({mast.moved_m:.0f} m)" * ("moved" in mast.change)
            for mast in masts.head(_MOST_MASTS).itertuples()
        ]
        lines += ["  masts.csv has the rest."] * (len(masts) > _MOST_MASTS)
        rows = [
            (name, *(f"{each:g}" if each.is_integer() else number(each) for each in (old, new)))
            for name, old, new in found.itertuples(index=False)
        ]
        caption = "\n".join([sentences[0], *lines, *map(spell, sentences[1:])])
        display.table(("Figure", "Before", "After"), rows, caption)
        display.done(out, summary=sentences)
