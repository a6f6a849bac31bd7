"""Start the system's QGIS with a profile of its own."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

INSIDE = Path(__file__).with_name("inside")
COMMAND = Path(sys.executable).with_name("geoiaspa")
# Debian's wrappers add an option that qgis_process rejects.
QGIS = shutil.which("qgis.bin") or shutil.which("qgis")
QGIS_PROCESS = shutil.which("qgis_process.bin") or shutil.which("qgis_process")
XVFB = shutil.which("Xvfb")  # QGIS 3.22 crashes on Qt's offscreen platform
HUNG_S = 600

OFFLINE = """[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
[app]
plugin_installer\\checkOnStart=false
news-feed\\items\\httpsfeedqgisorg\\disabled=true
[qgis]
checkVersion=false
"""


class Desktop:
    def __init__(self, folder, display):
        self.folder, self.display = folder, display
        self.profile = folder / "profiles" / "default"
        for path in (self.profile / "QGIS", folder / "tmp", folder / "home"):
            path.mkdir(parents=True)
        for name in ("QGIS3.ini", "QGIS4.ini"):
            (self.profile / "QGIS" / name).write_text(OFFLINE)

    def environment(self, command):
        kept = {name: value for name, value in os.environ.items() if name.startswith("DRJIT_")}
        return kept | {
            "PATH": "/usr/bin:/bin",  # QGIS must not take the test environment's Python
            "HOME": str(self.folder / "home"),
            "TMPDIR": str(self.folder / "tmp"),
            "LANG": "C.UTF-8",
            "DISPLAY": self.display,
            "QGIS_CUSTOM_CONFIG_PATH": str(self.folder),
            "PYTHONDONTWRITEBYTECODE": "1",
            "PIP_NO_INDEX": "1",
            "GEOIASPA_COMMAND": str(command or ""),
        }

    def play(self, scenario, command=COMMAND, **arguments):
        """Run a function of inside/scenarios.py in QGIS, and give back what it returns."""
        answer = self.folder / "answer.json"
        answer.unlink(missing_ok=True)
        job = {"inside": INSIDE, "scenario": scenario, "arguments": arguments, "answer": answer}
        environment = self.environment(command) | {"SCENARIO": json.dumps(job, default=str)}
        options = ["--nologo", "--noversioncheck", "--code", INSIDE / "start.py"]
        done = self._run([QGIS, *options], environment)
        assert answer.exists(), f"QGIS exited with {done.returncode}:\n{done.stderr}{done.stdout}"
        outcome = json.loads(answer.read_text())
        assert not outcome["errors"], "\n".join(outcome["errors"])
        return outcome["facts"]

    def process(self, *arguments, command=COMMAND):
        no_screen = {"DISPLAY": "", "QT_QPA_PLATFORM": "offscreen"}
        return self._run([QGIS_PROCESS, *arguments], self.environment(command) | no_screen)

    def _run(self, arguments, environment):
        return subprocess.run(
            arguments,
            env=environment,
            cwd=self.folder,
            capture_output=True,
            text=True,
            timeout=HUNG_S,
        )
