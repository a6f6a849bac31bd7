"""The commands as functions: each opens a Scenario, calls it, and writes a folder."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, overload

from geoiaspa.api.scenario import Scenario
from geoiaspa.calibration.document import read_calibration
from geoiaspa.errors import InputError
from geoiaspa.inputs.path_ends import PathEnd
from geoiaspa.inputs.study import load_study
from geoiaspa.outputs.contents import SCENE_FILES, write_scene_layers
from geoiaspa.outputs.files import write_file
from geoiaspa.outputs.folder import Folder
from geoiaspa.outputs.link import LINK_FILES, write_link
from geoiaspa.radiomaps.store import names_no_model
from geoiaspa.records.explanation import Explanation
from geoiaspa.records.link import LinkReport
from geoiaspa.records.report import Report
from geoiaspa.results.result import Result
from geoiaspa.runtime.progress import Progress, silent
from geoiaspa.settings import Settings, settings_from
from geoiaspa.workflows.dry_run import Estimate, estimate
from geoiaspa.workflows.input_files import input_files
from geoiaspa.workflows.link import assess_link
from geoiaspa.workflows.reading import CitySource, FileReader
from geoiaspa.workflows.snapshot import last_report
from geoiaspa.workflows.writing import claimed, publish
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

_FOLDER_NAMES = {
    "evaluate": "evaluation",
    "tune": "tuning",
    "prune": "pruning",
    "calibrate": "calibration",
}


@overload
def plan(
    city: CitySource = None,
    *,
    out: str | Path | None = None,
    settings: Settings | None = None,
    progress: Progress = silent,
    dry_run: Literal[False] = False,
    **options: Any,
) -> Result: ...
@overload
def plan(city: CitySource = None, *, dry_run: Literal[True], **options: Any) -> Estimate: ...
def plan(
    city: CitySource = None,
    *,
    out: str | Path | None = None,
    settings: Settings | None = None,
    progress: Progress = silent,
    dry_run: bool = False,
    **options: Any,
) -> Result | Estimate:
    """Choose sites, and write a results folder.

    Parameters
    ----------
    city : str, Path or GeoDataFrame, optional
        As for ``Scenario``.
    out : str or Path, optional
        The folder to write. Default: named after the city.
    settings : Settings, optional
    progress : callable, optional
        Called with a stage's name, the steps done and the steps in all.
    dry_run : bool
        Only read the inputs, and estimate the ``seconds``, ``memory_gb`` and ``disk_gb``.
    **options
        Fields of ``Settings``, which win over ``settings``; or ``config``, a TOML file.

    Returns
    -------
    Result or Estimate
    """
    settings = settings_from(settings, options)
    if dry_run:
        if settings.calibration:
            read_calibration(settings.calibration)
        return estimate(city, settings)
    return _InFolder("plan", city, out, settings, progress).written(Scenario.plan)


def evaluate(
    city: CitySource = None,
    *,
    out: str | Path | None = None,
    settings: Settings | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Result:
    """Map and score the ``existing`` sites and any ``planned`` ones, and write a results folder.

    The ``planned`` masts are reported as a plan's are, with a sheet each and their warnings.

    Parameters
    ----------
    city : str, Path or GeoDataFrame, optional
        As for ``Scenario``.
    out : str or Path, optional
        The folder to write. Default: named after the city.
    settings : Settings, optional
    progress : callable, optional
        Called with a stage's name, the steps done and the steps in all.
    **options
        Fields of ``Settings``, which win over ``settings``; or ``config``, a TOML file.

    Returns
    -------
    Result
    """
    settings = settings_from(settings, options)
    return _InFolder("evaluate", city, out, settings, progress).written(Scenario.evaluate)


def tune(
    city: CitySource = None,
    *,
    out: str | Path | None = None,
    settings: Settings | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Result:
    """Re-aim the ``existing`` sectors, and write a results folder with changes.csv.

    Parameters
    ----------
    city : str, Path or GeoDataFrame, optional
        As for ``Scenario``.
    out : str or Path, optional
        The folder to write. Default: named after the city.
    settings : Settings, optional
    progress : callable, optional
        Called with a stage's name, the steps done and the steps in all.
    **options
        Fields of ``Settings``, which win over ``settings``; or ``config``, a TOML file.

    Returns
    -------
    Result
        With ``report.changes``.
    """
    settings = settings_from(settings, options)
    return _InFolder("tune", city, out, settings, progress).written(Scenario.tune)


def prune(
    city: CitySource = None,
    *,
    out: str | Path | None = None,
    settings: Settings | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Result:
    """Drop the ``remove`` masts that are missed least, and write a folder with removals.csv.

    Parameters
    ----------
    city : str, Path or GeoDataFrame, optional
        As for ``Scenario``.
    out : str or Path, optional
        The folder to write. Default: named after the city.
    settings : Settings, optional
    progress : callable, optional
        Called with a stage's name, the steps done and the steps in all.
    **options
        Fields of ``Settings``, which win over ``settings``; or ``config``, a TOML file.

    Returns
    -------
    Result
        With ``report.removals``.
    """
    settings = settings_from(settings, options)
    return _InFolder("prune", city, out, settings, progress).written(Scenario.prune)


def upgrade(
    city: CitySource = None,
    *,
    out: str | Path | None = None,
    settings: Settings | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Result:
    """Choose the masts that get ``new_carriers``, and write a folder with upgrades.csv.

    Parameters
    ----------
    city : str, Path or GeoDataFrame, optional
        As for ``Scenario``.
    out : str or Path, optional
        The folder to write. Default: named after the city.
    settings : Settings, optional
    progress : callable, optional
        Called with a stage's name, the steps done and the steps in all.
    **options
        Fields of ``Settings``, which win over ``settings``; or ``config``, a TOML file.

    Returns
    -------
    Result
        With ``report.upgrades``.
    """
    settings = settings_from(settings, options)
    return _InFolder("upgrade", city, out, settings, progress).written(Scenario.upgrade)


def calibrate(
    city: CitySource = None,
    *,
    out: str | Path | None = None,
    settings: Settings | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Result:
    """Fit the model to ``measurements`` of the ``existing`` sites, and evaluate those with it.

    The results folder holds calibration.json, which other runs take as ``calibration``.

    Parameters
    ----------
    city : str, Path or GeoDataFrame, optional
        As for ``Scenario``.
    out : str or Path, optional
        The folder to write. Default: named after the city.
    settings : Settings, optional
    progress : callable, optional
        Called with a stage's name, the steps done and the steps in all.
    **options
        Fields of ``Settings``, which win over ``settings``; or ``config``, a TOML file.

    Returns
    -------
    Result
        With ``measurements`` and ``report.calibration``.
    """
    settings = settings_from(settings, options)
    return _InFolder("calibrate", city, out, settings, progress).written(Scenario.calibrate)


def maps(
    city: CitySource = None,
    *,
    out: str | Path | None = None,
    settings: Settings | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Path:
    """Ray-trace every candidate's map.

    The maps have the screening's pixels of about 20 m, and its few rays. With ``cell``, they have
    pixels of that size and the rays of a report, which ``evaluation_rays`` sets. They go to the
    store batch by batch, so memory does not follow the number of candidates.

    Parameters
    ----------
    city : str, Path or GeoDataFrame, optional
        As for ``Scenario``.
    out : str or Path, optional
        The folder to write. Default: named after the city.
    settings : Settings, optional
    progress : callable, optional
        Called with a stage's name, the steps done and the steps in all.
    **options
        Fields of ``Settings``, which win over ``settings``; or ``config``, a TOML file.

    Returns
    -------
    Path
        The store, for ``xarray.open_zarr``.
    """
    return _InFolder("maps", city, out, settings_from(settings, options), progress).surveyed()


def scene(
    city: CitySource = None,
    *,
    out: str | Path | None = None,
    settings: Settings | None = None,
    **options: Any,
) -> Path:
    """Only build the Mitsuba scene.

    Parameters
    ----------
    city : str, Path or GeoDataFrame, optional
        As for ``Scenario``.
    out : str or Path, optional
        The folder to write. Default: named after the city.
    settings : Settings, optional
    **options
        Fields of ``Settings``, which win over ``settings``; or ``config``, a TOML file.

    Returns
    -------
    Path
        Its XML, for ``sionna.rt.load_scene``.
    """
    settings = settings_from(settings, options)
    study = load_study(city, settings, candidates=False)
    folder = _folder(out, study.city.name, "scene")
    folder.check(SCENE_FILES, input_files(city, settings))
    if (folder.path / "report.json").exists():
        raise InputError(
            f"{folder.path} holds results, with their own scene. Use another {setting('out')}."
        )
    with folder.locked(), folder.staged() as staging:
        xml = study.city.write(staging / "scene").relative_to(staging)
        write_scene_layers(study, staging)
    return folder.path / xml


def explain(
    folder: str | Path,
    latitude: float,
    longitude: float,
    *,
    floor: int | None = None,
    picture: str | Path | None = None,
    propagation: object = None,
) -> Explanation:
    """Say why the service at one place is what it is, and how strong the field is there.

    For many places, ``Scenario.open(folder).explain`` reads the folder only once.

    Parameters
    ----------
    folder : str or Path
        A results folder of any release. It is only read.
    latitude, longitude : float
        In degrees of WGS 84.
    floor : int, optional
        From 0 at the ground. Default: the first receiver height, which the rasters show.
    picture : str or Path, optional
        A PNG file for the profile of the path from the serving antenna.
    propagation : object, optional
        Your own model, if the folder was made with one.

    Returns
    -------
    Explanation
    """
    if picture is not None and (
        Path(picture).suffix.lower() != ".png" or not Path(picture).parent.is_dir()
    ):
        raise InputError(f"{setting('picture', picture)}: give a .png in a folder that exists.")
    options: dict[str, Any] = {} if propagation is None else {"propagation": propagation}
    with Scenario.open(folder, **options) as scenario:
        found = scenario.explain(latitude, longitude, floor=floor)
    if picture is not None and found.profile is None:
        log.warning("No mast serves that place, so there is no path to draw.")
    elif picture is not None and found.profile:
        from geoiaspa.outputs.profile import profile_png  # Matplotlib is slow to import.

        ends = f"Mast {found.site_id}", "User"
        write_file(Path(picture), profile_png(found.profile, found.cause, ends))
    return found


def link(
    city: CitySource,
    start: str | Sequence[float],
    end: str | Sequence[float],
    *,
    out: str | Path | None = None,
    settings: Settings | None = None,
    **options: Any,
) -> LinkReport:
    """Judge one path between two dishes, and write profile.png, profile.csv and link.json.

    Parameters
    ----------
    city : str, Path, GeoDataFrame or None
        As for ``Scenario``, or a results folder, which is only read.
    start, end : tuple or str
        The latitude and longitude in degrees of WGS 84, and the height above the ground in metres.
    out : str or Path, optional
        The folder to write. Default: named after the city.
    settings : Settings, optional
    **options
        Fields of ``Settings``, which win over ``settings``; or ``config``, a TOML file. The
        city's count, and ``frequency``, ``rain_rate``, ``availability`` and ``dish_m``.

    Returns
    -------
    LinkReport
    """
    settings = settings_from(settings, options)
    found = assess_link(city, PathEnd.of(start), PathEnd.of(end), settings)
    folder = _folder(out, found.city, "link")
    folder.check(LINK_FILES)
    with folder.locked(), folder.staged(replace_all=False) as staging:
        write_link(found, staging)
    return found.model_copy(update={"folder": folder.path})


class _InFolder(Scenario):
    """Keeps its maps in a results folder, which it takes only once the inputs have passed."""

    def __init__(
        self,
        command: str,
        city: CitySource,
        out: str | Path | None,
        settings: Settings,
        progress: Progress,
    ) -> None:
        self._start(FileReader(city), settings, progress)
        self._command, self._out, self._held = command, out, ExitStack()

    def written(self, work: Callable[[Scenario], Result]) -> Result:
        with self._held, self:
            result = work(self)
            self._tell_reuse()
            self._progress("write", 0, 1)
            result = publish(result, self._folder)
            self._progress("write", 1, 1)
        return result

    def surveyed(self) -> Path:
        with self._held, self, self._job({}, candidates=True) as job:
            task = job.task()
            antennas = [task.candidates.design.envelope] * len(task.candidates)
            is_fine = "cell_m" in self._settings.model_fields_set
            config = task.strategy.fine_survey if is_fine else task.strategy.survey
            job.source.survey(task.candidates.positions, config, antennas)
            self._tell_reuse()
        return self._folder.store

    def _store(self) -> Path:
        return self._folder.store

    @cached_property
    def _folder(self) -> Folder:
        """It is taken once, though a plan may choose with one range and report with another."""
        (inputs,), command = self._inputs.values(), self._command
        folder = _folder(self._out, inputs.study.city.name, _FOLDER_NAMES.get(command, "plan"))
        hold = claimed(folder, command, self._reader.source, inputs.settings)
        self._held.enter_context(folder.locked() if command == "maps" else hold)
        _tell_new_default(folder, self._settings)
        self._archive = folder.store
        return folder

    def _last_plan(self) -> Report | None:
        last = last_report(self._folder.path)
        if last is None or not last.new_sites:
            log.info(
                f"{setting('warm_start', True)}: %s holds no plan to start from.", self._folder.path
            )
            return None
        return last

    def _tell_reuse(self) -> None:
        if source := self._source:
            log.info("Traced %d maps and reused %d stored ones.", source.traced, source.reused)


def _folder(out: str | Path | None, city_name: str, kind: str) -> Folder:
    name = re.sub(r"[^\w-]+", "_", city_name).strip("_") or "city"
    return Folder(Path(out if out is not None else f"{name}_{kind}"))


def _tell_new_default(folder: Folder, settings: Settings) -> None:
    """Once, for a folder that an earlier release wrote with its own default."""
    was = "rays" if names_no_model(folder.store) else None
    if last := last_report(folder.path):
        is_old = last.versions.get("geoiaspa", "").startswith("0.1.")
        default = "rays" if last.date is None else "hybrid"
        is_released = "floors" not in last.settings and last.settings.get("preset")
        if is_released and settings.is_buildable and "floors" not in settings.model_fields_set:
            log.warning(
                "The presets' candidates and users have changed since %s was written. "
                f"{setting('any_roof', True)} {setting('floors', False)} gives the earlier ones.",
                folder.path,
            )
        was = default if is_old and last.propagation == default else None
        if last.propagation == "fitted" and "regimes" not in last.model_fields_set:
            was = "fitted"
    if was and settings.has_roof_paths and "propagation" not in settings.model_fields_set:
        log.warning(
            "The default propagation has changed from %s to %s since %s was written, so the "
            f"figures will differ. Its maps are kept, and {setting('propagation', was)} uses them "
            "again.",
            was,
            settings.propagation,
            folder.path,
        )
