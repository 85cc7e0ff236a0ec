"""What a user runs on a new GPU: the report, and the race with exponax."""

import os
import subprocess
import sys

import pytest
from conftest import ROOT

import duhamel


def test_a_quick_report_passes_and_has_its_keys():
    report = duhamel.gpu_report(quick=True)
    assert report["passed"] and report["copy_bytes_per_second"] > 0 and report["driver"]
    assert report["is_software"] == ("software" in report["adapter"])
    assert {"1D Burgers", "2D flow", "walls", "adjoint"} <= {case["name"] for case in report["cases"]}
    for case in report["cases"]:
        assert case["is_repeatable"] and case["failure"] is None, case
        # Two different programs do not round alike.
        assert 0 < case["difference"] < {"f32": 1e-4, "f64": 1e-13}[case["precision"]], case
        assert min(case["seconds_per_step"], case["cpu_seconds_per_step"], case["bytes_per_step"]) > 0, case


def test_an_unknown_adapter_is_refused():
    with pytest.raises(duhamel.InputError, match="adapter"):
        duhamel.gpu_report("no such card")


def test_the_race_runs_on_the_cpu_where_jax_has_no_gpu():
    command = [sys.executable, ROOT / "benches/gpu_race.py", "--rounds=1", "--cases=ns2d"]
    environment = os.environ | {"JAX_PLATFORMS": "cpu"}
    done = subprocess.run(command, capture_output=True, text=True, env=environment, check=False)
    assert done.returncode == 0, done.stderr
    assert "both run on the CPU" in done.stdout and "| `ns2d`, 128 | f32 |" in done.stdout
