"""Which tile, and which mean of its patterns: each against the built-in array, simulated whole.

python benchmarks/tile_choice.py FOLDER

The campaigns are kept in FOLDER. Errors are of E_y with nothing fitted, round a focus 12 wavelengths away.
"""

import argparse
import warnings

import numpy as np

from nearfocus.geometry import PatchArray, disc_layout, rectangular_layout
from nearfocus.simulate import Campaign, agreement
from nearfocus.transform import AccuracyWarning, ActivePatterns, ArrayModel
from nearfocus.transform.grids import equiangular, unit_vectors

WHOLE = ArrayModel.builtin("disc197")
WAVELENGTH, PITCH = WHOLE.wavelength, WHOLE.wavelength / 2
ANGLES = equiangular(50)
TILES = {"disc of 13": PatchArray(WHOLE.frequency, disc_layout(2 * PITCH, PITCH))} | {
    f"{columns} x {rows}": PatchArray(
        WHOLE.frequency, rectangular_layout(columns, rows, PITCH), board="rectangular"
    )
    for columns, rows in ((3, 3), (4, 4), (4, 6))
}


def plane(degrees):
    """Across a beam that leans in the E plane. The middle point is its focus."""
    sine, cosine = np.sin(np.radians(degrees)), np.cos(np.radians(degrees))
    u, v = (part.ravel() for part in np.meshgrid(*2 * [np.linspace(-4, 4, 17)]))
    return WAVELENGTH * np.column_stack([u, 12 * sine + v * cosine, 12 * cosine - v * sine])


POINTS = np.vstack([plane(degrees) for degrees in (0, 30, 60)])
TRUE = WHOLE.field_matrix(POINTS).reshape(3, -1, WHOLE.ports)


def about_own_centres(model):
    patterns = model.patterns(*ANGLES)
    paths = np.tensordot(model.positions, unit_vectors(ANGLES[0][:, None], ANGLES[1]), (1, -1))
    return np.stack([patterns.e_theta, patterns.e_phi]) * np.exp(-2j * np.pi * paths / WAVELENGTH)


def copied(fields, weights):
    """Z (O, 197) of the mean pattern, cut at degree 8, in every place."""
    mean = np.average(fields, axis=1, weights=weights, keepdims=True)
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        element = ArrayModel.from_patterns(ActivePatterns(WHOLE.frequency, *ANGLES, *mean), PITCH, order=8)
        return ArrayModel.copies(element, WHOLE.positions).field_matrix(POINTS)


def sides(positions):
    """(N, 2): along x and y, +1 or -1 where the neighbour on that side is missing, and else 0."""
    places = np.rint((positions - positions[0])[:, :2] / PITCH).astype(int)
    filled = set(map(tuple, places))
    return np.array(
        [[(tuple(n - step) in filled) - (tuple(n + step) in filled) for step in np.eye(2)] for n in places]
    )


def show(label, z):
    z = z.reshape(TRUE.shape)
    drives = np.exp(-1j * np.angle(TRUE[:, TRUE.shape[1] // 2]))
    errors = [agreement(ours @ i, true @ i)[0] for ours, true, i in zip(z, TRUE, drives, strict=True)]
    print(f"| {label} |", *(f"{error:.1f} |" for error in (*errors, agreement(z[0], TRUE[0])[0])), flush=True)


def main(folder):
    print("| tile | focus on the axis | at 30 degrees | at 60 degrees | arbitrary currents |")
    for name, array in TILES.items():
        campaign = Campaign(array, folder)
        campaign.run()
        (tile,) = campaign.models()
        fields, steps = about_own_centres(tile), tile.positions[:, :2] / PITCH
        taper = np.prod(np.cos(np.pi / 2 * steps / (steps.max(axis=0) + 1)) ** 2, axis=1)
        show(f"{name}, plain mean", copied(fields, None))
        show(f"{name}, tapered mean", copied(fields, taper))
        if name == "4 x 4":
            own, wanted = sides(tile.positions), sides(WHOLE.positions)
            classes = (
                copied(fields, taper * ((own == side) | (side == 0)).all(axis=1))
                * (wanted == side).all(axis=1)
                for side in np.unique(wanted, axis=0)
            )
            show(f"{name}, classes for edges and corners", sum(classes))
    show("the mean of all 197", copied(about_own_centres(WHOLE), None))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder")
    main(parser.parse_args().folder)
