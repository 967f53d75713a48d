from types import SimpleNamespace

import pytest

from nearfocus.synthesis import benchmark_target
from nearfocus.transform import ArrayModel
from support.analytic_arrays import AnalyticArray, disc_positions, small_problem


@pytest.fixture(scope="session")
def disc197():
    return ArrayModel.builtin("disc197")


@pytest.fixture(scope="session", params=["analytic", "disc197"])
def paper_array(request):
    """The paper's array: `z` on its table, and `field_tensor` at points given in wavelengths."""
    if request.param == "analytic":
        model, wavelength = AnalyticArray(disc_positions(), roughness=0.05), 1.0
    else:
        model = request.getfixturevalue("disc197")
        wavelength = model.wavelength
    return SimpleNamespace(
        z=model.field_matrix(benchmark_target("devices")[0] * wavelength),
        field_tensor=lambda points: model.field_tensor(points * wavelength),
    )


@pytest.fixture(scope="session")
def small():
    """49 analytic patches over two spots, with the field on a `head` between the array and the table."""
    array, points, z, target = small_problem()
    head = array.field_tensor([(x, y, h) for x in (-0.3, 0, 0.3) for y in (-0.3, 0, 0.3) for h in (2.4, 2.7)])
    for values in (z, target, head):
        values.flags.writeable = False
    return SimpleNamespace(array=array, points=points, z=z, target=target, head=head)
