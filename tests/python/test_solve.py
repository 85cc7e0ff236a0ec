"""Whole runs from Python: the Dataset, files, failures, and living with the rest of a process."""

import multiprocessing
import os
import pickle
import pty
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest
import xarray
from conftest import ROOT, python
from conftest import duhamel as command

import duhamel
from duhamel import Case, InputError, RunError, SolverWarning, solve

X = np.arange(16) * 2 * np.pi / 16
ENDLESS = "duhamel.Case.preset('burgers').replace(parameters={'nu': 1e-2}, step=1e-6, end=1e3, every=1e3)"


@pytest.fixture
def flow():
    """Has every kind of output."""
    return Case(
        preset="navier-stokes-2d", size=32, initial={"omega": {"random": {"peak": 2}}}, step=0.01, end=0.2, every=0.1,
        ensemble={"members": 4, "parameters": {"nu": np.array([0.1, 0.2])}},
        diagnostics={"energy_flux": "flux((u^2 + v^2)/2)", "transfer": "flux(omega^2/2)"},
        output={"fields": {"stream": "psi"}, "fields_every": 0.2, "diagnostics_every": 0.05, "dtype": "f32"},
    )  # fmt: skip


@pytest.mark.parametrize("backend", ["cpu", "gpu"])
def test_burgers_meets_the_cole_hopf_solution(backend, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    x, nu = np.arange(64) * 2 * np.pi / 64, 0.5
    exact = [2 * nu * np.exp(-nu * t) * np.sin(x) / (2 + np.exp(-nu * t) * np.cos(x)) for t in (0, 0.5, 1)]
    case = Case(
        "dt(u) = nu*lap(u) - u*dx(u)",
        size=64,
        parameters={"nu": nu},
        initial={"u": exact[0]},
        step=5e-3,
        end=1,
        every=0.5,
    )
    run = solve(case.replace(output={"path": "unwanted.h5"}), backend=backend)
    np.testing.assert_allclose(run.u, exact, atol=1e-10)
    assert run.t.values.tolist() == [0, 0.5, 1] and run.attrs["backend"] == backend
    assert run.u.values.flags.writeable and not list(tmp_path.iterdir())


def test_the_dataset_names_every_kind_of_output(flow, tmp_path):
    run = solve(flow)
    assert run.omega.dims == ("t", "member", "x", "y") and run.omega.dtype == np.float32
    assert run.stream.dims == ("t_fields", "member", "x", "y") and run.t_fields.size == 2
    assert run.energy.dims == ("t_series", "member") and run.t_series.size == 5
    assert run.energy_spectrum.dims == run.energy_flux.dims == run.transfer_flux.dims == ("t", "member", "k")
    assert run.nu.values.tolist() == [0.1, 0.1, 0.2, 0.2] and run.failed_at.isnull().all()
    np.testing.assert_allclose(run.enstrophy_spectrum.sum("k"), (run.omega**2).mean(["x", "y"]) / 2, rtol=1e-6)
    xarray.testing.assert_identical(run, solve(flow, output=tmp_path / "run.h5"))
    (tmp_path / "case.toml").write_text(str(flow))
    assert command("run", "case.toml", cwd=tmp_path).returncode == 0
    xarray.testing.assert_equal(run, duhamel.open(tmp_path / "case.h5"))
    run.to_netcdf(tmp_path / "saved.nc")


def test_a_field_keeps_its_name():
    run = solve(
        Case("dt(k) = -k\ndt(e) = -e", size=8, initial={"k": 1, "e": 2}, diagnostics={"e": "mean(k^2)"}, step=1, end=1)
    )
    assert run.k.dims == run.e.dims == ("t", "x") and run.e_spectrum.dims == ("t", "k_shell")
    np.testing.assert_allclose(run.e_series, [1, np.exp(-2)])


def test_walls_and_the_error_against_an_exact_solution():
    case = Case("dt(u) = lap(u)", size=32, length=1, boundary="dirichlet", conditions={"u": {"left": 1, "right": 3}},
                initial={"u": np.linspace(1, 3, 33)}, exact={"u": "1 + 2*x"}, step=0.1, end=1)  # fmt: skip
    assert solve(case).attrs["max_error_u"] < 1e-11


@pytest.mark.parametrize("path", sorted(ROOT.glob("tests/data/*.h5")), ids=lambda path: path.stem)
def test_open_reads_every_dataset_of_every_released_format(path):
    with duhamel.open(path) as run, h5py.File(path) as file:
        held = []
        file.visititems(lambda _, node: held.append(node) if isinstance(node, h5py.Dataset) else None)
        found = [variable.values for variable in run.variables.values()]
        assert len(held) > 3
        for node in held:
            if h5py.check_string_dtype(node.dtype):
                assert any(array.tolist() == node.asstr()[()].tolist() for array in found)
            else:
                assert any(array.dtype == node.dtype and np.array_equal(array, node[()], equal_nan=True) for array in found)


def test_a_file_is_read_lazily_at_any_indices(flow, tmp_path):
    whole, draw = solve(flow).omega, np.random.default_rng(1)
    lazy = pickle.loads(pickle.dumps(solve(flow, output=tmp_path / "run.h5"))).omega

    def index(size):
        first, last = draw.integers(-size, size, 2).tolist()
        return [first, slice(first, last, int(draw.choice([-3, -1, 1, 2]))), [first, last], slice(None)][
            draw.integers(4)
        ]

    for _ in range(100):
        key = tuple(index(size) for size in whole.shape)
        if all(
            len(range(size)[selector]) or selector.step > 0
            for size, selector in zip(whole.shape, key, strict=True)
            if isinstance(selector, slice) and selector.step
        ):
            np.testing.assert_array_equal(lazy[key], whole[key])
    assert not lazy.variable._in_memory


def test_a_lazy_dataset_never_shows_another_run(heat, tmp_path):
    held, closed = (solve(heat, output=tmp_path / "run.h5", overwrite=True) for _ in range(2))
    closed.close()
    solve(heat.replace(parameters={"nu": 3}), output=tmp_path / "run.h5", overwrite=True)
    assert held.u[-1, 4] == pytest.approx(np.exp(-0.5))
    with pytest.raises(InputError, match="overwritten"):
        closed.load()


def test_a_run_with_arrays_resumes_from_its_file_alone(heat, tmp_path):
    path, starts = tmp_path / "run.h5", np.array([np.sin(X), np.cos(X)])
    case = heat.replace(
        system="dt(u) = nu*lap(u) - a*u/9",
        parameters={"a": np.cos(X)},
        forcing={"u": np.sin(X)},
        initial={"u": starts},
        scheme="elp3",
    )
    first = solve(case, output=path)
    with pytest.raises(InputError, match="exists"):
        solve(case, output=path)
    with pytest.raises(InputError, match="the array given for `initial.u` has changed"):
        solve(case.replace(initial={"u": -starts}, end=2), output=path, resume=True)
    solve(Case.read(path).replace(end=2), output=path, resume=True)
    done = command("run", path, "--resume", "--set=time.end=3")
    assert done.returncode == 0, done.stderr
    xarray.testing.assert_equal(duhamel.open(path).u, solve(case.replace(end=3)).u)
    assert first.u.values.shape == (3, 2, 16)


@pytest.mark.parametrize("name", [None, "run.h5"])
@pytest.mark.filterwarnings("ignore::duhamel.SolverWarning")
def test_a_blow_up_carries_the_snapshots_so_far(name, tmp_path):
    case = Case("dt(u) = u^2", size=8, initial={"u": 1}, step=1e-3, end=2, every=0.3)
    with pytest.raises(RuntimeError, match="blew up") as caught:
        solve(case, output=name and tmp_path / name)
    run = pickle.loads(pickle.dumps(caught.value)).run
    assert isinstance(caught.value, RunError)
    np.testing.assert_allclose(run.u[:, 0], 1 / (1 - np.array([0, 0.3, 0.6, 0.9])), rtol=1e-8)


def test_a_coarse_grid_gets_a_warning_at_the_callers_line():
    with pytest.warns(SolverWarning, match="too coarse") as caught:
        solve(Case.preset("burgers").replace(size=32))
    assert {warning.filename for warning in caught} == {__file__}


def test_bad_arguments_are_refused(heat, tmp_path):
    refused = {"backend": "cuda", "threads": -1, "output": 3, "progress": "yes", "resume": True}
    for name, value in refused.items():
        with pytest.raises(InputError, match=name):
            solve(heat, **{name: value})
    with pytest.raises(InputError, match="Case.preset"):
        solve("burgers")
    with pytest.raises(InputError, match="output="):
        solve(heat.replace(size=2**16, step=1e-6, every=1e-6))
    (tmp_path / "text.h5").write_text("no run")
    for name in ("text.h5", "missing.h5"):
        with pytest.raises(InputError, match=name):
            duhamel.open(tmp_path / name)


@pytest.mark.parametrize("output", [None, "run.h5"])
def test_ctrl_c_stops_a_run_and_leaves_a_checkpoint(output, tmp_path):
    code = f"""
import duhamel, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    duhamel.solve({ENDLESS}, output={output!r}, progress=lambda t: t > 0 and print(t, flush=True))
except KeyboardInterrupt:
    print("stopped")
"""
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path, stdout=subprocess.PIPE, text=True) as child:
        reached = float(child.stdout.readline())
        child.send_signal(signal.SIGINT)
        assert child.communicate(timeout=60)[0].endswith("stopped\n")
    if output:
        with h5py.File(tmp_path / "run.h5.checkpoint") as checkpoint:
            stopped = checkpoint.attrs["time"]
        assert stopped >= reached
        case = Case.read(tmp_path / output).replace(end=stopped + 1e-3)
        xarray.testing.assert_equal(solve(case, output=tmp_path / output, resume=True).u, solve(case).u)


