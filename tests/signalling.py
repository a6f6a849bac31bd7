"""Commands in processes of their own, which get a signal while they work."""

import json
import multiprocessing
import os
import signal
import sys
import time

from geoiaspa import cli
from tests import towns

MACRO_FLAGS = ["--preset=lte-macro", *towns.QUICK_FLAGS]
_STOP_S = 15  # generous: a stop takes 3 s at most, and what is stopped would take many minutes

# Importing takes longer than these runs do, so they fork from a process that has done it. Not
# Sionna, whose threads would be lost; only the slow libraries that it imports.
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(
    ["geoiaspa.api.commands", "distributed", "matplotlib.pyplot", "pythreejs"]
)


def command(*arguments):
    sys.argv = ["geoiaspa", *map(str, arguments), "--json-progress"]
    cli.main()


def _child(pipes, function, arguments):
    for number, pipe in enumerate(pipes, start=1):
        os.dup2(pipe.fileno(), number)
    sys.stdout, sys.stderr = (os.fdopen(number, "w", buffering=1) for number in (1, 2))
    # A suite that a shell starts in the background ignores SIGINT, and so would its children.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.alarm(300)  # so that an event which never comes fails the test, and hangs nothing
    function(*arguments)


def run(function, arguments=(), is_due=None, how=None, delay_s=0):
    """Signal it once one of its events is due. Gives its exit code, later stdout and stderr."""
    ours, theirs = zip(*(_FORKS.Pipe(duplex=False) for _ in range(2)), strict=True)
    child = _FORKS.Process(target=_child, args=(theirs, function, arguments))
    child.start()
    for pipe in theirs:
        pipe.close()
    with (
        open(ours[0].fileno(), closefd=False) as output,
        open(ours[1].fileno(), closefd=False) as errors,
    ):
        try:
            if is_due:
                assert any(is_due(json.loads(line)) for line in output), errors.read()
                time.sleep(delay_s)
                os.kill(child.pid, how)
            child.join(_STOP_S if is_due else None)
            code = child.exitcode
        finally:
            child.kill()
        return code, output.read(), errors.read()


def stop_at(arguments, stage, how, *, under_way=False, delay_s=0):
    def is_due(event):
        return event.get("stage") == stage and (event["done"] or not under_way)

    return run(command, arguments, is_due, how, delay_s)


def assert_stopped(code, output, errors):
    assert code == 130
    assert errors == "Error: Stopped. Run the same command again to go on from the stored maps.\n"
    assert json.loads(output.splitlines()[-1])["event"] == "error"
