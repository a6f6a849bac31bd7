"""Flags made from the fields of Settings, so that the two cannot drift apart."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic.fields import FieldInfo
from typer.core import TyperCommand

from geoiaspa.cli.display import Display, JsonDisplay, TerminalDisplay
from geoiaspa.cli.flags import flag
from geoiaspa.settings import (
    AntennaSettings,
    BackhaulSettings,
    CitySettings,
    InputSettings,
    LinkSettings,
    PlacementSettings,
    RadioSettings,
    Settings,
)
from geoiaspa.settings.base import Group, choices

# The help's sections. A flag that none names goes by its group of settings.
USUAL = "Usual"
_SECTIONS = {
    USUAL: "preset sites coverage exclude existing planned demand carriers traffic_mbps "
    "measurements warm_start calibration remove reaim max_changes area dem lidar quality title",
    "Measurements": "level_column level_kind technology measured_site_column",
    "How many sites": "min_rsrp_dbm min_rate_mbps min_uplink_mbps min_servers needs "
    "active_users target budget",
    "Network": "frequency_hz bandwidth_hz power_dbm sectors antenna antennas tilt_deg link "
    "noise_figure_db noise_dbm exposure_limit",
    "Carriers and traffic": "new_carriers mimo load downlink_share ue_power_dbm rx_gain_dbi",
    "Fixed wireless": "cpe_antenna max_pole_m tiers channels",
    "Candidates": "rooftops any_roof mast_m max_mast_m spacing_m tx_height_m candidates mandatory "
    "min_distance_m exclusion_buffer_m costs cost_column default_cost",
    "Users": "demand_column demand_kind demand_points districts indoor_share floors "
    "indoors wall_loss_db rx_heights_m cell_m flat_receivers",
    "Reading tables": "column unit drop_rows input_crs position_columns encoding decimal",
}
_BY_GROUP: dict[type[Group], str] = {
    CitySettings: "Buildings and terrain",
    InputSettings: "Existing sites",
    AntennaSettings: "Existing sites",
    RadioSettings: "Radio maps",
    PlacementSettings: "Method",
    BackhaulSettings: "Fixed links",
    LinkSettings: "Fixed links",
}
_ORDER = [*list(_SECTIONS)[:-1], *dict.fromkeys(_BY_GROUP.values()), "Reading tables", "Other"]
_NAMED = {name: title for title, names in _SECTIONS.items() for name in names.split()}
_NAMED["trees"] = _BY_GROUP[CitySettings]
_PAIRS = {"column": "ROLE=HEADER", "unit": "ROLE=UNIT", "drop_rows": "COLUMN=VALUE"}


_MOST_SHOWN = 25  # flags, beyond which --help keeps to the usual ones
_ALL = "geoiaspa.help_all"


class Sectioned(TyperCommand):
    """Prints a command's flags under headings: the usual ones, or with --help-all every one."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if "--help-all" in args:
            ctx.meta[_ALL], args = True, ["--help"]
        return super().parse_args(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in _ORDER}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                sections[getattr(parameter, "rich_help_panel", None) or "Other"].append(record)
        count = sum(map(len, sections.values()))
        if count > _MOST_SHOWN and not ctx.meta.get(_ALL):
            more = ("--help-all", f"Show all {count} flags, by subject.")
            sections = {USUAL: sections[USUAL], "Other": [*sections["Other"], more]}
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)


def _section(name: str) -> str:
    owners = (title for group, title in _BY_GROUP.items() if name in group.model_fields)
    return _NAMED.get(name) or next(owners, "Other")


JsonProgress = Annotated[
    bool, typer.Option("--json-progress", help="Print only JSON lines, for other programs.")
]


_Verbose = Annotated[
    bool, typer.Option("--verbose", "-v", help="Also print what was read, and every figure.")
]


@dataclass(frozen=True)
class Call:
    """What a command on a city was given."""

    city: str | None
    out: Path | None
    settings: Settings
    display: Display


def display_for(json_progress: bool) -> Display:
    return JsonDisplay() if json_progress else TerminalDisplay()


def _parameter(name: str, kind: Any, default: Any = None) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind)


