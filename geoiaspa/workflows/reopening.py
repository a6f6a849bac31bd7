"""The study of a results folder, under settings that may differ from its run's.

A folder holds each part of its study as it was read. One rule decides where a part comes from:

- The folder's own part is kept while no setting that shapes it has changed.
- Otherwise the part is made again. Where that takes a file which the user has not given again,
  the file is looked for where it was, with a warning. If it is gone, the setting is refused.

The scene never changes, and the folder's masts stay as they are until a list is given for them.
"""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import shapely

from geoiaspa.calibration.document import Calibration
from geoiaspa.errors import InputError
from geoiaspa.inputs.open_data import fetched_roles
from geoiaspa.inputs.parts import Kept
from geoiaspa.inputs.sites.patterns.parametric import named_pattern
from geoiaspa.inputs.study import Study, build_study
from geoiaspa.inputs.study_files import (
    FILES,
    PLACE_FILES,
    StudyFiles,
    locate_files,
    locate_zones,
    serving_layers,
)
from geoiaspa.inputs.tables.sources import Source
from geoiaspa.network.masts import Mast, sectors_of, xy_of
from geoiaspa.network.network import Network
from geoiaspa.runtime.journal import Journal
from geoiaspa.settings import AntennaSettings, CitySettings, InputSettings, Settings
from geoiaspa.workflows.input_files import Stamps, paths_in, stamps_of
from geoiaspa.workflows.job import Job
from geoiaspa.workflows.reading import FileReader, changed, on_air, with_network
from geoiaspa.workflows.snapshot import OF_THE_RUN, Snapshot
from scene_builder.messages import setting
from scene_builder.notes import Notes, muted
from scene_builder.options import AUTO

log = Notes(__name__)


class StudyPart(NamedTuple):
    files: tuple[str, ...]  # the settings that name its files
    shaped_by: frozenset[str] = frozenset()  # the other settings that it depends on


_DEMAND = frozenset({"area", "cell_m", "demand_column", "demand_kind", "demand_points"})
_RECEIVERS = {"floors", "rx_heights_m", "flat_receivers", "indoors", "indoor_share"}
_PLACES = {"area", "site_margin_m", "rooftops", "any_roof", "preset", "spacing_m", "antenna"}
_PLACES |= {"mast_m", "tx_height_m", "power_dbm", "cost_column", "default_cost"}
_ANTENNAS = {"sectors", "tilt_deg", "frequency_hz", "carriers", "new_carriers"}

# By the names that `Kept` has for them.
PARTS = {
    "area": StudyPart(("area",)),
    "exclusions": StudyPart(("exclude",), frozenset({"exclusion_buffer_m"})),
    "places": StudyPart(PLACE_FILES, frozenset(_PLACES)),
    "demand": StudyPart(("demand",), _DEMAND),
    "users": StudyPart((), _DEMAND | _RECEIVERS | {"demand"}),
    "needs": StudyPart(("needs",)),
    "districts": StudyPart(("districts",)),
    "fibre": StudyPart(("fibre",)),
    "canopy": StudyPart(("trees",)),
    "antennas": StudyPart(("antenna",), frozenset(_ANTENNAS)),
    "cpe_antenna": StudyPart(("cpe_antenna",)),
}

_FILE_SETTINGS = {*FILES, "exclude", "antenna", "antennas", "cpe_antenna"}
_FILE_SETTINGS |= {"calibration", "measurements"}
_SCENE = set(CitySettings.model_fields) - {"area"}
_OF_NEW_MASTS = {"power_dbm", "tx_height_m", "mast_m", "antenna", "sectors", "tilt_deg"}
# The other input settings say how to read a file: any file, or a list of sites.
_HOW_TO_READ = {*InputSettings.model_fields, *AntennaSettings.model_fields} - {
    *(*FILES, "max_mast_m"),
    *(name for part in PARTS.values() for name in (*part.files, *part.shaped_by)),
}
_HOW_TO_READ_SITES = {name for name in _HOW_TO_READ if name.startswith("site_")}
_HOW_TO_READ_SITES |= {"merge_sites", "uniform_sites", "antennas"}
_HOW_TO_READ_SITES |= {"operator", "radio", "min_samples", "max_age_days"}
_LISTS = {"existing", "reference", "planned"}
_SITE_FILES = {*_LISTS, "candidates", "mandatory", "measurements", "fibre"}
_SAME_PLACE_M = 0.5


