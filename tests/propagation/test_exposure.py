"""The reference levels, against the field strengths that the standards print beside them."""

import pytest

from nearfocus.propagation.exposure import EXPOSURE_LIMITS, exposure_limit


@pytest.mark.parametrize(
    ("name", "frequency", "volts_per_metre"),
    [
        ("ICNIRP public", 100e6, 27.7),
        ("icnirp-public", 900e6, 1.375 * 900**0.5),
        ("icnirp_occupational", 100e6, 61),
        ("icnirp public local", 100e6, 62),
        ("icnirp public local", 900e6, 4.72 * 900**0.43),
        ("icnirp occupational local", 1800e6, 10.58 * 1800**0.43),
        ("fcc public", 100e6, 27.5),
        ("FCC occupational", 100e6, 61.4),
    ],
)
def test_a_level_is_the_power_density_of_its_rms_field(name, frequency, volts_per_metre):
    assert exposure_limit(name, frequency) == pytest.approx(volts_per_metre**2 / 377, rel=0.03)


@pytest.mark.parametrize(
    ("frequency", "levels"),
    [(915e6, [4.575, 20.43, 6.1]), (2.45e9, [10, 40, 10]), (28e9, [10, 30.49, 10]), (100e9, [10, 24.34, 10])],
)
def test_the_public_levels(frequency, levels):
    found = [exposure_limit(name, frequency) for name in EXPOSURE_LIMITS if "public" in name]
    assert found == pytest.approx(levels, rel=1e-3)


@pytest.mark.parametrize("name", EXPOSURE_LIMITS)
def test_the_bands_join(name):
    for edge in (300e6, 400e6, 1.5e9, 2e9, 6e9):
        assert exposure_limit(name, edge * 1.00001) == pytest.approx(exposure_limit(name, edge), rel=0.005)


@pytest.mark.parametrize(
    ("name", "frequency", "message"),
    [
        ("icnirp public", 13.56e6, "only above 30 MHz and up to 300 GHz"),
        ("fcc public", 140e9, "up to 100 GHz"),
        ("ieee", 1e9, "known ones are icnirp public"),
    ],
)
def test_refusals(name, frequency, message):
    with pytest.raises(ValueError, match=message):
        exposure_limit(name, frequency)
