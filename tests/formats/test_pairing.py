"""Which file is which port, at which frequency and in which place."""

import numpy as np
import pytest

from nearfocus.formats import read_patterns
from nearfocus.transform import AccuracyWarning, ArrayModel
from support import pattern_files as files
from support.dipoles import FREQUENCY, Dipoles, error_db, shell
from support.pattern_files import ARRAY, hfss_export, one_watt, saved

POINTS = shell(3.0)
ASKED = {"frequency": FREQUENCY, "drive": "1 W", "termination": "matched", "phase_centre": "common"}
WRITERS = {
    "ffs": lambda field, f: files.ffs(field, powers=(-1, -1, -1), frequency=f),
    "ffe": lambda field, f: files.ffe(field, frequency=f),
    "ffd": lambda field, f: files.ffd(field, frequencies=(f,)),
    "txt": lambda field, _: files.cst_text(field),
    "cut": lambda field, _: files.cut(field[..., :-1]),
}


def field_error_db(patterns, dipoles=ARRAY):
    return error_db(ArrayModel.from_patterns(patterns).field_tensor(POINTS), dipoles.electric(POINTS))


def sweep(folder, pattern, ports=(1, 2, 3)):
    """A file for each port at 250 MHz, with half the field, and at the frequency of the closed form."""
    paths = []
    for step, (frequency, scale) in enumerate([(250e6, 0.5), (FREQUENCY, 1)]):
        for n in ports:
            path = folder / pattern.format(n=n, step=step, f=f"{frequency / 1e6:.9g}")
            path.parent.mkdir(exist_ok=True, parents=True)
            path.write_text(WRITERS[path.suffix[1:]](scale * one_watt(n - 1), frequency))
            paths.append(path)
    return paths


@pytest.mark.parametrize(
    ("pattern", "name"),
    [
        ("farfield (f={f}) [{n}].txt", "farfield [1]"),
        ("farfield (f={f}) [{n}].ffs", "farfield [1]"),
        ("el{n}_{f}MHz.cut", "el1"),
        ("{f} MHz/el{n}.txt", "el1"),
        ("run{step}_port{n}.ffe", "run0_port1"),
        ("run{step}/port{n}/field.ffd", "port1/field"),
    ],
)
def test_files_of_other_frequencies_add_no_ports(tmp_path, pattern, name):
    paths = sweep(tmp_path, pattern)
    patterns = read_patterns([*paths[:3], *paths[:2:-1]], **ASKED)
    assert field_error_db(patterns) < -100
    assert patterns.port_names[0] == name
    assert read_patterns(paths, **ASKED | {"frequency": 250e6}).port_names == patterns.port_names


@pytest.mark.parametrize("pattern", ["farfield (f={f}) [{n}].txt", "run{step}_port{n}.ffe"])
@pytest.mark.parametrize("kept", [[0, 1, 2, 3, 5], [0, 4], [0, 1, 4, 5]])
def test_a_port_that_lacks_the_frequency_is_not_dropped(tmp_path, pattern, kept):
    paths = sweep(tmp_path, pattern)
    with pytest.raises(ValueError, match=r"no pattern at 0\.2997.*ports there .* are not those at"):
        read_patterns([paths[n] for n in kept], **ASKED)


def test_configurations_must_share_their_frequencies(tmp_path):
    def read(*runs):
        text = "".join(files.ffe(one_watt(n), name=f"c{n}", frequency=f) for n, f in runs)
        return read_patterns(saved(tmp_path, "a.ffe", text), **ASKED)

    with pytest.raises(ValueError, match=r"c1 is missing at 0\.299792458 GHz, but not at 0\.25 GHz"):
        read((0, FREQUENCY), (0, 250e6), (1, 250e6))
    with pytest.warns(AccuracyWarning, match="holds c1 only at other frequencies"):
        read((0, FREQUENCY), (1, 250e6))
    assert read((0, FREQUENCY), (1, 299.79e6)).port_names == ("c0", "c1")


def test_an_index_for_each_frequency(tmp_path):
    indexes = []
    for name in ("a", "b"):
        (tmp_path / name).mkdir()
        indexes.append(hfss_export(tmp_path / name) / "index.xml")
    with pytest.raises(ValueError, match="give it alone"):
        read_patterns(indexes, frequency=FREQUENCY)
    for path in tmp_path.glob("a/*.ffd"):
        path.write_text(files.ffd(one_watt(), frequencies=(250e6,)))
    assert field_error_db(read_patterns(indexes, frequency=FREQUENCY)) < -100


@pytest.mark.parametrize(
    ("names", "message"),
    [(["a (f=0.58)"], r"says 0\.58 GHz"), (["a (f=low)", "a (f=high)"], "names give different frequencies")],
)
def test_a_name_that_tells_of_another_frequency_is_flagged(tmp_path, names, message):
    paths = [saved(tmp_path, f"{name}.txt", files.cst_text(one_watt(n))) for n, name in enumerate(names)]
    with pytest.warns(AccuracyWarning, match=message):
        read_patterns(paths, **ASKED)


@pytest.mark.parametrize("given", [{"positions": ARRAY.positions}, {"port_names": ["a", "b", "c"]}])
@pytest.mark.parametrize("numbers", [(1, 10, 2), (3, 1, 2)])
def test_a_list_paired_against_the_ports_numbers_is_flagged(tmp_path, given, numbers):
    paths = [saved(tmp_path, f"el{n}.ffd", files.ffd(one_watt(port))) for port, n in enumerate(numbers)]
    with pytest.warns(
        AccuracyWarning, match=f"follow the ports in the order el{numbers[0]}, .* not by their"
    ):
        assert field_error_db(read_patterns(paths, **ASKED, **given)) < -100


def ffs_set(folder, about, header):
    texts = [files.ffs(one_watt(n, about=about[n]), header[n]) for n in range(3)]
    return [saved(folder, f"{n}.ffs", text) for n, text in enumerate(texts)]


def test_elements_simulated_alone_are_not_left_at_the_origin(tmp_path):
    paths = ffs_set(tmp_path, ARRAY.positions, np.zeros((3, 3)))
    with pytest.raises(ValueError, match="do not radiate from the positions given; give --phase-centre"):
        read_patterns(paths, positions=ARRAY.positions)
    assert field_error_db(read_patterns(paths, positions=ARRAY.positions, phase_centre="element")) < -100


@pytest.mark.parametrize("centres", [0 * ARRAY.positions, ARRAY.positions])
def test_elements_simulated_in_place_need_no_question(tmp_path, centres):
    feeds = ARRAY.positions - [0, 0, 0.1]  # a little behind where they radiate from
    assert field_error_db(read_patterns(ffs_set(tmp_path, centres, centres), positions=feeds)) < -100


def test_a_headers_position_is_replaced_whatever_the_number_of_rows(tmp_path):
    path = ffs_set(tmp_path, ARRAY.positions, ARRAY.positions)[0]
    places = np.array([[-0.3, 0, 0], [0.3, 0, 0]])
    with pytest.raises(ValueError, match="give --phase-centre"):
        read_patterns(path, positions=places[:1])
    for rows in (1, 2):
        with pytest.warns(AccuracyWarning, match=r"replace the phase centres .* \(0\.2, -0\.1, 0\.05\) m"):
            patterns = read_patterns(path, positions=places[:rows], phase_centre="element")
        assert field_error_db(patterns, Dipoles(places[:rows], ARRAY.moments[[0] * rows])) < -100
