import os
import shutil

import pytest


def pytest_runtest_setup(item):
    program = os.environ.get("NEARFOCUS_OPENEMS", "openEMS")
    if item.get_closest_marker("openems") and not shutil.which(program):
        pytest.skip("openEMS is not installed")
