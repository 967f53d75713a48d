"""Reading study files: defaults, units, and the message for each kind of bad input."""

import numpy as np
import pytest

from nearfocus.geometry import Patch, Substrate
from nearfocus.synthesis import BENCHMARK_TARGETS, benchmark_target
from nearfocus.workflow.study import load_study

SPOT = '[[target.shapes]]\ntype = "disc"\nradius = "1 wl"\n'
WAVELENGTH = 299_792_458 / 2.45e9


def study_of(tmp_path, text, **options):
    path = tmp_path / "study.toml"
    path.write_text(text, encoding="utf-8")
    return load_study(path, **options)


def test_the_defaults_are_the_papers(tmp_path):
    study = study_of(tmp_path, SPOT)
    assert study.frequencies == (2.45e9,)
    assert (study.array.ports, study.array.patch, study.array.substrate) == (197, Patch(), Substrate())
    assert study.targets[0].points == pytest.approx(benchmark_target("ring")[0] * WAVELENGTH)
    assert (study.mesh, study.cluster.backend) == ("standard", "local")


@pytest.mark.parametrize("name", BENCHMARK_TARGETS)
def test_benchmark_shapes_are_the_librarys(tmp_path, name):
    study = study_of(tmp_path, f'[[target.shapes]]\ntype = "benchmark"\npattern = "{name}"')
    assert np.array_equal(study.targets[0].wanted, benchmark_target(name)[1])


@pytest.mark.parametrize("pitch", ["50 mm", "5cm", "0.05 m", "0,05 m", "50 MM", f"{0.05 / WAVELENGTH} λ"])
def test_lengths_in_any_unit(tmp_path, pitch):
    text = f'[layout]\ntype = "rectangle"\ncolumns = 2\nrows = 1\npitch = "{pitch}"'
    study = study_of(tmp_path, text, need_target=False)
    assert np.array(study.array.positions) == pytest.approx(np.array([[-0.025, 0], [0.025, 0]]))


def test_frequencies_and_cluster(tmp_path):
    study = study_of(
        tmp_path,
        'extra_frequencies = ["2.4 GHz", "2450 MHz", "2.5 GHz"]\n[substrate]\npermittivity = "3,5"\n'
        '[cluster]\nbackend = "Slurm"\ntime = "1-02:00:30"\nmemory = "4 GB"\nsetup = "module load x"',
        need_target=False,
    )
    assert study.frequencies == (2.45e9, 2.4e9, 2.5e9)
    assert study.array.substrate.permittivity == 3.5
    assert (study.cluster.minutes, study.cluster.memory_bytes) == (26 * 60 + 1, 4 * 2**30)
    assert (study.cluster.backend, study.cluster.setup) == ("slurm", ["module load x"])


BAD_STUDIES = [
    ('frequncy = "2 GHz"\n' + SPOT, "frequncy", 'did you mean "frequency"'),
    ('[patch]\nwidht = "2 mm"\n' + SPOT, "patch.widht", 'did you mean "width"'),
    ('[layout]\npitch = "20 mm"\nradius = "1 wl"\n' + SPOT, "layout.pitch", "overlap"),
    ('[patch]\nfeed_offset = "14 mm"\n' + SPOT, "patch.feed_offset", "off the patch"),
    ("", "target", "empty"),
    ('[target]\nheight = "12 wl"', "target.shapes", "empty"),
    (SPOT + 'centre = ["9 m", 0]', "target.shapes[1]", "covers no sample"),
    (SPOT + "level = 0", "target.shapes", "empty"),
    ("[substrate]\npermittivity = nan\n" + SPOT, "substrate.permittivity", "finite"),
    ("[patch]\nwidth = nan\n" + SPOT, "patch.width", "finite"),
    ('frequency = "NaN GHz"\n' + SPOT, "frequency", "finite"),
    ('[target]\nheight = "2 wl"\n' + SPOT, "target.height", "inside the sphere"),
    ("[patch]\nwidth = 27\n" + SPOT, "patch.width", "needs a unit"),
    ('[patch]\nwidth = "1,500 mm"\n' + SPOT, "patch.width", "decimals or thousands"),
    ('[patch]\nfrequency = "2 GHz"\n' + SPOT, "patch.frequency", "top of the file"),
    ("[layout]\ncolumns = 3\n" + SPOT, "layout.columns", 'type = "rectangle"'),
    ('[target]\nstep = "0.1 mm"\n' + SPOT, "target.step", "limit of 250,000"),
    ('[layout]\nradius = "900 m"\n' + SPOT, "layout", "more than 10000"),
    ('extra_frequencies = "5 GHz"\n' + SPOT, "extra_frequencies", "within 25%"),
    ("version = 2\nnovelty = 1", "version", "upgrade"),
    ('[method]\nname = "srlsm"\nphase_only = true\n' + SPOT, "method.phase_only", '"shape"'),
    ('[method]\nname = "srlsm"\n' + SPOT + "weight = 2", "target", "weights need"),
    (SPOT + '[[keep_out]]\ncentre = [0, 0, "3 wl"]\nradius = "1 wl"\nlimit = "1 V/m"', "keep_out", "inside"),
    ("[substrate]\npermittivity = 4,62", "line 2", "decimal point"),
    ("[patch]\nwidth = 27 mm", "line 2", "in quotes"),
    ("title = \u201cx\u201d", "line 1", "straight quotes"),
]


@pytest.mark.parametrize(("text", "key", "cause"), BAD_STUDIES)
def test_bad_input_names_the_file_the_key_and_the_cause(tmp_path, text, key, cause):
    with pytest.raises(ValueError) as caught:
        study_of(tmp_path, text)
    assert str(caught.value).startswith(f"{tmp_path / 'study.toml'}: {key}: ")
    assert cause in str(caught.value)
