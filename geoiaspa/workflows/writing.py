"""A Result into a results folder."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from geoiaspa.calibration import document
from geoiaspa.outputs.contents import result_files, write_results
from geoiaspa.outputs.folder import Folder
from geoiaspa.results.result import Result
from geoiaspa.settings import Settings
from geoiaspa.workflows.compare import with_rerun_note
from geoiaspa.workflows.input_files import input_files
from geoiaspa.workflows.snapshot import save_snapshot


@contextmanager
def claimed(folder: Folder, command: str, city: object, settings: Settings) -> Iterator[None]:
    """Hold the folder, once it is known that the results would replace no file of the user's."""
    extra = [document.FILE] if command == "calibrate" else []
    folder.check(
        [*result_files(command, has_homes=settings.has_homes), *extra], input_files(city, settings)
    )
    with folder.locked():
        yield


def publish(result: Result, folder: Folder) -> Result:
    """Write all but the maps into a folder that is held."""
    result = with_rerun_note(replace(result, folder=folder.path), folder.path)
    calibration = result._calibration
    with folder.staged() as staging:
        save_snapshot(result.study, staging, calibration)
        if calibration and result.report.command == "calibrate":
            calibration.write(staging / document.FILE)
        write_results(result, staging)
    return result


def write_folder(result: Result, out: Path) -> Path:
    folder = Folder(out)
    with claimed(folder, result.report.command, result.report.source, result.settings):
        if result._copy_maps:
            result._copy_maps(folder.store)
        publish(result, folder)
    return out