def test_a_terminal_gets_a_bar_and_a_pipe_does_not():
    code = f"""
import duhamel, signal
signal.signal(signal.SIGALRM, lambda *_: exit())
import xarray
signal.alarm(2)
duhamel.solve({ENDLESS})
"""
    assert python(code).stderr == ""
    ours, theirs = pty.openpty()
    subprocess.run([sys.executable, "-c", code], stderr=theirs, check=True, timeout=60)
    os.set_blocking(ours, False)
    assert "%|" in os.read(ours, 1 << 16).decode(errors="replace")


def final_field(case, backend="auto"):
    return solve(case, backend=backend, threads=2).omega[-1].values


def test_threads_solve_side_by_side_and_the_gil_is_free(flow, tmp_path):
    cases = [flow.replace(seed=seed) for seed in range(6)]
    with ThreadPoolExecutor(3) as pool:
        in_files = pool.map(lambda seed: solve(cases[seed], output=tmp_path / f"{seed}.h5").omega[-1].values, range(6))
        np.testing.assert_array_equal(list(pool.map(final_field, cases)), list(in_files))

        # The run ends only once this thread has been able to say so.
        times, is_seen = [], []
        running = pool.submit(solve, eval(ENDLESS), progress=lambda t: times.append(t) or (is_seen and 1 / 0))
        while len(times) < 2 and not running.done():
            time.sleep(0.01)
        is_seen.append(True)
        assert isinstance(running.exception(), ZeroDivisionError)


