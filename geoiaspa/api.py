"""The Python API. Each function takes a city, and settings as an object, as keywords or both."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, TypeAlias, overload

import geopandas as gpd

from geoiaspa.calibration import applying as calibrated
from geoiaspa.calibration import document
from geoiaspa.calibration.corrections import Corrections
from geoiaspa.errors import InputError
from geoiaspa.inputs.study import Study, load_study
from geoiaspa.journal import Journal
from geoiaspa.optimise.fewest import fewest_masts
from geoiaspa.optimise.planner import Choice, Planner, screening_reach_m, site_count
from geoiaspa.optimise.task import Run
from geoiaspa.outputs.contents import SCENE_FILES, result_files, write_results, write_scene_layers
from geoiaspa.outputs.folder import Folder
from geoiaspa.progress import Progress, silent
from geoiaspa.propagation.environment import Environment
from geoiaspa.radiomaps.source import MapSource
from geoiaspa.radiomaps.store import names_no_model
from geoiaspa.results import Report, Result
from geoiaspa.settings import Settings
from geoiaspa.workflows import calibrate as fitting
from geoiaspa.workflows import tune as tuning
from geoiaspa.workflows.assessment.assess import assess
from geoiaspa.workflows.dry_run import Estimate, estimate
from geoiaspa.workflows.snapshot import last_report, save_snapshot
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

CitySource: TypeAlias = str | Path | gpd.GeoDataFrame | None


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
    """Choose sites for ``city``, and write the results folder ``out``.

    With ``dry_run``, only read the inputs and estimate the time, memory and disk.
    """
    settings = _settings(settings, options)
    calibration = _calibration(settings)
    if dry_run:
        return estimate(city, settings)
    with (journal := Journal()).listening():
        study = _read(city, settings, journal, progress, candidates=True)
        study, corrections = calibrated.applied(calibration, study, settings)
        count = site_count(study, settings)
        folder = _folder(out, study, "plan")
        folder.check(result_files("plan"), _input_files(city, settings))
        reach_m = screening_reach_m(study, settings, count)
        with _run(study, settings, folder, journal, progress, reach_m, corrections) as run:
            planner = Planner(run, _last_plan(folder) if settings.warm_start else None)
            choice = fewest_masts(run, planner) if settings.coverage else planner.choose(count)
            choice.announce()
            return _finish(run, choice, city, folder)


def evaluate(
    city: CitySource = None,
    *,
    out: str | Path | None = None,
    settings: Settings | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Result:
    """Map and score the ``existing`` sites, and write the results folder ``out``."""
    return _of_existing("evaluate", city, out, _settings(settings, options), progress)


def tune(
    city: CitySource = None,
    *,
    out: str | Path | None = None,
    settings: Settings | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Result:
    """Re-aim the ``existing`` sectors, and write the results folder ``out`` with changes.csv."""
    return _of_existing("tune", city, out, _settings(settings, options), progress)


def _of_existing(
    command: str, city: CitySource, out: str | Path | None, settings: Settings, progress: Progress
) -> Result:
    calibration = _calibration(settings)
    with (journal := Journal()).listening():
        study = _read(city, settings, journal, progress, candidates=False)
        _check_sites(study, command)
        study, corrections = calibrated.applied(calibration, study, settings)
        if command == "tune":
            tuning.check_tunable(study)
        folder = _folder(out, study, "tuning" if command == "tune" else "evaluation")
        folder.check(result_files(command), _input_files(city, settings))
        with _run(study, settings, folder, journal, progress, None, corrections) as run:
            tuned = tuning.tune(run, run.masts(run.existing)) if command == "tune" else None
            return _finish(run, tuned, city, folder)


def calibrate(
    city: CitySource = None,
    *,
    out: str | Path | None = None,
    settings: Settings | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Result:
    """Fit the model to ``measurements`` of the ``existing`` sites, and evaluate those with it.

    The results folder ``out`` holds calibration.json, which other runs take as ``calibration``.
    """
    with (journal := Journal()).listening():
        settings = fitting.checked(_settings(settings, options))
        study = _read(city, settings, journal, progress, candidates=False)
        _check_sites(study, "calibrate")
        with journal.timing("read"):
            matched = fitting.read(study, settings, city)
        folder = _folder(out, study, "calibration")
        folder.check([*result_files("evaluate"), document.FILE], _input_files(city, settings))
        with _run(study, settings, folder, journal, progress) as plain:
            calibration, places = fitting.calibrate(plain, matched)
            study, corrections = calibrated.applied(calibration, study, settings)
            run = Run(study, settings, plain.source, journal, progress, None, corrections)
            return _finish(run, None, city, folder, places)


def maps(
    city: CitySource = None,
    *,
    out: str | Path | None = None,
    settings: Settings | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Path:
    """Ray-trace every candidate's map. Returns the store, for ``xarray.open_zarr``."""
    settings = _settings(settings, options)
    with (journal := Journal()).listening():
        study = _read(city, settings, journal, progress, candidates=True)
        folder = _folder(out, study, "plan")
        with _run(study, settings, folder, journal, progress) as run:
            beams = [run.envelope] * len(run.candidates)
            run.source.fill(run.positions[run.candidates], run.stages.survey, beams)
            _tell_reuse(run)
    return folder.store


