"""Reference levels for people's exposure, as incident power density. docs/rooms.md gives their sources."""

from nearfocus.arrays import positive

_LOWEST = 30.0  # [MHz]; below it the standards limit E and H, and not the power density
# The public's level is a f^b [W/m^2], with f in MHz, in bands given as (highest f, a, b).
_PUBLIC = {
    "icnirp {}": ((400, 2, 0), (2_000, 1 / 200, 1), (300_000, 10, 0)),
    "icnirp {} local": (
        (400, 10, 0),
        (2_000, 0.058, 0.86),
        (6_000, 40, 0),
        (300_000, 55 * 1000**0.177, -0.177),
    ),
    "fcc {}": ((300, 2, 0), (1_500, 1 / 150, 1), (100_000, 10, 0)),
}
_LEVELS = {
    standard.format(people): (factor, bands)
    for standard, bands in _PUBLIC.items()
    for people, factor in (("public", 1), ("occupational", 5))
}
EXPOSURE_LIMITS = tuple(_LEVELS)


def exposure_limit(name: str, frequency: float) -> float:
    """The time-averaged power density [W/m^2] that a standard allows at `frequency` [Hz].

    `name` is one of `EXPOSURE_LIMITS`, in any case, with spaces, hyphens or underscores. ICNIRP's are those
    of 2020, and for the whole body unless they say "local".
    """
    key = " ".join(name.lower().replace("-", " ").replace("_", " ").split())
    if key not in _LEVELS:
        raise ValueError(f"there is no exposure limit {name!r}; the known ones are {', '.join(_LEVELS)}")
    factor, bands = _LEVELS[key]
    megahertz = positive(frequency, "frequency") / 1e6
    for highest, scale, exponent in bands:
        if _LOWEST < megahertz <= highest:
            return float(factor * scale * megahertz**exponent)
    raise ValueError(
        f"{key} is a power density only above {_LOWEST:g} MHz and up to {bands[-1][0] / 1000:g} GHz, "
        f"and not at {megahertz:g} MHz"
    )
