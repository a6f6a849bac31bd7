"""Which files a study is read from: those that the settings name, and the city's own layers."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import NamedTuple

from geoiaspa.errors import InputError
from geoiaspa.inputs.input_file import files_given
from geoiaspa.inputs.open_data import fetched_roles
from geoiaspa.inputs.roles import ROLES, named_roles
from geoiaspa.inputs.tables.sources import Source, city_layers, locate
from geoiaspa.settings import Settings
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.options import AUTO

log = Notes(__name__)

PLACE_FILES = ("candidates", "mandatory", "costs")
FILES = (
    *("area", "existing", "reference", "planned", "demand", "needs", "districts"),
    *(*PLACE_FILES, "trees", "fibre"),
)


class StudyFiles(NamedTuple):
    """What is to be read."""

    by_role: dict[str, Source]
    zones: list[Source]  # There may be several files of exclusion zones.
    layers: dict[str, Source]  # The city's layers that serve a role, whether read now or not.
    fetched: frozenset[str] = frozenset()  # The roles that open data serves.


def find_files(city: object, settings: Settings, *, candidates: bool) -> StudyFiles:
    """Every file of a study. ``candidates`` says whether the run will choose among any."""
    layers = serving_layers(city_layers(city), settings)
    files = StudyFiles(locate_files(FILES, settings, layers), [], layers)
    for role, layer in layers.items():
        if candidates or role != "candidates":
            log.info("%s: its layer %r serves as %s.", layer.path, layer.layer, setting(role))
    _warn_of_idle_options({*files.by_role, *layers}, settings)
    zones = [layers["exclude"]] if "exclude" in layers else []
    zones = list(dict.fromkeys([*zones, *locate_zones(settings)]))
    return files._replace(zones=zones, fetched=fetched_roles(settings))


def serving_layers(layers: Mapping[str, Source], settings: Settings) -> dict[str, Source]:
    """A setting takes the place of the city's layer, except that zones are added to it.

    A preset's rooftops give way to a layer of candidates, as they do to a file of them.
    """
    asks_for_roofs = settings.rooftops and "rooftops" in settings.model_fields_set
    if asks_for_roofs and settings.candidates:
        raise InputError(
            f"{setting('rooftops', True)} and {setting('candidates')} each give the candidates. "
            "Keep one."
        )
    taken = {role for role in FILES if getattr(settings, role)}
    if asks_for_roofs and (layer := layers.get("candidates")):
        log.info(f"%s is not read, because of {setting('rooftops', True)}.", layer)
        taken.add("candidates")
    return {role: layer for role, layer in layers.items() if role not in taken}


def locate_files(
    roles: Collection[str], settings: Settings, layers: Mapping[str, Source]
) -> dict[str, Source]:
    """The source of each of these roles that has one."""
    files = {role: layers[role] for role in roles if role in layers}
    for role in roles:
        if (path := getattr(settings, role)) and path not in ("none", AUTO):
            files[role] = locate(role, path, sectored=settings.sectored)
    for role in ("existing", "reference", "planned", "mandatory"):
        # Such as `result.existing` of a plan that had none.
        if role in files and (frame := files[role].frame) and not len(frame.table):
            log.warning("%s is empty, so it gives no sites.", files.pop(role))
    return files


def locate_zones(settings: Settings) -> list[Source]:
    return [locate("exclude", path, number=n) for n, path in enumerate(settings.exclude, 1)]


def _warn_of_idle_options(roles: set[str], settings: Settings) -> None:
    if settings.operator and not roles & {"existing", "reference"}:
        log.warning(
            f"{setting('operator')} does nothing without {setting('existing')} or "
            f"{setting('reference')}."
        )
    present = {"buildings", *roles, *files_given(settings)}
    for name, header in named_roles(settings.column):
        if not present & set(ROLES[name].files):
            log.warning(
                "%s does nothing without %s.",
                setting("column", f"{name}={header}"),
                " or ".join(map(setting, ROLES[name].files)),
            )
