"""How a tiled model grows: its file, the time for Z and for the design, and the peak memory.

python benchmarks/tile_scale.py [--quick]

The tile is the stored one of the paper's patch. Each size runs in a process of its own.
"""

import argparse
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from transform_scale import peak_gigabytes

import nearfocus
from nearfocus.simulate import tiled_model

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.tiles import tile_patterns


def measure(side, samples):
    """`side` x `side` elements, to `samples` x `samples` points of a table as large as the board."""
    start = time.perf_counter()
    study = nearfocus.load_study(
        {
            "campaign": "tile",
            "layout": {"type": "rectangle", "columns": side, "rows": side},
            "board": {"outline": "rectangular"},
            "target": {
                "height": f"{side / 2} wl",
                "size": f"{side / 2} wl",
                "step": f"{side / 2 / (samples - 1)} wl",
                "shapes": [{"type": "text", "text": "6G", "height": f"{side / 5} wl"}],
            },
        }
    )
    model = tiled_model(study.array, tile_patterns())
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        design = study.solve(model)
    solved, memory = time.perf_counter(), peak_gigabytes()
    model.field_matrix(design.points[:1000])
    each = (time.perf_counter() - solved) / len(design.points[:1000])
    with tempfile.TemporaryDirectory() as folder:
        model.save(Path(folder, "model.h5"))
        size = Path(folder, "model.h5").stat().st_size
    return (
        f"{model.ports:,} ports, {len(design.points):,} samples: file {size / 1e6:.2f} MB, "
        f"{each * 1e3:.2f} ms a point, solved in {solved - start:.1f} s and {memory:.2f} GB, "
        f"contrast {design.metrics.contrast_db:.1f} dB"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that the script runs")
    for size in [(16, 25)] if parser.parse_args().quick else [(16, 25), (32, 50), (64, 100)]:
        with ProcessPoolExecutor(1) as pool:
            print(pool.submit(measure, *size).result(), flush=True)