def _shown(name: str, default: Any) -> str:
    if name.endswith("_hz"):
        return f"{default / 1e9:g}GHz" if default >= 1e9 else f"{default / 1e6:g}MHz"
    return ",".join(map(str, default)) if isinstance(default, tuple) else str(default)


def _option(name: str, field: FieldInfo, section: str) -> inspect.Parameter:
    """Values stay text here: Settings checks them, with the same words for every way in."""
    text, kind = field.description or "", str(field.annotation)
    if field.annotation is bool:
        names = f"{flag(name)}/--no-{flag(name)[2:]}"
        text += " Default: on." if field.default else ""
        return _parameter(
            name,
            Annotated[bool | None, typer.Option(names, help=text, rich_help_panel=section)],
        )
    if field.default not in (None, ()):
        text += f" Default: {_shown(name, field.default)}."
    words = choices(field.annotation)
    other = "FILE" if "Path" in kind else "TEXT" if "str" in kind or "tuple" in kind else "N"
    if not words or "Path" in kind or "float" in kind:
        words.append({"antennas": "DIR", **_PAIRS}.get(name, other))
    metavar = "|".join(words)
    option = typer.Option(flag(name), help=text, metavar=metavar, rich_help_panel=section)
    if ("tuple" in kind and "Path" in kind) or name in _PAIRS:
        return _parameter(name, Annotated[list[str] | None, option])
    return _parameter(name, Annotated[str | None, option])


BACKHAUL = (BackhaulSettings, LinkSettings)
CITY_AND_NETWORK = (InputSettings, AntennaSettings, RadioSettings, CitySettings)


def city_command(
    groups: Iterable[type[Group]],
    also: Iterable[str] = (),
    file_help: str | None = None,
    *,
    is_brief: bool = False,
    usual: Collection[str] = (),
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Turn ``function(call, *, own flags)`` into a command with CITY and these settings' flags.

    With ``file_help`` it takes any FILE instead, and writes no folder. The short help shows the
    settings in ``usual``, beside those that are usual for every command.
    """
    names = [*(name for group in groups for name in group.model_fields), *also, "preset"]
    names.sort(key=lambda name: list(_NAMED).index(name) if name in _NAMED else len(_NAMED))
    city_help = "A GIS or OSM file, a Mitsuba XML, sionna:florence or sionna:san_francisco."
    out_help = "Results folder. Default: from CITY's name."
    common = [
        _parameter(
            "city",
            Annotated[
                str | None, typer.Argument(help=city_help, metavar="CITY", rich_help_panel=USUAL)
            ],
        ),
        _parameter(
            "out",
            Annotated[
                Path | None, typer.Option(help=out_help, metavar="DIR", rich_help_panel=USUAL)
            ],
        ),
        *(
            _option(name, Settings.model_fields[name], USUAL if name in usual else _section(name))
            for name in names
        ),
        _parameter(
            "config",
            Annotated[Path | None, typer.Option(help="Settings in TOML.", metavar="FILE")],
        ),
        _parameter("json_progress", JsonProgress, False),
        *[_parameter("verbose", _Verbose, False)] * is_brief,
    ]
    if file_help:
        file = typer.Argument(help=file_help, metavar="FILE", rich_help_panel=USUAL)
        common[:2] = [_parameter("city", Annotated[str, file], inspect.Parameter.empty)]

    def decorate(function: Callable[..., None]) -> Callable[..., None]:
        own = list(inspect.signature(function, eval_str=True).parameters.values())[1:]

        def command(**values: Any) -> None:
            with display_for(values["json_progress"]) as display:
                display.is_brief = is_brief and not (values["verbose"] or values.get("dry_run"))
                given = {name: values[name] for name in names if values[name] not in (None, [])}
                config = values["config"]
                settings = Settings.from_toml(config, **given) if config else Settings(**given)
                call = Call(values["city"], values.get("out"), settings, display)
                function(call, **{parameter.name: values[parameter.name] for parameter in own})

        command.__name__, command.__doc__ = function.__name__, function.__doc__
        command.__signature__ = inspect.Signature([*common, *own])  # type: ignore[attr-defined]
        command.__annotations__ = {each.name: each.annotation for each in [*common, *own]}
        return command

    return decorate
