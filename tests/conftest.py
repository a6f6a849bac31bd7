"""Choose a working LLVM before any test imports Sionna, and keep property tests repeatable."""

import os

from hypothesis import settings

from geoiaspa.radio.device import LLVM_VARIABLE, find_device

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure():
    if llvm := find_device().llvm:
        os.environ[LLVM_VARIABLE] = str(llvm)
