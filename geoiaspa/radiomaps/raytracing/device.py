"""Find a device on which Sionna works, without letting a bad LLVM abort this process.

Dr.Jit brings no LLVM of its own. Version 14 is refused, and 15 and 16 abort in the first radio
map, so an unknown library is first tried in a child process. Nothing is ever installed.
"""

from __future__ import annotations

import contextlib
import os
import re
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from geoiaspa.errors import DeviceError
from geoiaspa.radiomaps.raytracing import cuda, trial
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

LLVM_VARIABLE = "DRJIT_LIBLLVM_PATH"
OLDEST_LLVM = 17
_OWN_LLVM = ("lib/libLLVM*", "Library/bin/LLVM-C.dll")  # in a conda environment
_LLVM_PLACES = (
    ("/usr/lib", "*-linux-gnu/libLLVM*.so*"),
    ("/usr/lib", "llvm*/lib/libLLVM*.so*"),
    ("/usr/lib", "libLLVM*.so*"),
    ("/usr/lib64", "libLLVM*.so*"),
    ("/usr/local/lib", "libLLVM*.so*"),
    ("/opt/homebrew/opt", "llvm*/lib/libLLVM.dylib"),
    ("/usr/local/opt", "llvm*/lib/libLLVM.dylib"),
    ("C:/Program Files", "LLVM/bin/LLVM-C.dll"),
)
_passed: set[str] = set()  # so that a process whose cache cannot be written makes one trial only


@dataclass(frozen=True)
class Device:
    kind: str  # "cpu" or "cuda"
    llvm: str | None = None  # not a Path, which a worker on another system could not send
    fallback: str | None = None  # a warning, where a GPU's driver was passed over

    def __str__(self) -> str:
        return f"CPU ({PureWindowsPath(self.llvm).name})" if self.llvm else self.kind.upper()


def llvm_major(library: Path) -> int | None:
    """The major version, where the file's name tells it."""
    match = re.match(r"libLLVM(?:-|\.so\.|\.)(\d+)", library.resolve().name)
    return int(match[1]) if match else None


def llvm_libraries() -> list[Path]:
    """The LLVM libraries here: the user's choice, this environment's own, then the system's."""
    chosen = [Path(path).resolve() for path in [os.environ.get(LLVM_VARIABLE)] if path]
    # A venv's base is the conda environment that it was made from.
    own = [(root, pattern) for root in (sys.prefix, sys.base_prefix) for pattern in _OWN_LLVM]
    return list(dict.fromkeys([*chosen, *_newest_first(own), *_newest_first(_LLVM_PLACES)]))


def _newest_first(places: Iterable[tuple[str, str]]) -> list[Path]:
    found = {path.resolve() for root, pattern in places for path in Path(root).glob(pattern)}
    return sorted(
        (path for path in found if path.is_file() and path.suffix != ".a"),
        key=lambda path: (-(llvm_major(path) or 0), path),
    )


def _loading(library: Path) -> dict[str, str]:
    """The variables under which Dr.Jit loads it. Windows looks for a DLL's own needs in PATH."""
    variables, path = {LLVM_VARIABLE: str(library)}, os.environ.get("PATH", "")
    if library.suffix == ".dll" and str(library.parent) not in path.split(os.pathsep):
        variables["PATH"] = f"{library.parent}{os.pathsep}{path}"
    return variables


def llvm_refusal(library: Path) -> str | None:
    """Why Sionna cannot trace with this library, or None. A success is remembered between runs."""
    if not library.is_file():
        return "there is no such file"
    if (llvm_major(library) or OLDEST_LLVM) < OLDEST_LLVM:
        return "it is too old"
    mark = trial.mark("llvm", (library, library.stat().st_mtime_ns))
    # Path.exists would raise on a folder that we may not read.
    if mark.name in _passed or os.path.exists(mark):  # noqa: PTH110
        _passed.add(mark.name)
        return None
    if not (refusal := trial.failure("cpu", _loading(library) | cuda.HIDDEN)):
        _passed.add(mark.name)
        trial.remember(mark)
    return refusal


