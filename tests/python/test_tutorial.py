"""Follows docs/tutorials/turbulence.md block by block, and checks what it says of the results."""

import re
import shlex
from pathlib import Path

import xarray
from conftest import duhamel

TUTORIAL = (Path(__file__).parents[2] / "docs/tutorials/turbulence.md").read_text()


def test_every_step_of_the_tutorial_runs_without_a_warning(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, commands = {}, []
    for language, block in re.findall(r"```(\w+)\n(.*?)```", TUTORIAL, re.DOTALL):
        if language == "toml":
            with open("flow.toml", "a") as case:
                case.write(block)
        elif language == "python":
            exec(block, names)  # noqa: S102
        for line in re.findall(r"^duhamel (.*)", block, re.MULTILINE):
            done = duhamel(*shlex.split(line))
            # The tutorial tells of this one.
            said = done.stderr.replace("warning: the error of the step is not measured", "")
            assert done.returncode == 0 and "warning" not in said, done.stderr
            commands.append(line.split()[0])
    assert commands == ["explain", "run", "plot", "run", "plot", "verify"]
    assert all(Path(name).exists() for name in re.findall(r"`([\w-]+\.(?:png|gif|h5))`", TUTORIAL))

    spectrum = names["mean_spectrum"]
    assert spectrum.sel(k=slice(0, 6.5)).sum() > spectrum.sum() / 2
    series, flux = (xarray.open_dataset("forced.h5", engine="h5netcdf", group=group) for group in ("diagnostics", "flux"))
    assert abs(series.dissipation[30:].mean() - 0.1) < 0.01
    assert (flux.energy_flux[30:].mean("t").sel(k=slice(2, 6.5)) < 0).all()