class FolderReader(FileReader):
    """Takes from a results folder whatever the settings leave as it was."""

    def __init__(self, snapshot: Snapshot) -> None:
        super().__init__(None)
        self._snapshot, self.city_path = snapshot, snapshot.report.source

    def stamps(self, settings: Settings, named: Collection[str]) -> Stamps:
        """Only of the files that the user has given since. The others' contents are held."""
        given = self._new(settings, named) & _FILE_SETTINGS
        return stamps_of(paths_in(getattr(settings, name) for name in given))

    def given_again(self, settings: Settings, named: Collection[str]) -> frozenset[str]:
        """A file that is named again is read again, though its path is the one that the run had."""
        files = {name for name in _FILE_SETTINGS if paths_in([getattr(settings, name)])}
        return frozenset(named) & {*files, "calibration"}  # None sets the folder's own fit aside.

    def as_traced(self, job: Job) -> Job:
        """The folder's own network, under its own settings, keeps the range of its maps.

        It then has the folder's figures, even where an earlier release chose another range.
        """
        own, settings = self._snapshot.settings, job.settings
        if (
            own.range_m == settings.range_m
            or "range_m" in job.study.stated
            or job.study.planned
            or changed(own, settings) - {"range_m", *OF_THE_RUN}
            or _positions(job.study.network.masts) != _positions(self._snapshot.masts)
        ):
            return job
        log.say(
            f"These figures keep the range of %s's maps, {own.range_m:,.0f} m. A new run would "
            f"take {setting('range_m', settings.range_m)}.",
            self._snapshot.folder.name,
            is_warning=own.range_m < settings.range_m,
        )
        return replace(job, given=job.given.replace(range_m=own.range_m))

    def _new(self, settings: Settings, named: Collection[str]) -> set[str]:
        return changed(self._snapshot.given, settings) | self.given_again(settings, named)

    def _calibration(self, settings: Settings, named: Collection[str]) -> Calibration | None:
        if "calibration" in self._new(settings, named):
            return super()._calibration(settings, named)
        if self._snapshot.calibration:
            # The settings of `calibrate` name none, so they have not been checked against one.
            settings.replace(calibration=self._snapshot.folder)
        return self._snapshot.calibration

    def _study(
        self, settings: Settings, named: Collection[str], candidates: bool, journal: Journal
    ) -> Study:
        snapshot, new = self._snapshot, self._new(settings, named)
        self._refuse_idle(new, settings)
        log.info("The study is the one that %s holds.", snapshot.folder.name)
        files, kept = self._files_and_parts(settings, new, candidates)
        # The folder of patterns serves lists of masts alone, so it may be gone if none is read.
        reading = settings if new & _LISTS else settings.replace(antennas=None)
        study = build_study(files, reading, lambda _: snapshot.city, kept, candidates=candidates)
        credits = tuple(dict.fromkeys([*snapshot.report.credits, *study.credits]))
        study = replace(study, credits=credits)
        if "reference" not in new:
            reference = replace(study.reference_network, masts=on_air(snapshot.reference, settings))
            sites = reference.sites.drop(columns="site_id")
            study = replace(study, reference_network=reference, reference=sites)
        if "existing" in new:
            return study
        if not (candidates or study.planned) and (idle := sorted(new & _OF_NEW_MASTS)):
            log.warning(
                "The masts of %s keep their own heights, antennas and powers. Only new masts "
                f"follow {', '.join(map(setting, idle))}, unless {setting('existing')} is given.",
                snapshot.folder.name,
            )
        if "mandatory" not in new:
            study = replace(study, candidates=self._without_built(study.candidates))
        masts = snapshot.masts
        if study.planned:  # A proposal takes the place of the folder's own new masts.
            masts = masts[: len(masts) - snapshot.report.new_sites]
        ids = frozenset(m.site_id for m in masts), frozenset(s.sector_id for s in sectors_of(masts))
        network = Network(masts, snapshot.city, study.network.design, _listed_ids=ids)
        return with_network(study, network, settings)

    def _refuse_idle(self, new: set[str], settings: Settings) -> None:
        """Refuse the settings that could change nothing."""
        folder = self._snapshot.folder
        for name in sorted(new & _SCENE):
            raise InputError(
                f"{folder} holds a finished scene, so {setting(name)} cannot change. Make a "
                "Scenario from the city's own file."
            )
        given = {name for name in new & _FILE_SETTINGS if getattr(settings, name)}
        for name in sorted(new & _HOW_TO_READ):
            is_of_sites = name in _HOW_TO_READ_SITES
            if not given & (_SITE_FILES if is_of_sites else {*FILES, *_SITE_FILES, "exclude"}):
                raise InputError(
                    f"{setting(name)} says how to read a file, and {folder} holds what was read "
                    f"already. Give the file again with it, such as {setting('existing', 'FILE')}."
                )

    def _files_and_parts(
        self, settings: Settings, new: set[str], candidates: bool
    ) -> tuple[StudyFiles, Kept]:
        """The files that must be read under these settings, and the parts that need none."""
        snapshot = self._snapshot
        held, layers = snapshot.parts(settings), serving_layers(snapshot.layers, settings)
        causes = {name: new & {*part.files, *part.shaped_by} for name, part in PARTS.items()}
        if settings.has_homes != snapshot.settings.has_homes:  # Only homes have their own heights.
            causes["demand"] |= {"preset"}
            causes["users"] |= {"preset"}
        # A folder of an earlier release lacks the places in its zones, and its demand by pixel.
        if snapshot.places is None and len(snapshot.exclusions):
            causes["places"] |= causes["exclusions"]
        if held.demand is None:
            causes["demand"] |= causes["users"]
        kept: dict[str, Any] = {name: getattr(held, name) for name in PARTS if not causes[name]}

        def files_of(name: str) -> dict[str, Source]:
            for role in sorted(set(PARTS[name].files) - new):
                self._check_files(role, [getattr(settings, role), layers.get(role)], causes[name])
            return locate_files(set(PARTS[name].files) & set(FILES), settings, layers)

        by_role = locate_files(new & _LISTS, settings, {})
        for name in ("area", "demand", "needs", "districts", "fibre", "canopy", "antennas"):
            by_role |= files_of(name) if causes[name] else {}
        if kept.get("places") is not None:
            kept["places"] = held.places if "existing" in new else self._without_built(held.places)
        elif candidates:
            by_role |= files_of("places")
        else:
            with muted(), suppress(InputError):  # Only a plan needs them, and it will say so.
                by_role |= files_of("places")
        zones, kept["exclusions"] = self._zones(settings, new, layers.get("exclude"))
        fetched = self._fetched(settings, new, causes)
        return StudyFiles(by_role, zones, layers, fetched), Kept(**kept)

    def _fetched(
        self, settings: Settings, new: set[str], causes: dict[str, set[str]]
    ) -> frozenset[str]:
        """The roles that open data must serve anew. The folder holds the others."""
        why = {role: causes[name] for name, part in PARTS.items() for role in part.files}
        roles = frozenset(role for role in fetched_roles(settings) if why[role])
        for role in roles - new:
            log.warning(
                f"{setting(role, AUTO)} is fetched again for another {setting(min(why[role]))}, "
                "unless this computer's cache has it."
            )
        return roles

    def _zones(
        self, settings: Settings, new: set[str], layer: Source | None
    ) -> tuple[list[Source], gpd.GeoDataFrame]:
        """The files of zones to read, and the zones to keep.

        Other files of zones replace those of the earlier files. The city's own layer stays, and so
        do the buildings that were refused in what-if.
        """
        zones, buffer = self._snapshot.exclusions, new & {"exclusion_buffer_m"}
        files: list[Source] = []
        if buffer and layer:
            self._check_files("exclude", [layer], buffer)
            files, zones = [layer], zones[zones["origin"] != "city"]
        if buffer or "exclude" in new:
            self._check_files("exclude", () if "exclude" in new else settings.exclude, buffer)
            files, zones = files + locate_zones(settings), zones[zones["origin"] != "exclude"]
        return files, zones

    def _check_files(self, role: str, values: Collection[object], causes: set[str]) -> None:
        """Warn that files of the folder's run are read again, or refuse if one is gone."""
        folder = self._snapshot.folder
        why = f"for another {setting(min(causes))}" if causes else "for a plan"
        for path in (each.path if isinstance(each, Source) else each for each in values):
            if not isinstance(path, Path) or (role == "antenna" and named_pattern(path.name)):
                continue
            if not any(each.exists() for each in paths_in([path])):
                raise InputError(
                    f"{setting(role)} must be read again {why}, but {folder} was made with "
                    f"{path}, which is not at hand. Give {setting(role)} again."
                )
            log.warning(
                f"%s is read again {why}, as it is now and not as %s holds it.", path, folder.name
            )

    def _without_built(self, places: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
        """A mandatory site on which a mast of the folder stands has been built."""
        standing = shapely.multipoints(xy_of(self._snapshot.masts))
        return places.assign(
            mandatory=places["mandatory"] & ~places.dwithin(standing, _SAME_PLACE_M)
        )


def _positions(masts: Collection[Mast]) -> set[tuple[float, ...]]:
    return {mast.position for mast in masts}
