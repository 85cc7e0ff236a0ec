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
    slow = {"xarray", "pandas", "tqdm", "jax", "torch"}
    assert python(f"import duhamel, sys; print({slow} & set(sys.modules))").stdout == "set()\n"


def test_the_command_has_its_exit_statuses_and_finds_a_gpu():
    assert command("--version").stdout.split() == ["duhamel", duhamel.__version__]
    assert command("run", "no-such-case").returncode == command("--no-such-flag").returncode == 2
    assert command("check", "burgers", "--set=time.end=0.01").returncode == 0


def test_the_docstrings_are_true():
    runner, names = doctest.DocTestRunner(), {**vars(duhamel._case), **vars(duhamel)}
    for documented in (duhamel, duhamel.Case, duhamel.Simulation, duhamel.vjp, duhamel.jvp):
        outcome = runner.run(doctest.DocTestParser().get_doctest(documented.__doc__, dict(names), documented.__name__, None, 0))
        assert outcome.attempted and not outcome.failed


STRICT = "import duhamel, warnings; warnings.simplefilter('error', duhamel.SolverWarning)\n"


@pytest.mark.parametrize(
    ("name", "product"), [("first_plot", "first_plot.png"), ("training_set", "test.h5"), ("steering", "steering.png")]
)
def test_an_example_runs_without_a_warning(name, product, tmp_path):
    python(STRICT + (ROOT / f"examples/{name}.py").read_text(), cwd=tmp_path)
    assert (tmp_path / product).exists()


def figures_of(name, size, directory):
    """The decimals that an example prints. It draws a picture too."""
    start = f"{STRICT}import sys; sys.argv[1:] = {size}\n"
    printed = python(start + (ROOT / f"examples/{name}.py").read_text(), cwd=directory).stdout
    assert (directory / f"{name}.png").exists()
    return [float(word) for word in re.findall(r"\d+\.\d+", printed)]


def test_the_fit_recovers_its_coefficients(tmp_path):
    nu, true_nu, error = figures_of("fit_coefficients", [], tmp_path)
    assert nu == pytest.approx(true_nu, rel=0.02) and error < 0.02


def test_the_lyapunov_exponent_is_the_published_one(tmp_path):
    exponent, standard_error = figures_of("lyapunov", ["16"], tmp_path)
    assert abs(exponent - 0.048) < 4 * standard_error < 0.006


def test_the_closure_learns(tmp_path):
    before, after = figures_of("closure", ["30"], tmp_path)
    assert after < 0.7 * before


@pytest.mark.parametrize("page", ["README.md", "docs/tutorials/python.md", "docs/how-to/derivatives.md"])
def test_the_code_of_a_page_runs_without_a_warning(page, tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    blocks = [block for block in blocks if "import torch" not in block]
    assert blocks and python(STRICT + "\n".join(blocks), cwd=tmp_path).stderr == ""
