"""A reader of legacy binary VTK volumes."""

import numpy as np


def read_vtk(path):
    """The title, the points (K, 3) with x running fastest, and the arrays by name."""
    with path.open("rb") as file:
        _, title, *header = (file.readline().decode() for _ in range(9))
        values = {line.split()[0]: line.split()[1:] for line in header}
        sizes, origin, spacing = (np.array(values[key], float) for key in ("DIMENSIONS", "ORIGIN", "SPACING"))
        arrays = {}
        for _ in range(int(values["FIELD"][1])):
            name, width, count, _ = file.readline().decode().split()
            arrays[name] = np.frombuffer(file.read(4 * int(width) * int(count)), ">f4").reshape(
                int(count), -1
            )
            file.readline()
    return title, origin + spacing * np.array(list(np.ndindex(*sizes[::-1].astype(int))))[:, ::-1], arrays
