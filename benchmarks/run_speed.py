"""Whole `nearfocus run` commands, against the release at a given commit.

The release is taken from git and runs on the same Python and libraries. Times are medians of wall time.
"""

import argparse
import io
import os
import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

CHECKOUT = Path(__file__).parents[1]
MAIN = "import sys; from nearfocus.workflow.cli import main; sys.exit(main())"
# The release has no root package, so this one is put ahead of the installed nearfocus.
RELEASED = "import sys; sys.path.insert(0, {folder!r}); " + MAIN
KEEP_OUT = """
[model]
builtin = "disc197"

[[target]]
type = "points"
points = [
    { name = "a", position = ["30 cm", 0, "1.5 m"] },
    { name = "b", position = ["-25 cm", "25 cm", "1.5 m"] },
    { name = "c", position = ["-10 cm", "-35 cm", "1.5 m"] },
]

[[keep_out]]
centre = ["45 cm", "-20 cm", "110 cm"]
radius = "10 cm"
limit = "61 V/m"

[method]
free_phase = true
power_budget = "1 W"
"""


def unpack(commit, folder):
    packed = subprocess.run(["git", "archive", commit], cwd=CHECKOUT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
        archive.extractall(folder / "nearfocus", filter="data")
    (folder / "nearfocus/__init__.py").touch()
    return RELEASED.format(folder=str(folder))


def seconds(program, folder, study, *flags, fresh=True):
    out = folder / f"out-{len(program)}"
    if fresh:
        shutil.rmtree(out, ignore_errors=True)
    start = time.perf_counter()
    command = [sys.executable, "-c", program, "run", study, "-o", out, *flags]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--against", default="d0b08e1")
    parser.add_argument("--quick", action="store_true")
    options = parser.parse_args()
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        programs = unpack(options.against, folder / "release"), MAIN
        subprocess.run(
            [sys.executable, "-c", programs[0], "init"], cwd=folder, check=True, capture_output=True
        )
        (folder / "keep-out.toml").write_text(KEEP_OUT)
        for program in programs:
            seconds(program, folder, "study.toml")  # compiles, and fills the caches
        cases = {
            "the init study, all outputs": ("study.toml", (), True),
            "the same again, finished": ("study.toml", (), False),
            "the same with --no-figures": ("study.toml", ("--no-figures",), True),
            "three points and a keep-out": ("keep-out.toml", (), True),
        }
        print(f"| case | {options.against} | now | ratio |\n|---|---|---|---|")
        for name, (study, flags, fresh) in cases.items():
            pairs = [
                [
                    seconds(each, folder, study, *(flags if each is MAIN else ()), fresh=fresh)
                    for each in programs
                ]
                for _ in range(1 if options.quick else 3)
            ]
            before, now = map(statistics.median, zip(*pairs, strict=True))
            print(f"| {name} | {before:.2f} s | {now:.2f} s | {before / now:.1f} |", flush=True)


if __name__ == "__main__":
    main()
