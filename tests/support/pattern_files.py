"""Other tools' pattern files, written from closed-form dipoles with none of the product's code."""

import json

import numpy as np

from support.dipoles import ETA, FREQUENCY, Dipoles, K

ONE_WATT = np.sqrt(8 / 50)  # [A]: the Norton current that sends 1 W into 50 ohm
THETA, PHI = np.arange(0, 181, 10.0), np.arange(0, 361, 10.0)
# Each port radiates 30 % of the power sent to it.
_SIZE = np.sqrt(0.3 * 50 / 8 * 12 * np.pi / ETA) / K
ARRAY = Dipoles(
    np.array([[0.2, -0.1, 0.05], [-0.25, 0.1, 0], [0, 0.3, -0.1]]),
    _SIZE * np.array([[0.6, 0.8j, 0], [0, 0.6, -0.8], [0.8j, 0, 0.6]]),
)
S_MATRIX = np.array([[0.1, 0.2j, 0.05], [0.15j, -0.2, 0.1], [0.02, 0.12, 0.3j]])  # not symmetric, on purpose
NAMES = ["A[1,1]Patch_T1", "A[1,2]Patch_T1", "A[2,1]Patch_T1"]


def far_field(weights, theta=THETA, phi=PHI, about=(0, 0, 0)):
    """(2, T, P) [V] of ARRAY for the Norton currents `weights`, with its phase referred to `about`."""
    moved = Dipoles(ARRAY.positions - about, ARRAY.moments)
    return np.tensordot(weights, np.array(moved.far_field(np.radians(theta), np.radians(phi))), (0, 1))


def one_watt(port=0, **grid):
    return far_field(ONE_WATT * np.eye(3)[port], **grid)


def _rows(*columns):
    return "".join(" ".join(f"{value: .9e}" for value in row) + "\n" for row in zip(*columns, strict=True))


def _parts(fields):
    return [part.ravel() for field in fields for part in (field.real, field.imag)]


def _theta_fastest(theta, phi):
    return np.tile(theta, len(phi)), np.repeat(phi, len(theta))


def ffd(fields, theta=THETA, phi=PHI, frequencies=(FREQUENCY,)):
    """Each frequency after the first has the field doubled again."""
    text = "".join(f"{axis[0]:g} {axis[-1]:g} {len(axis)}\n" for axis in (theta, phi))
    if not frequencies:
        return text + _rows(*_parts(fields))
    blocks = (f"Frequency {f:.9e}\n" + _rows(*_parts(fields * 2**n)) for n, f in enumerate(frequencies))
    return text + f"Frequencies {len(frequencies)}\n" + "".join(blocks)


def ffs(fields, position=(0, 0, 0), powers=(0.3, 0.9, 1)):
    return (
        "// CST Farfield Source File\n\n// Version:\n3.0\n\n// Data Type\nFarfield\n\n// #Frequencies\n1\n\n"
        f"// Position\n{' '.join(map(str, position))}\n\n// zAxis\n0 0 1\n\n// xAxis\n1 0 0\n\n// Powers\n"
        + "".join(f"{value:.8e}\n" for value in (*powers, FREQUENCY))
        + f"\n// Samples\n{PHI.size} {THETA.size}\n\n// Phi, Theta, fields\n"
        + _rows(*_theta_fastest(THETA, PHI)[::-1], *_parts(fields.mT))
    )


def cst_text(fields, theta=THETA, phi=PHI, unit="V"):
    sizes, phases = np.abs(fields.mT).reshape(2, -1), np.angle(fields.mT, deg=True).reshape(2, -1) % 360
    if unit.startswith("dB"):
        sizes = 20 * np.log10(np.maximum(sizes, 1e-20))
    size = f"[{unit:6}]"
    return (
        f"Theta [deg.]  Phi   [deg.]  Abs(E   ){size}  Abs(Theta){size}  Phase(Theta)[deg.]  "
        f"Abs(Phi  ){size}  Phase(Phi  )[deg.]  Ax.Ratio[      ]\n{'-' * 120}\n"
    ) + _rows(
        *_theta_fastest(theta, phi), np.hypot(*sizes), sizes[0], phases[0], sizes[1], phases[1], sizes[0]
    )


