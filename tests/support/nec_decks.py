"""Half-wave dipoles in nec2c, alone for a model or placed in a site; the wavelength is 1 m."""

import re
import subprocess

import numpy as np

from nearfocus.formats import read_patterns
from nearfocus.transform import ArrayModel, Outline
from support.dipoles import FREQUENCY

SEGMENTS, FEED = 11, 6


def dipoles_at(centres):
    """The ends (N, 2, 3) [m] of wires along y."""
    return np.asarray(centres, dtype=float)[:, None] + [[0, -0.237, 0], [0, 0.237, 0]]


def listing(path, wires, driven, cards, ground=None):
    """Each of the first `driven` wires in turn has 1 V behind 50 ohm, which is 20 mA. All are on 50 ohm."""
    tags = range(1, len(wires) + 1)
    deck = ["CM", "CE"]
    deck += [f"GW {n} {SEGMENTS} {' '.join(f'{x:.6f}' for x in wires[n - 1].ravel())} 0.001" for n in tags]
    # NEC-2 rounds the speed of light, and without KH takes distant segments as points.
    deck += ["GE 0", *([ground] if ground else []), "FR 0 1 0 0 299.8", "KH 0 0 0 0 1000"]
    deck += [f"LD 4 {n} {FEED} {FEED} 50 0" for n in tags]
    deck += [card for n in tags[:driven] for card in (f"EX 0 {n} {FEED} 0 1 0", *cards)]
    path.with_suffix(".nec").write_text("\n".join([*deck, "EN\n"]))
    subprocess.run(
        ["nec2c", "-i", path.with_suffix(".nec").name, "-o", path.name], cwd=path.parent, check=True
    )
    return path


def model_of(folder, wires):
    path = listing(folder / "alone.out", wires, len(wires), ["RP 0 19 36 1000 0 0 10 10"])
    patterns = read_patterns(path, termination="matched", frequency=FREQUENCY)
    return ArrayModel.from_patterns(patterns, outline=Outline(wires.min(axis=(0, 1)), wires.max(axis=(0, 1))))


def in_site(panel, wires):
    return panel.to_site(wires.reshape(-1, 3)).reshape(wires.shape)


def near_fields(folder, wires, points, ground):
    """E (O, 3, N) [ohm/m]."""
    probes = [f"NE 0 1 1 1 {x} {y} {z}" for x, y, z in points]
    tables = (
        listing(folder / "site.out", wires, len(wires), probes, ground).read_text().split("NEAR ELECTRIC")
    )
    rows = np.array([re.search(r"(?m)^( +\S+\d){9}\s*$", table)[0].split() for table in tables[1:]], float)
    fields = rows[:, 3::2] * np.exp(1j * np.radians(rows[:, 4::2]))
    return 50 * fields.reshape(len(wires), len(points), 3).transpose(1, 2, 0)


def s21(folder, sending, receiving, ground=None):
    """(R, N), from the currents in the receivers' loads."""
    wires = np.vstack([sending, receiving])
    tables = (
        listing(folder / "both.out", wires, len(sending), ["XQ"], ground).read_text().split("CURRENTS AND")
    )
    rows = [
        re.findall(r"(?m)^ +\d+ +\d+(?: +\S+){4} +(\S+) +(\S+) +\S+ +\S+ *$", table) for table in tables[1:]
    ]
    currents = np.array([table[: SEGMENTS * len(wires)] for table in rows], dtype=float) @ [1, 1j]
    return -100 * currents[:, FEED - 1 :: SEGMENTS][:, len(sending) :].T
