"""Measured channels, in each form that they are kept in."""

from pathlib import Path

import numpy as np
import pytest

from nearfocus.formats import read_channel
from nearfocus.transform import AccuracyWarning
from support import pattern_files as files
from support.dipoles import FREQUENCY
from support.pattern_files import NAMES, S_MATRIX, saved

S21 = np.array([[0.01 + 0.02j, -0.03j, -0.004], [0.05, 0.002 - 0.001j, -0.02 + 0.02j]])
RECEIVERS, PORTS = ("near", "far away"), ("A1", "A2", "B1")
TECHTILE = Path(__file__).resolve().parents[3] / "shared/measured/techtile/CSI.csv"
PARTS = {
    "re{0},im{0}": lambda s: f"{s.real},{s.imag}",
    "Real(S21){0},Imag(S21){0}": lambda s: f"{s.real},{s.imag}",
    "phase{0} (deg),amplitude{0}": lambda s: f"{np.angle(s, deg=True)},{abs(s)}",
    "mag{0}_dB,phi{0}_rad": lambda s: f"{20 * np.log10(abs(s))},{np.angle(s)}",
    "S21{0} [dB],S21 phase{0} [deg]": lambda s: f"{20 * np.log10(abs(s))},{np.angle(s, deg=True)}",
}


def wide(key, rows, columns, values, heading):
    lines = [",".join([key, *(heading.format(f"_{name}") for name in columns)])]
    return lines + [
        ",".join([name, *map(PARTS[heading], row)]) for name, row in zip(rows, values, strict=True)
    ]


@pytest.mark.parametrize("heading", PARTS)
@pytest.mark.parametrize("layout", ["long", "a row for each port", "a row for each receiver"])
def test_any_table_gives_the_same_channel(tmp_path, layout, heading):
    if layout == "long":
        lines = [f"Tx,Rx,{heading.format('')}"]
        lines += [f"{PORTS[n]},{RECEIVERS[r]},{PARTS[heading](S21[r, n])}" for n, r in np.ndindex(3, 2)]
    elif layout == "a row for each port":
        lines = wide("ID", PORTS, RECEIVERS, S21.T, heading)
    else:
        lines = wide("receiver", RECEIVERS, PORTS, S21, heading)
    channel = read_channel(saved(tmp_path, "a.csv", "\n".join(["Measured in phase with the clock", *lines])))
    np.testing.assert_allclose(channel.s21, S21, atol=1e-16)
    assert (channel.receiver_names, channel.port_names) == (RECEIVERS, PORTS)
    assert (channel.frequency, channel.reference_impedance) == (None, None)


def test_a_frequency_and_receivers_are_chosen(tmp_path):
    rows = [
        f"{f};{n + 1};{r + 1};{f * S21[r, n].real};{f * S21[r, n].imag}"
        for f in (1, 2)
        for r, n in np.ndindex(2, 3)
    ]
    path = saved(tmp_path, "a.csv", "\n".join(["freq_GHz;port;receiver;re;im", *rows]).replace(".", ","))
    with pytest.raises(ValueError, match="holds 1, 2 GHz; choose a frequency"):
        read_channel(path)
    with pytest.raises(ValueError, match="no channel at 3 GHz"):
        read_channel(path, 3e9)
    channel = read_channel(path, 2e9, receivers=[2, "1"])
    np.testing.assert_allclose(channel.s21, 2 * S21[::-1])
    assert repr(channel) == "<Channel: 3 ports to 2 receivers at 2 GHz>"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("port,receiver,re,im\n1,a,1,0\n2,b,1,0", "no value from port 2 to a"),
        ("port,re,im\n1,1,0\n1,2,0", "line 3: .*listed twice"),
        ("port,re,im\n1,1,0\n,2,0", "line 3, column port: the cell is empty"),
        ("port,re,im\n1,1,", "line 2, column im: the cell is empty"),
        ("receiver,re,im\na,1,0\na,2,0", "line 3: the path from 1 to a is listed twice"),
        ("port,amplitude\n1,1", "lacks its other half"),
        ("port,amp,mag,phase_deg\n1,1,1,0", "give the same thing"),
        ("port,amplitude,phase\n1,1,170", "phase has no unit"),
        ("port,amplitude,phase_deg\n1,-40,170", "line 2.*in decibels"),
        ("frequency,port,re,im\n2.4,1,1,0", "frequency has no unit"),
        ("1,2\n3,4", "no line of headings"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, text, message):
    with pytest.raises(ValueError, match=rf"a\.csv.*{message}"):
        read_channel(saved(tmp_path, "a.csv", text))