@pytest.mark.parametrize("backend", ["auto", "gpu"])
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_forked_workers_solve_after_the_parent_has(flow, backend):
    case = flow.replace(size=128 if backend == "auto" else 32)
    in_parent = final_field(case, backend)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        for in_worker in pool.starmap_async(final_field, [(case, backend)] * 2).get(timeout=120):
            np.testing.assert_array_equal(in_worker, in_parent)


@pytest.mark.parametrize(
    "work", ["duhamel.open('run.h5').load()", "duhamel.solve(case, 'other.h5', overwrite=True)"], ids=["read", "write"]
)
def test_a_fork_beside_a_thread_that_uses_files_never_hangs(work, tmp_path):
    code = f"""
import duhamel, os, signal, threading, time
case = duhamel.Case("dt(u) = -u", size=8, initial={{"u": 1}}, step=0.01, end=1, every=0.01)
run = duhamel.solve(case, "run.h5")
is_done = threading.Event()
def keep_busy():
    while not is_done.is_set():
        {work}
threading.Thread(target=keep_busy).start()
for _ in range(20):
    time.sleep(0.01)
    if (child := os.fork()) == 0:
        signal.alarm(30)
        try:
            os._exit(int(duhamel.open("run.h5").u[0, 0] != 1))
        except duhamel.RunError:
            os._exit(2)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
is_done.set()
"""
    assert set(python(code, cwd=tmp_path).stdout.split()) <= ({"0", "2"} if "solve" in work else {"0"})


def test_a_result_is_held_once():
    code = """
import duhamel, resource
peak = lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
case = duhamel.Case("dt(u) = lap(u)", size=[128, 128], initial={"u": "sin(x)"}, step=1e-3, end=1e-3, every=1e-3)
duhamel.solve(case)
before = peak()
run = duhamel.solve(case.replace(end=2))
print((peak() - before) / run.u.values.nbytes)
"""
    assert float(python(code).stdout) < 1.1


def test_walls_take_arrays_and_give_their_weights(tmp_path):
    keys = {"size": [8, 24], "length": ["2*pi", 1], "boundary": ["periodic", "walls"], "step": 0.01, "end": 0.1}
    case = duhamel.Case("dt(u) = lap(u)", conditions={"bottom": ["u = 0"], "top": "dn(u) = 0"}, initial={"u": 0}, **keys)
    start = np.outer(2 + np.cos(case.coords["x"]), np.sin(np.pi * case.coords["y"] / 2))
    case = case.replace(initial={"u": start})
    for run in (duhamel.solve(case), duhamel.solve(case, output=tmp_path / "run.h5")):
        assert run.coords["y_weights"].dims == ("y",)
        mean = run.u.isel(t=-1).weighted(run.y_weights).mean()
        assert float(mean) == pytest.approx(4 / np.pi * np.exp(-(np.pi**2) / 40), abs=1e-13)
