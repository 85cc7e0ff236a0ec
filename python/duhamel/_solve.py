"""Runs a whole case, to memory or to a file, and opens the files of runs."""

from __future__ import annotations

import contextlib
from typing import TYPE_CHECKING

from . import _native
from ._case import Case, native_of
from ._errors import InputError, RunError, warn
from ._files import PathLike, path_of
from ._options import Backend, options
from ._progress import Display, Progress

if TYPE_CHECKING:
    import xarray

# The seconds between two looks at a run, and the most that Ctrl-C waits for one that has no checkpoint to write.
_INTERVAL = 0.1
_GRACE = 0.5


def solve(
    case: Case,
    output: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    backend: Backend = "auto",
    threads: int | None = None,
    progress: Progress = None,
    *,
    adapter: str | None = None,
) -> xarray.Dataset:
    """Runs a case to its end, and returns its fields, time series and spectra.

    It issues a `SolverWarning` if the result may be wrong.

    Args:
        case: What to solve.
        output: An HDF5 file to write, with a checkpoint beside it. The Dataset then reads that file lazily.
            Without one, nothing touches the disk.
        resume: Go on with the run in `output`, if there is one.
        overwrite: Replace `output` if it exists.
        backend: "cpu", "gpu" or "auto". "auto" uses a hardware GPU that proves right and faster in a short trial,
            and otherwise the CPU.
        threads: The most CPU threads to use. The default is one for each core.
        progress: True for a bar, False for none, or a function that is called with the time reached, ten times a
            second. By default a run of more than half a second gets a bar, in a terminal or a notebook.
        adapter: Use the GPU whose name contains this text.

    Returns:
        A Dataset with the snapshots of each field on (t, x, …), and the diagnostics on t_series.

    Raises:
        InputError: The case cannot be run with these arguments, or the result would not fit in memory.
        RunError: The solution blew up. The error's `run` has the snapshots from before that.
        KeyboardInterrupt: You pressed Ctrl-C. If the run has an `output`, `resume=True` goes on from there.
    """
    checked = native_of(case)
    path = None if output is None else path_of(output, "output")
    display = Display(progress, checked.end())
    job = _native.Job(checked, options(backend, threads, adapter), path, bool(resume), bool(overwrite))
    try:
        # The first import takes long, and so is done while the run goes on.
        from . import _dataset

        _follow(job, display)
    except BaseException:
        job.cancel()
        while not job.wait(_GRACE) and path is not None and job.times() is not None:
            pass
        raise
    finally:
        display.close()

    def recorded() -> xarray.Dataset | None:
        recording = job.take_recording()
        if recording is not None:
            return _dataset.from_memory(recording)
        return None if path is None or job.times() is None else _dataset.from_file(path)

    try:
        errors = job.outcome()
    except RunError as error:
        with contextlib.suppress(InputError):
            error.run = recorded()
        raise
    run = recorded()
    assert run is not None, "a run that has ended well has its output"
    run.attrs.update({f"max_error_{name}": error for name, error in errors.items()})
    return run


def _follow(job: _native.Job, display: Display) -> None:
    has_ended = False
    while not has_ended:
        has_ended = job.wait(_INTERVAL)
        warn(job.take_warnings())
        if (times := job.times()) is not None:
            display.show(*times)


def open(path: PathLike) -> xarray.Dataset:
    """Opens a run's file as the Dataset that `solve` returns, and reads its values only when they are needed.

    The file may come from the command or from any earlier release. If the run is still going, the Dataset shows
    the file as it was when you opened it. The file of `steady` or one of its kin is read whole.

    Raises:
        InputError: The file cannot be read.
    """
    from . import _dataset

    return _dataset.from_file(path_of(path, "path"))
