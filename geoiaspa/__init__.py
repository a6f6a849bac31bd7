"""Where to put base stations: ray-traced site planning from GIS data. See docs/python.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geoiaspa.errors import GeoiaspaError, InputError

if TYPE_CHECKING:
    from geoiaspa.api.commands import (
        calibrate,
        evaluate,
        explain,
        link,
        maps,
        plan,
        prune,
        scene,
        tune,
        upgrade,
    )
    from geoiaspa.api.scenario import Scenario
    from geoiaspa.inputs.inspection import Inspection, inspect
    from geoiaspa.network.network import Network
    from geoiaspa.optimise.iaspa.arrays import select_sites
    from geoiaspa.propagation.links import Links
    from geoiaspa.records.explanation import Explanation
    from geoiaspa.records.link import LinkReport
    from geoiaspa.results.difference import Difference
    from geoiaspa.results.result import Result
    from geoiaspa.settings import Settings
    from geoiaspa.workflows.compare import compare
    from geoiaspa.workflows.robustness import robustness

# Imported on first use, so that `geoiaspa --help` is quick and select_sites needs no GIS library.
_HOMES = {
    "Difference": "results.difference",
    "Explanation": "records.explanation",
    "Inspection": "inputs.inspection",
    "LinkReport": "records.link",
    "Links": "propagation.links",
    "Network": "network.network",
    "Result": "results.result",
    "Scenario": "api.scenario",
    "Settings": "settings",
    "calibrate": "api.commands",
    "compare": "workflows.compare",
    "evaluate": "api.commands",
    "explain": "api.commands",
    "inspect": "inputs.inspection",
    "link": "api.commands",
    "maps": "api.commands",
    "plan": "api.commands",
    "prune": "api.commands",
    "robustness": "workflows.robustness",
    "scene": "api.commands",
    "select_sites": "optimise.iaspa.arrays",
    "tune": "api.commands",
    "upgrade": "api.commands",
}

__all__ = [
    "Difference",
    "Explanation",
    "GeoiaspaError",
    "InputError",
    "Inspection",
    "LinkReport",
    "Links",
    "Network",
    "Result",
    "Scenario",
    "Settings",
    "calibrate",
    "compare",
    "evaluate",
    "explain",
    "inspect",
    "link",
    "maps",
    "plan",
    "prune",
    "robustness",
    "scene",
    "select_sites",
    "tune",
    "upgrade",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("geoiaspa")
    if name in _HOMES:
        return getattr(import_module(f"geoiaspa.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'geoiaspa' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
