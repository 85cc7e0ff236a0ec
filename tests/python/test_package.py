"""The wheel as a whole: what it holds and needs, and the examples of its manual."""

import doctest
import itertools
import re
import subprocess

import h5py
import pytest
from conftest import ROOT, python
from conftest import duhamel as command

import duhamel


def test_the_native_module_needs_no_hdf5_and_exports_none():
    def listing(*arguments):
        return subprocess.run([*arguments, duhamel._native.__file__], capture_output=True, text=True, check=True).stdout

    assert not re.search("hdf5|vulkan|libz", listing("ldd"))
    assert [line.split()[-1] for line in listing("nm", "--dynamic", "--defined-only").splitlines()] == [
        "PyInit__native"
    ]


@pytest.mark.parametrize("order", list(itertools.permutations(["duhamel", "h5py", "netCDF4"])), ids=" ".join)
def test_it_shares_a_process_with_h5py_and_netcdf4(order, tmp_path):
    code = f"""
import {", ".join(order)}, numpy
with h5py.File("start.h5", "w") as file:
    file.create_dataset("u", data=numpy.full(8, 2.0), compression="gzip")
case = duhamel.Case("dt(u) = -u", size=8, initial={{"u": {{"file": "start.h5"}}}}, step=1, end=1, output={{"compression": 4}})
run = duhamel.solve(case, output="run.h5")
print(run.u.values[1, 0], h5py.File("run.h5")["u"][1, 0], netCDF4.Dataset("run.h5")["u"][1, 0])
"""
    done = python(code, cwd=tmp_path)
    assert [float(word) for word in done.stdout.split()] == pytest.approx([0.7357588823428847] * 3)
    with h5py.File(tmp_path / "run.h5") as file:
        assert file["u"].compression == "gzip"


def test_importing_it_loads_nothing_slow():
    assert python("import duhamel, sys; print({'xarray', 'pandas', 'tqdm'} & set(sys.modules))").stdout == "set()\n"


def test_the_command_has_its_exit_statuses_and_finds_a_gpu():
    assert command("--version").stdout.split() == ["duhamel", duhamel.__version__]
    assert command("run", "no-such-case").returncode == command("--no-such-flag").returncode == 2
    assert command("check", "burgers", "--set=time.end=0.01").returncode == 0


def test_the_docstrings_are_true():
    runner, names = doctest.DocTestRunner(), {**vars(duhamel._case), **vars(duhamel)}
    for own in (duhamel, duhamel.Case, duhamel.Simulation):
        outcome = runner.run(doctest.DocTestParser().get_doctest(own.__doc__, dict(names), own.__name__, None, 0))
        assert outcome.attempted and not outcome.failed


STRICT = "import duhamel, warnings; warnings.simplefilter('error', duhamel.SolverWarning)\n"


@pytest.mark.parametrize(
    ("name", "product"), [("first_plot", "first_plot.png"), ("training_set", "test.h5"), ("steering", "steering.png")]
)
def test_an_example_runs_without_a_warning(name, product, tmp_path):
    python(STRICT + (ROOT / f"examples/{name}.py").read_text(), cwd=tmp_path)
    assert (tmp_path / product).exists()


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_code_of_a_page_runs_without_a_warning(page, tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert blocks and python(STRICT + "\n".join(blocks), cwd=tmp_path).stderr == ""
