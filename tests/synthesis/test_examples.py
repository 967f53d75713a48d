import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

EXAMPLES = Path(__file__).parents[2] / "examples"
pytestmark = pytest.mark.usefixtures("disc197")


def run(monkeypatch, script, *arguments):
    monkeypatch.setattr(sys, "argv", [script, *map(str, arguments)])
    return runpy.run_path(str(EXAMPLES / script), run_name="__main__")


def test_the_focus_follows_the_moving_receiver(monkeypatch, tmp_path):
    last = run(monkeypatch, "moving_receiver.py", "-o", tmp_path / "field.gif", "--frames", 4)
    with Image.open(tmp_path / "field.gif") as animation:
        assert animation.n_frames == 4
    field = abs(last["z"] @ last["solution"].currents)
    assert field[np.hypot(*(last["points"][:, :2] - (0.8, -1.2)).T) < 0.5].min() > 0.7
    assert last["solution"].metrics.contrast_db > 10


def test_the_trade_off_is_drawn(monkeypatch, tmp_path):
    run(monkeypatch, "trade_off.py", tmp_path / "curves.png")
    with Image.open(tmp_path / "curves.png") as picture:
        assert (np.asarray(picture.convert("RGB")) == (0xE6, 0x55, 0x0D)).all(axis=2).sum() > 200  # the stars
