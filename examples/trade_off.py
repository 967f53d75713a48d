"""Draw what a darker shadow costs in efficiency and ripple on the built-in array.

python examples/trade_off.py [trade-off.png]
"""

import sys

import numpy as np
from matplotlib.figure import Figure

from nearfocus.synthesis import BENCHMARK_TARGETS, benchmark_target, osrlsm, shape, srlsm, trade_off
from nearfocus.transform import ArrayModel


def draw(z, array_name, path):
    """One column for each benchmark target, and one curve for each ridge."""
    figure = Figure(figsize=(12, 6.2), layout="constrained")
    columns = figure.subplots(2, len(BENCHMARK_TARGETS), sharex="col", sharey="row").T
    for name, (upper, lower) in zip(BENCHMARK_TARGETS, columns, strict=True):
        target = benchmark_target(name)[1]
        curves, paper = trade_off(z, target), srlsm(z, target).metrics
        efficiency_db = 10 * np.log10(curves.efficiency / paper.efficiency)
        for row, colour in enumerate(("#9ecae1", "#4292c6", "#08519c", "#061a38")):
            label = f"ridge x {curves.ridges[row] / curves.ridges[2]:.2g}"
            style = {"color": colour, "marker": ".", "label": label}
            upper.plot(curves.contrast_db[row], efficiency_db[row], **style)
            lower.plot(curves.contrast_db[row], curves.ripple[row], **style)
        for label, metrics, marker, colour in (
            ("shape, defaults", shape(z, target).metrics, "*", "#e6550d"),
            ("SRLSM", paper, "s", "#31a354"),
            ("OSRLSM", osrlsm(z, target).metrics, "^", "#756bb1"),
        ):
            style = {"color": colour, "markersize": 14 if marker == "*" else 7, "label": label}
            upper.plot(
                metrics.contrast_db, 10 * np.log10(metrics.efficiency / paper.efficiency), marker, **style
            )
            lower.plot(metrics.contrast_db, metrics.ripple, marker, **style)
        upper.set(title=name, ylim=(-8, 3))
        lower.set_xlabel("contrast [dB]")
        upper.grid(alpha=0.3)
        lower.grid(alpha=0.3)
    columns[0, 0].set_ylabel("efficiency over SRLSM's [dB]")
    columns[0, 1].set_ylabel("ripple")
    lightest, heaviest = curves.shadow_weights[[0, -1]] / curves.shadow_weights[5]
    figure.suptitle(
        f"Along each curve, {lightest:g} to {heaviest:g} x the shadow weight chosen; on {array_name}"
    )
    figure.legend(*upper.get_legend_handles_labels(), loc="outside lower center", ncols=7, frameon=False)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    model = ArrayModel.builtin("disc197")
    output = sys.argv[1] if len(sys.argv) > 1 else "trade-off.png"
    draw(model.field_matrix(benchmark_target("devices")[0] * model.wavelength), "disc197", output)
    print(f"Wrote {output}")
