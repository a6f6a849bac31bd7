"""QGIS runs this at start-up: play one scenario, write down what it found, and quit."""

import faulthandler
import json
import os
import sys
import traceback
from pathlib import Path

from qgis.core import QgsSettings
from qgis.PyQt.QtCore import QTimer


def play():
    job = json.loads(os.environ["SCENARIO"])
    # A modal question would wait for ever: say where it was asked.
    faulthandler.dump_traceback_later(500, exit=True, file=sys.__stderr__)
    outcome = {"errors": [], "facts": None}
    # An error in a slot would otherwise only open a window.
    sys.excepthook = lambda *error: outcome["errors"].extend(traceback.format_exception(*error))
    sys.path.insert(0, job["inside"])
    try:
        import scenarios

        outcome["facts"] = getattr(scenarios, job["scenario"])(**job["arguments"])
    except BaseException:
        outcome["errors"].append(traceback.format_exc())
    Path(job["answer"]).write_text(json.dumps(outcome, default=str))
    QgsSettings().sync()
    os._exit(0)  # quitting politely would ask whether to save the project


QTimer.singleShot(0, play)