def test_a_column_that_is_not_understood_is_named(tmp_path):
    with pytest.warns(UserWarning, match='"sensor" is ignored'):
        read_channel(saved(tmp_path, "a.csv", "sensor,re,im\na,1,0\nb,0,1"))


@pytest.mark.skipif(not TECHTILE.is_file(), reason="the measurements are not there")
def test_techtiles_channels():
    with pytest.warns(UserWarning, match="read as radians"):
        channel = read_channel(TECHTILE, 920e6)
    assert (channel.receiver_names, channel.port_names[0], channel.frequency) == (("P1", "P2"), "D09", 920e6)
    values = np.loadtxt(TECHTILE, delimiter=",", skiprows=1, usecols=range(1, 5)).T
    np.testing.assert_allclose(channel.s21, values[2:] * np.exp(1j * values[:2]))


@pytest.mark.parametrize("receiver", [2, "2", NAMES[1], NAMES[1].lower()])
def test_a_touchstone_file_is_split_into_ports_and_receivers(tmp_path, receiver):
    channel = read_channel(saved(tmp_path, "a.s3p", files.touchstone(reference=75)), receivers=[receiver])
    np.testing.assert_allclose(channel.s21, [[0.15j, 0.1]])
    np.testing.assert_allclose(channel.s_matrix, S_MATRIX[::2, ::2])
    assert (channel.receiver_names, channel.port_names) == ((NAMES[1],), (NAMES[0], NAMES[2]))
    assert (channel.frequency, channel.reference_impedance) == (FREQUENCY, 75)


def test_a_one_path_sweep_serves_in_its_own_direction(tmp_path):
    path = saved(tmp_path, "a.s2p", "# GHz RI\n1 .3 0 .01 0 0 0 0 0\n2 .3 0 .03 0 0 0 0 0\n")
    with pytest.warns(AccuracyWarning, match="interpolated"):
        assert read_channel(path, 1.5e9, receivers=[2]).s21.item() == pytest.approx(0.02)
    for receivers, message in [
        ([1], "from port 2 to port 1 was not measured"),
        (None, "which of its ports receive"),
        ([1, 2], "none is left to send"),
        ([0], "no receiver 0"),
        ([2, 2], "each once"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_channel(path, 1e9, receivers=receivers)


def test_numpy_files(tmp_path):
    np.save(tmp_path / "a.npy", S21[0])
    assert read_channel(tmp_path / "a.npy").s21.tolist() == [S21[0].tolist()]
    np.savez(tmp_path / "a.npz", S21)
    assert read_channel(tmp_path / "a.npz").port_names == ("1", "2", "3")
    about = {"frequency": [1e9, 2e9], "receiver_names": RECEIVERS, "port_names": PORTS}
    np.savez_compressed(tmp_path / "a.npz", S21=[0 * S21, S21], reference_impedance=75, **about)
    channel = read_channel(tmp_path / "a.npz", 2e9, receivers=["far away"])
    assert channel.s21.tolist() == [S21[1].tolist()]
    assert (channel.port_names, channel.reference_impedance) == (PORTS, 75)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"s21": np.array([{}])}, "pickles"),
        ({"s21": np.abs(S21)}, "must be complex"),
        ({"s21": S21 * np.nan}, "NaN"),
        ({"s21": [S21, S21]}, "must have shape"),
        ({"h": S21, "g": S21}, 'name the channel "s21"'),
        ({"s21": S21.T, "port_names": PORTS}, "needs 3 receiver_names and 2 port_names"),
    ],
)
def test_doubtful_arrays_are_refused(tmp_path, arrays, message):
    np.savez(tmp_path / "a.npz", **arrays)
    with pytest.raises(ValueError, match=rf"a\.npz: .*{message}"):
        read_channel(tmp_path / "a.npz")


@pytest.mark.parametrize("data", [b"", b"1,2", b"\x80\x04K\x01.", b"\x93NUMPY\x01", None])
def test_a_file_that_is_no_array_is_refused(tmp_path, data):
    if data is not None:
        (tmp_path / "a.npy").write_bytes(data)
    with pytest.raises(ValueError, match=r"a\.npy: cannot be read as arrays"):
        read_channel(tmp_path / "a.npy")
