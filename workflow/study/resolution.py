"""Whether a target asks for finer detail than the array can make."""

import math

import numpy as np
from scipy import ndimage

from nearfocus.arrays import Mask, Real
from nearfocus.units import with_prefix

from .planes import Plane
from .targets import Target


def resolution(aperture: float, distance: float, wavelength: float) -> float:
    """The finest feature [m] of an aperture of this radius [m] at `distance` [m]: wavelength / (2 sin a).

    The angle a is half of that under which the aperture is seen. This is about a focal spot's -3 dB width.
    """
    return wavelength * math.hypot(aperture, distance) / (2 * aperture)


def detail_warnings(
    target: Target, positions: Real | None, radius: float | None, wavelength: float
) -> list[str]:
    """What to tell the user about a plane's features, gaps and step.

    The aperture reaches a quarter wavelength past the elements' `positions` (N, 3), or else to `radius`.
    """
    if target.plane is None:
        return []
    plane, middle = target.plane, np.zeros(3)
    if positions is not None:
        middle = (positions.min(axis=0) + positions.max(axis=0)) / 2
        radius = float(np.linalg.norm(positions - middle, axis=1).max()) + wavelength / 4
    if radius is None:
        return []
    distance = float(np.linalg.norm(plane.centre - middle))
    finest = resolution(radius, distance, wavelength)

    def size(length: float) -> str:
        in_wavelengths = float(f"{length / wavelength:.3g}")
        return f"{with_prefix(length, 'm')} ({in_wavelengths:g} wavelengths)"

    ability = f"at {size(distance)} this array can resolve about {size(finest)}"
    focus = (target.wanted != 0).reshape(plane.shape)
    shadow = ~focus & (target.weights > 0).reshape(plane.shape)
    found, (across, up) = [], plane.axis_names
    for kind, region, wanted in (("feature", focus, focus), ("gap", ~focus, shadow)):
        narrow = _too_narrow(region, wanted, plane, finest, goes_on=kind == "gap")
        if narrow is not None:
            width, x, y = narrow
            found.append(
                f"{target.name}: a {kind} near {across} = {with_prefix(x, 'm')}, "
                f"{up} = {with_prefix(y, 'm')} is only "
                f"{size(width)} wide and will be blurred; {ability}"
            )
    if plane.step > finest:
        found.append(
            f"{target.name}: the step of {size(plane.step)} leaves the field between samples free; {ability}"
        )
    return found


def _too_narrow(
    region: Mask, counted: Mask, plane: Plane, finest: float, *, goes_on: bool
) -> tuple[float, float, float] | None:
    """Width and place [m] of the largest part of `region` that no disc of diameter `finest` comes near.

    The region is taken to continue past the plane's edge if `goes_on`.
    """
    if region.all() or not counted.any():
        return None
    rim = min(math.ceil(finest / plane.step) + 1, 200) if goes_on else 1
    framed = np.pad(region, rim, constant_values=goes_on)
    width = (2 * ndimage.distance_transform_edt(framed) - 1) * plane.step
    roomy = width >= finest - plane.step  # a step of slack: an even count of samples has no middle one
    narrow = np.pad(counted, rim)
    if roomy.any():
        # The corner of a square that just holds such a disc lies 0.71 diameters from its centre.
        narrow &= ndimage.distance_transform_edt(~roomy) * plane.step > 0.75 * finest + plane.step
    if not narrow.any():
        return None
    row, column = np.unravel_index(np.argmax(np.where(narrow, width, 0)), width.shape)
    return float(width[row, column]), float(plane.x[column - rim]), float(plane.y[row - rim])
