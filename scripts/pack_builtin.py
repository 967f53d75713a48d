"""Make the built-in model "disc197" and the probes that the tests hold it to, from a verified run.

nearfocus run examples/paper.toml -o out/disc197
python scripts/pack_builtin.py out/disc197
"""

import argparse
import shutil
from pathlib import Path

from nearfocus.transform import ArrayModel, save_models

CHECKOUT = Path(__file__).resolve().parents[1]
FREQUENCIES = (2.45e9, 2.40e9, 2.50e9)
PRECISION_DB = -60
COMMAND = "nearfocus run examples/paper.toml -o out/disc197 && python scripts/pack_builtin.py out/disc197"

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("out", type=Path)
out = parser.parse_args().out

models = [ArrayModel.load(out / "model.h5", frequency) for frequency in FREQUENCIES]
for model in models:
    model.provenance["regenerate"] = COMMAND
path = CHECKOUT / "transform/data/disc197.h5"
save_models(path, models, precision_db=PRECISION_DB)
print(f"Wrote {path}: {path.stat().st_size / 1e6:.1f} MB")

runs = sorted(out.glob("verification-runs/probes-*.npz"), key=lambda run: run.stat().st_mtime)
if not runs:
    parser.exit(
        1, f"{out} holds no verification, so the tests' probes and the README's picture are unchanged\n"
    )
print("Wrote", shutil.copyfile(runs[-1], CHECKOUT / "tests/end_to_end/data/disc197-probes.npz"))
print("Wrote", shutil.copyfile(out / "verification.png", CHECKOUT / "docs/images/verification.png"))
