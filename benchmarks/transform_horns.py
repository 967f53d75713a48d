"""The close field against measured lens horns, on every plane and at every frequency.

python benchmarks/transform_horns.py [FOLDER]

FOLDER holds X.npz and K.npz, from the scans of Alan Boss, INPE (github.com/afnboss/nf-color-maps).
"""

import sys
import warnings
from pathlib import Path

import numpy as np

from nearfocus.constants import wavenumber
from nearfocus.transform import AccuracyWarning

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.lens_horns import FOLDER, error_after_one_constant_db, predicted_and_measured


def plane_waves(scans, index):
    """The usual way: the first plane's padded spectrum, carried forward."""
    first, z = scans["s12"][index, 0], scans["z"]
    kx, ky = (2 * np.pi * np.fft.fftfreq(128, scans[axis][1] - scans[axis][0]) for axis in "xy")
    kz = np.sqrt(wavenumber(scans["f"][index]) ** 2 - kx**2 - ky[:, None] ** 2 + 0j).conj()
    planes = np.fft.ifft2(np.fft.fft2(first, kz.shape) * np.exp(-1j * kz * (z - z[0])[:, None, None]))
    return planes[:, : first.shape[0], : first.shape[1]].reshape(z.size, -1)


def errors_db(predicted, measured):
    worst = max(map(error_after_one_constant_db, predicted, measured))
    return f"{worst:6.1f} /{error_after_one_constant_db(predicted, measured):6.1f}"


def main(folder):
    print("Errors [dB]: the worst plane, with a constant for each / all planes together, with one constant")
    warnings.simplefilter("ignore", AccuracyWarning)
    for band in "XK":
        scans = dict(np.load(folder / f"{band}.npz"))
        for index, frequency in enumerate(scans["f"]):
            ours, measured = predicted_and_measured(scans, index)
            usual = errors_db(plane_waves(scans, index), measured)
            print(f"{frequency / 1e9:5.2f} GHz: nearfocus {errors_db(ours, measured)}, plane waves {usual}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else FOLDER)