def scene(
    city: CitySource = None,
    *,
    out: str | Path | None = None,
    settings: Settings | None = None,
    **options: Any,
) -> Path:
    """Only build the scene. Returns its XML, for ``sionna.rt.load_scene``."""
    settings = _settings(settings, options)
    study = load_study(city, settings, candidates=False)
    folder = _folder(out, study, "scene")
    folder.check(SCENE_FILES, _input_files(city, settings))
    if (folder.path / "report.json").exists():
        raise InputError(
            f"{folder.path} holds results, with their own scene. Use another {setting('out')}."
        )
    with folder.locked(), folder.staged() as staging:
        xml = study.city.write(staging / "scene").relative_to(staging)
        write_scene_layers(study, staging)
    return folder.path / xml


def _settings(settings: Settings | None, options: dict[str, Any]) -> Settings:
    config = options.pop("config", None)
    if config is None:
        return settings.replace(**options) if settings else Settings(**options)
    if settings:
        raise InputError("settings and config each give the settings. Keep one.")
    return Settings.from_toml(config, **options)


def _calibration(settings: Settings) -> document.Calibration | None:
    return document.read_calibration(settings.calibration) if settings.calibration else None


def _check_sites(study: Study, command: str) -> None:
    if study.existing.empty:
        raise InputError(
            f"There are no sites to {command}. Give them with {setting('existing', 'FILE')}."
        )


def _read(
    city: CitySource, settings: Settings, journal: Journal, progress: Progress, *, candidates: bool
) -> Study:
    progress("read", 0, 1)
    with journal.timing("read"):
        study = load_study(city, settings, candidates=candidates)
    progress("read", 1, 1)
    return study


def _folder(out: str | Path | None, study: Study, kind: str) -> Folder:
    name = re.sub(r"[^\w-]+", "_", study.city.name).strip("_") or "city"
    return Folder(Path(out if out is not None else f"{name}_{kind}"))


def _input_files(city: CitySource, settings: Settings) -> list[Path]:
    values = [Path(city) if isinstance(city, str) else city, *settings.exclude]
    paths = [value for value in (*values, *dict(settings).values()) if isinstance(value, Path)]
    paths += [settings.calibration / document.FILE] if settings.calibration else []  # or its folder
    # A path may end in ":LAYER".
    return paths + [path.parent / path.name.rpartition(":")[0] for path in paths]


@contextmanager
def _run(
    study: Study,
    settings: Settings,
    folder: Folder,
    journal: Journal,
    progress: Progress,
    reach_m: float | None = None,
    corrections: Corrections | None = None,
) -> Iterator[Run]:
    with folder.locked():
        _tell_new_default(folder, settings)
        with journal.timing("load"):
            source = MapSource(
                Environment.of(study, settings),
                store=folder.store,
                device=settings.device,
                scheduler=settings.scheduler,
                progress=progress,
            )
        with source:
            log.info(
                "Tracing with Sionna RT on %s; propagation is %s.",
                source.backend.device,
                settings.propagation,
            )
            for warning in source.backend.warnings:
                log.warning("%s", warning)
            yield Run(study, settings, source, journal, progress, reach_m, corrections)


def _tell_new_default(folder: Folder, settings: Settings) -> None:
    last = last_report(folder.path)
    is_old = last.date is None if last else names_no_model(folder.store)
    if is_old and settings.propagation != "rays" and "propagation" not in settings.model_fields_set:
        log.warning(
            "The default propagation has changed from rays to hybrid since %s was written, so the "
            f"figures will differ. Its maps are kept, and {setting('propagation', 'rays')} uses "
            "them again.",
            folder.path,
        )


def _last_plan(folder: Folder) -> Report | None:
    last = last_report(folder.path)
    if last is None or not last.new_sites:
        log.info(f"{setting('warm_start', True)}: %s holds no plan to start from.", folder.path)
        return None
    return last


def _tell_reuse(run: Run) -> None:
    log.info("Traced %d maps and reused %d stored ones.", run.source.traced, run.source.reused)


def _finish(
    run: Run,
    outcome: Choice | tuning.Tuning | None,
    city: CitySource,
    folder: Folder,
    places: gpd.GeoDataFrame | None = None,
) -> Result:
    """``places`` are the measurements of a calibration that this run made."""
    source = None
    if isinstance(city, str | Path):
        source = str(Path(city).resolve()) if Path(city).exists() else str(city)
    result = assess(run, outcome, source, folder.path)
    if places is not None:
        result = replace(result, measurements=places)
        result.report.command = "calibrate"
    calibration = run.corrections.calibration if run.corrections else None
    _tell_reuse(run)
    run.progress("write", 0, 1)
    with folder.staged() as staging:
        save_snapshot(run.study, staging, calibration)
        if calibration and places is not None:
            calibration.write(staging / document.FILE)
        write_results(result, staging)
    run.progress("write", 1, 1)
    return result
