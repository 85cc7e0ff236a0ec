"""Follows the tutorials on turbulence and convection block by block, and checks what they say of the results."""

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


def test_the_tutorial_on_convection_prints_what_it_says(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = (Path(__file__).parents[2] / "docs/tutorials/convection.md").read_text()
    names = {}
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "sh":
            for line in block.splitlines():
                assert duhamel(*shlex.split(line)[1:]).returncode == 0
            continue
        exec(block, names)  # noqa: S102
        promised = [value for comment in re.findall(r"    # (.*)", block) for value in comment.split(" and ")]
        for said, printed in zip(promised, capsys.readouterr().out.split(), strict=True):
            decimals = len(said.partition(".")[2])
            assert said == (f"{float(printed):.{decimals}f}" if decimals else printed)
    assert all(Path(name).exists() for name in re.findall(r"figures/([\w-]+\.png)", text))