def _unloadable(reason: object) -> DeviceError:
    mend = "Install geoiaspa again."
    if "libatomic" in str(reason):
        mend = "Run: sudo apt-get install libatomic1 (or your system's package of libatomic)."
    return DeviceError(f"The ray tracer cannot be loaded: {reason}. {mend}")


def llvm_mend() -> str:
    """The command that installs a working LLVM here."""
    if sys.platform == "darwin":
        return "brew install llvm"
    if sys.platform == "win32":
        return "winget install LLVM.LLVM"
    if Path("/etc/debian_version").exists():
        return "sudo apt-get update && sudo apt-get install libllvm19 libatomic1"
    return "sudo dnf install llvm-libs libatomic (or your system's package of LLVM 19)"


def find_device(wanted: str = "auto") -> Device:
    """CUDA where it works, else the CPU with the first LLVM that works."""
    fallback = passed_over = None
    if wanted != "cpu":
        refusal = cuda.refusal()
        if refusal and wanted == "cuda":
            refusal = cuda.refusal(retry=True)
        if refusal is None:
            return Device("cuda")
        why = f"Sionna cannot trace on a GPU here: {refusal}. {cuda.NEEDS}"
        if wanted == "cuda":
            raise DeviceError(
                f"{setting('device', 'cuda')}: {why} Or use {setting('device', 'cpu')}."
            )
        if refusal != cuda.NO_DRIVER:
            passed_over = why
            fallback = (
                f"{why} The CPU is used instead; {setting('device', 'cpu')} skips this trial."
            )
    libraries, chosen = llvm_libraries(), os.environ.get(LLVM_VARIABLE)
    refusals: list[str] = []
    for library in libraries:
        if not (refusal := llvm_refusal(library)):
            if chosen and refusals:
                log.warning(
                    "%s=%s does not work (%s); using %s.",
                    LLVM_VARIABLE,
                    chosen,
                    refusals[0],
                    library,
                )
            return Device("cpu", str(library), fallback)
        refusals.append(refusal)
    if reason := trial.import_failure(cuda.HIDDEN):  # then no LLVM is to blame
        raise _unloadable(reason)
    tried = zip(libraries, refusals, strict=True)
    found = "; ".join(f"{library.name}: {refusal}" for library, refusal in tried) or "none"
    raise DeviceError(
        f"Tracing on the CPU needs LLVM {OLDEST_LLVM} or newer, and none here works "
        f"(found: {found}). Run: {llvm_mend()}. With no admin rights, use a conda environment "
        "made from geoiaspa's environment.yml, or Install in the QGIS plugin."
        + (f" {passed_over}" if passed_over else "")
    )


def activate(wanted: str = "auto") -> Device:
    """Make Mitsuba use a working device. Call it before anything imports Sionna."""
    running = sys.modules["mitsuba"].variant() if "sionna.rt" in sys.modules else None
    if wanted == "auto" and running == trial.VARIANTS["cpu"]:
        wanted = "cpu"  # Sionna cannot change its device
    device = find_device(wanted)
    if running and running != trial.VARIANTS[device.kind]:
        raise DeviceError(
            f"Sionna already runs as {running} in this process. Start a new process to "
            f"trace on {device}."
        )
    if device.fallback:
        log.warning("%s", device.fallback)
    os.environ.update(_loading(Path(device.llvm)) if device.llvm else cuda.loading())

    is_hiding = device.kind == "cpu" and "drjit" not in sys.modules
    with cuda.hidden() if is_hiding else contextlib.nullcontext():
        try:
            import drjit as dr
        except ImportError as error:  # a trial's success may date from another container
            raise _unloadable(error.__cause__ or error) from None

        # Dr.Jit starts on a thread, which needs the GIL to print a warning. This waits for it
        # without the GIL; most other calls would spin with it for ever.
        dr.sync_thread()
    import mitsuba as mi

    if device.llvm and not (
        dr.has_backend(dr.JitBackend.LLVM) and dr.detail.llvm_version()[0] >= OLDEST_LLVM
    ):
        raise DeviceError(
            "Dr.Jit was imported with an LLVM that cannot trace. Start Python again with "
            f"{LLVM_VARIABLE}={device.llvm}, or call geoiaspa before you import Sionna."
        )
    mi.set_variant(trial.VARIANTS[device.kind])
    return device
