"""Each stage loads only the stages that it may."""

import subprocess
import sys

import pytest

MAY_LOAD = {
    "geometry": set(),
    "transform": set(),
    "synthesis": set(),
    "simulate": {"geometry", "transform"},
    "formats": {"transform"},
}


@pytest.mark.parametrize("stage", MAY_LOAD)
def test_a_stage_stands_on_its_own(stage):
    code = f"from nearfocus.{stage} import *; import sys; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    stages = {name.split(".")[1] for name in loaded if name.startswith("nearfocus.")}
    assert stages == {stage} | MAY_LOAD[stage]
    assert "matplotlib" not in loaded
