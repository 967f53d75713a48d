"""Pictures and text as levels between 0 and 1, and their sampling on a target plane."""

import warnings
from importlib import metadata
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont, ImageOps
from scipy import ndimage

from nearfocus.arrays import Mask, Real

from .limits import MAX_PICTURE_BYTES, MAX_PICTURE_PIXELS

_FAINTEST = 0.1  # fainter levels are background: paper grain and JPEG ringing
_LARGEST_SIDE = 2048  # [pixels] kept of a picture; a plane has far fewer samples
_PIXELS_PER_STEP = 5
_FONT = "matplotlib/mpl-data/fonts/ttf/DejaVuSans-Bold.ttf"


def read_picture(path: Path, focus: str) -> Real:
    """Levels (rows, columns) of a PNG or JPEG as a viewer shows it, top row first, the brightest at 1."""
    lightness, opacity = _lightness_and_opacity(path)
    background = 0.0
    if focus == "auto":
        if np.median(_border(opacity)) < 0.5:
            focus = "light" if np.sum(lightness * opacity) > 0.5 * np.sum(opacity) else "dark"
        else:
            paper = float(np.median(_border(lightness)))
            focus = "dark" if paper - lightness.min() > lightness.max() - paper else "light"
            background = 1 - paper if focus == "dark" else paper
    tone = {"light": lightness, "dark": 1 - lightness, "opaque": np.ones_like(opacity)}[focus]
    levels: Real = np.maximum(tone - background, 0) * opacity
    if levels.max() < 0.02:
        raise ValueError(f"{path} is blank: nothing in it stands out as the focus")
    levels /= levels.max()
    levels[levels < _FAINTEST] = 0
    return levels


def _border(pixels: Real) -> Real:
    return np.concatenate([pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1]])


def _lightness_and_opacity(path: Path) -> tuple[Real, Real]:
    if path.stat().st_size > MAX_PICTURE_BYTES:
        raise ValueError(f"{path} is over the limit of {MAX_PICTURE_BYTES // 2**20} MB for a picture")
    too_many_pixels = ValueError(f"{path} is over the limit of {MAX_PICTURE_PIXELS:,} pixels")
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=["PNG", "JPEG"]) as opened:
            if opened.width * opened.height > MAX_PICTURE_PIXELS:
                raise too_many_pixels
            picture = ImageOps.exif_transpose(opened)
            if picture.mode.startswith("I"):  # 16-bit grey, which Pillow would clip
                picture = Image.fromarray((np.asarray(picture) >> 8).astype(np.uint8))
            picture = picture.convert("RGBA").convert("LA")
    except Image.DecompressionBombError:
        raise too_many_pixels from None
    except (OSError, SyntaxError) as error:
        raise ValueError(f"{path} cannot be read as a PNG or JPEG picture: {error}") from None
    picture.thumbnail((_LARGEST_SIDE, _LARGEST_SIDE), Image.Resampling.BOX)
    pixels = np.asarray(picture, dtype=float) / 255
    return pixels[..., 0], pixels[..., 1]


def draw_text(text: str) -> Real:
    """Levels (rows, columns) of `text` in DejaVu Sans Bold, cropped to its ink, top row first."""
    from fontTools.ttLib import TTFont  # type: ignore[import-untyped]

    # The font comes with matplotlib, which is found without being imported.
    font_file = Path(str(metadata.distribution("matplotlib").locate_file(_FONT)))
    with TTFont(font_file, lazy=True) as face:
        glyphs = face.getBestCmap()
    for character in text:
        if character != "\n" and ord(character) not in glyphs:
            raise ValueError(f"the font has no {character!r}; draw it in a picture instead")
    if not text.strip():
        raise ValueError("there is nothing to draw")
    font = ImageFont.truetype(font_file, 128)
    box = ImageDraw.Draw(Image.new("1", (1, 1))).multiline_textbbox((0, 0), text, font, align="center")
    page = Image.new("1", (int(box[2] - box[0]) + 2, int(box[3] - box[1]) + 2))
    ImageDraw.Draw(page).multiline_text((-box[0], -box[1]), text, 1, font, align="center")
    return np.asarray(page.crop(page.getbbox()), dtype=float)


def sample_picture(levels: Real, size: tuple[float, float], x: Real, y: Real, step: float) -> Real:
    """The level at grid points `x`, `y` (Y, X) [m] of a picture of `size` [m] centred on the origin.

    A sample takes the mean level of the ink in its cell if ink covers half the cell, so edges stay sharp.
    Strokes thinner than that keep one line of samples.
    """
    pixels = [min(max(round(_PIXELS_PER_STEP * side / step), 1), 2 * _LARGEST_SIDE) for side in size]
    columns = (0.5 + x / size[0]) * pixels[0] - 0.5
    rows = (0.5 - y / size[1]) * pixels[1] - 0.5
    window = [2 * round((step * pixels[axis] / size[axis] - 1) / 2) + 1 for axis in (1, 0)]
    window = [min(max(side, 1), _PIXELS_PER_STEP) for side in window]

    def cell_mean(values: Real) -> Real:
        resized = Image.fromarray(values.astype(np.float32)).resize(
            (pixels[0], pixels[1]), Image.Resampling.BOX
        )
        padded = np.pad(np.asarray(resized, dtype=float), _PIXELS_PER_STEP)
        smooth = ndimage.uniform_filter(padded, window, mode="constant")
        at = [rows + _PIXELS_PER_STEP, columns + _PIXELS_PER_STEP]
        return np.asarray(ndimage.map_coordinates(smooth, at, order=1), dtype=float)

    coverage = cell_mean((levels > 0).astype(float)).round(6)
    solid = coverage >= 0.49
    beside_solid = ndimage.binary_dilation(solid, np.ones((3, 3)))
    inked = solid | ((coverage > 0.02) & _ridges(coverage) & ~beside_solid)
    return np.where(inked, cell_mean(levels) / np.maximum(coverage, 0.02), 0).round(3)


def _ridges(values: Real) -> Mask:
    around = np.pad(values, 1)
    across = (values > around[1:-1, :-2]) & (values >= around[1:-1, 2:])
    along = (values > around[:-2, 1:-1]) & (values >= around[2:, 1:-1])
    return across | along