def ffe(fields, theta=THETA, phi=PHI, name="StandardConfiguration1", origin=None):
    return (
        f"##File Type: Far field\n##File Format: 8\n** closed form\n\n#Configuration Name: {name}\n"
        f"#Frequency: {FREQUENCY:.8E}\n#Coordinate System: Spherical\n"
        + ("" if origin is None else f"#Origin: ({', '.join(map(str, origin))})\n")
        + f"#No. of Theta Samples: {len(theta)}\n#No. of Phi Samples: {len(phi)}\n#No. of Header Lines: 1\n"
        '#  "Theta" "Phi" "Re(Etheta)""Im(Etheta)" "Re(Ephi)" "Im(Ephi)"\n'
    ) + _rows(*_theta_fastest(theta, phi), *_parts(fields.mT))


def cut(fields, theta=THETA, phi=PHI[:-1], basis=1, conical=False, title="Field data in cuts"):
    a, b = fields / np.sqrt(2 * ETA)
    if basis > 1:
        cosine, sine = np.cos(np.radians(phi)), np.sin(np.radians(phi))
        a, b = a * cosine - b * sine, a * sine + b * cosine
    if basis == 2:
        a, b = (a + 1j * b) / np.sqrt(2), (a - 1j * b) / np.sqrt(2)
    swept, fixed, a, b = (phi, theta, a, b) if conical else (theta, phi, a.T, b.T)
    return "".join(
        f"{title}\n{swept[0]} {swept[1] - swept[0]} {len(swept)} {angle} {basis} {1 + conical} 2\n"
        + _rows(*_parts([a[n], b[n]]))
        for n, angle in enumerate(fixed)
    )


def touchstone(order=(0, 1, 2), names=NAMES, reference=50, s_matrix=S_MATRIX, frequencies=(FREQUENCY,)):
    """Each frequency after the first has S halved again."""
    text = f"# Hz S RI R {reference}\n"
    text += "".join(f"! Port[{n}] = {names[port]}\n" for n, port in enumerate(order, 1) if names)
    for n, frequency in enumerate(frequencies):
        text += f"{frequency} " + _rows(*(s_matrix[np.ix_(order, order)] / 2**n).copy().view(float).T)
    return text


def hfss_export(folder, radiated=0.3):
    """Each port about its own point, 10 mW incident, with all three indexes and a shuffled S-matrix."""
    text, xml, sources = "Source Name   File Name X Y Z\n", "", {}
    for port, (name, point) in enumerate(zip(NAMES, ARRAY.positions.tolist(), strict=True)):
        (folder / f"field_{port}.ffd").write_text(ffd(0.1 * one_watt(port, about=point)))
        text += f"{name}:1 field_{port} {point[0]} {point[1]} {point[2]}\n"
        xml += (
            f"<Source name='{name}:1'>\n<Filename>field_{port}.ffd  </Filename>\n"
            f"<ReferenceLocation>{point[0]},{point[1]},{point[2]}  </ReferenceLocation>\n<PowerInfo>\n"
            f"<Power Freq='299.792458MHz'><IncidentPower>0.01 </IncidentPower>"
            f"<RadiatedPower>{radiated / 100} </RadiatedPower></Power>\n</PowerInfo>\n</Source>\n"
        )
        sources[f"{name}:1"] = {
            "file_name": f"field_{port}.ffd",
            "location": [str(value) for value in point],
            "incident_power": {str(FREQUENCY): 0.01},
            "radiated_power": {str(FREQUENCY): radiated / 100},
        }
    (folder / "array.s3p").write_text(touchstone((2, 0, 1)))
    (folder / "index.txt").write_text(text)
    (folder / "index.xml").write_text(
        f"<Metadata>\n<ElementPatterns>\n{xml}</ElementPatterns>\n"
        "<TouchstoneInfo><Filename>array.s3p </Filename></TouchstoneInfo>\n</Metadata>\n"
    )
    index = {"element_pattern": sources, "touchstone_file": "array.s3p"}
    (folder / "index.json").write_text(json.dumps(index, indent=1))
    return folder


def saved(folder, name, text):
    (folder / name).write_text(text)
    return folder / name
