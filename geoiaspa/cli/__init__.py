"""The command line. Nothing heavy is imported until a command runs, so `--help` is quick."""

import atexit
import gc
import io
import sys
from types import ModuleType
from typing import Annotated

import typer

import geoiaspa
from geoiaspa.cli import (
    calibrate,
    compare,
    doctor,
    evaluate,
    explain,
    inspect,
    link,
    maps,
    plan,
    prune,
    robustness,
    scene,
    tune,
    upgrade,
    what_if,
)
from geoiaspa.cli.options import Sectioned
from geoiaspa.cli.stopping import stoppable

app = typer.Typer(
    help="Where to put base stations: ray-traced site planning from GIS data.",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for _command in (
    plan.plan,
    evaluate.evaluate,
    tune.tune,
    prune.prune,
    upgrade.upgrade,
    calibrate.calibrate,
    link.link,
    inspect.inspect,
    scene.scene,
    maps.maps,
):
    app.command(cls=Sectioned)(_command)
app.command(context_settings=explain.CONTEXT)(explain.explain)
app.command()(compare.compare)
app.command()(robustness.robustness)
app.command()(doctor.doctor)
app.command(hidden=True)(what_if.what_if)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"geoiaspa {geoiaspa.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def _start_quickly() -> None:
    """Shortcuts that affect the whole process, so the library itself must not take them."""
    # Sionna imports a notebook's widgets for its viewers, which no command shows.
    viewers = {"preview": "Previewer", "rcs.scattering_model_viewer": "ScatteringModelViewer"}
    for module, viewer in viewers.items():
        name = f"sionna.rt.{module}"
        vars(sys.modules.setdefault(name, ModuleType(name))).setdefault(viewer, object)
    gc.set_threshold(100_000)  # imports make many objects and little garbage
    atexit.register(gc.freeze)  # and none is worth collecting at the end


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if not isinstance(stream, io.TextIOWrapper):
            continue
        if stream.isatty():
            stream.reconfigure(errors="replace")  # a legacy console must not end a run over "km²"
        else:  # Windows would pipe in a code page, which cannot spell every path
            stream.reconfigure(encoding="utf-8", errors=sys.getfilesystemencodeerrors())
    _start_quickly()
    with stoppable():
        app(prog_name="geoiaspa")
