"""Follow a receiver across the table while a second one stays lit, and save the field as an animation.

python examples/moving_receiver.py [-o moving-receiver.gif] [--frames 48] [--phase-only]
"""

import argparse
import time

import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from nearfocus.synthesis import Shaper, benchmark_target
from nearfocus.transform import ArrayModel

RADIUS = 1.0  # of each receiver [wavelengths]
RESTING = (-2.5, -2.5)

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("-o", "--output", default="moving-receiver.gif")
parser.add_argument("--frames", type=int, default=48)
parser.add_argument("--phase-only", action="store_true")
arguments = parser.parse_args()
if arguments.frames < 1:
    parser.error("--frames must be at least 1")

model = ArrayModel.builtin("disc197")
points = benchmark_target("devices")[0]  # the paper's 33 x 33 table [wavelengths]
z = model.field_matrix(points * model.wavelength)
shaper = Shaper(z, phase_only=arguments.phase_only)  # all the work that does not depend on the target

figure = Figure(figsize=(5.2, 4.4), layout="constrained")
axes = figure.add_subplot(xlabel="x [wavelengths]", ylabel="y [wavelengths]")
image = axes.imshow(np.zeros((33, 33)), origin="lower", extent=(-4.125, 4.125) * 2, vmin=-25, vmax=3)
figure.colorbar(image, label="$|E_y|$ [dBV/m]")
resting, moving = (axes.add_patch(Circle(RESTING, RADIUS, fill=False, color="white")) for _ in range(2))

writer, times = PillowWriter(fps=12), []
with writer.saving(figure, arguments.output, dpi=80):
    for angle in np.linspace(0, 2 * np.pi, arguments.frames, endpoint=False):
        moving.center = (0.8 + 2 * np.cos(angle), 0.8 + 2 * np.sin(angle))
        distances = [np.linalg.norm(points[:, :2] - disc.center, axis=1) for disc in (resting, moving)]
        target = 1.0 * (np.min(distances, axis=0) <= RADIUS)

        start = time.perf_counter()
        solution = shaper.solve(target)
        times.append(time.perf_counter() - start)

        image.set_data(20 * np.log10(abs(z @ solution.currents)).reshape(33, 33))
        axes.set_title(f"contrast {solution.metrics.contrast_db:.1f} dB")
        writer.grab_frame()
print(f"Wrote {arguments.output}; the median retarget took {1e3 * np.median(times):.1f} ms")
