import logging

import pytest

from tests.inputs.town import Town


@pytest.fixture
def town(tmp_path, caplog):
    caplog.set_level(logging.INFO, logger="geoiaspa")
    return Town(tmp_path)
