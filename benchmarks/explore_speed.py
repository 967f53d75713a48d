"""The time from a pointer's move to the redrawn answer, on the live page in headless Chromium.

With --picture, it also takes the manual's picture of the page.
"""

import argparse
import base64
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np

from nearfocus.workflow.study.template import write_template

CHECKOUT = Path(__file__).parents[1]
sys.path.insert(0, str(CHECKOUT / "tests"))

from support.live_page import LivePage, served  # noqa: E402
from support.workflow_browser import chromium  # noqa: E402


def circle(page, start, moves):
    """Drag from `start` [m] round a circle and back, waiting for each answer."""
    turns = 0.06 * (np.exp(2j * np.pi * np.linspace(0, 1, moves + 1)) - 1)
    page.redraw_times()
    page.drag(*((start[0] + turn.real, start[1] + turn.imag) for turn in turns), patiently=True)
    assert not page.text("error"), page.text("error")
    return page.redraw_times()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--picture", type=Path)
    options = parser.parse_args()
    moves = 4 if options.quick else 40
    print("| dragged | median | slowest tenth from |\n|---|---|---|")

    def report(name, times):
        print(
            f"| {name} | {statistics.median(times):.0f} ms | {np.percentile(times, 90):.0f} ms |", flush=True
        )

    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch,
        chromium(Path(scratch, "profile")) as tab,
    ):
        tab.call("Network.disable")  # which would report every request to this script
        with served(write_template(Path(scratch), geometry=False)) as address:
            page, phone = LivePage(tab, address), (-0.25, 0.24)
            report("a shape", circle(page, phone, moves))
            page.click("phase_only")
            report("a shape, phase only", circle(page, phone, moves))
            page.click("phase_only")
            page.click("added_people")
            page.drag((0.245, 0), (0.33, -0.2))
            report("a person, whose limit binds", circle(page, (0.33, -0.2), moves // 4))
        with served(write_template(Path(scratch, "power.toml"), geometry=False)) as address:
            page = LivePage(tab, address)
            for _ in range(3):
                page.click("added_receivers")
            page.choose("method", "deliver")
            page.drag((0, 0), (-0.25, 0.14))
            report("one of three receivers", circle(page, (-0.25, 0.14), moves))
            if options.picture:
                page.choose("method", "shape")
                page.drag((0.122, 0), (0.25, 0.12))
                page.drag((0.245, 0), (-0.12, -0.27))
                page.click("added_people")
                page.drag((0.245, 0), (0.37, -0.13))
                bottom = tab.evaluate("document.querySelector('.legend').getBoundingClientRect().bottom")
                clip = {"x": 0, "y": 0, "width": 1185, "height": bottom + 10, "scale": 1}
                picture = tab.call("Page.captureScreenshot", clip=clip)["data"]
                options.picture.write_bytes(base64.b64decode(picture))


if __name__ == "__main__":
    main()
