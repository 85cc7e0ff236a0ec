#!/usr/bin/env python3
"""Time whole scripts for stability problems beside Dedalus, on one thread. It needs the wheel.

DEDALUS_PYTHON may name another Python, which has Dedalus. With the name of a problem, this is Duhamel's script for that.
"""

import json
import os
import statistics
import sys
import tempfile
from pathlib import Path
from typing import Any

ROUNDS = 5
# Both solvers have 32 polynomials for convection, and 128 for the channel.
WAVENUMBERS = [1 + 7 * index / 49 for index in range(50)]
WALLS: dict[str, Any] = {"boundary": ["periodic", "walls"], "solenoidal": "u"}
ALONE: dict[str, Any] = {"backend": "cpu", "threads": 1}


def layer() -> Any:
    import duhamel

    return duhamel.Case(
        "dt(u) = lap(u) - advect(u, u) + [0, Ra*T]\ndt(T) = lap(T) - advect(u, T)",
        size=[4, 48],
        length=[2, 1],
        conditions={"bottom": ["u = 0", "T = 1"], "top": ["u = 0", "T = 0"]},
        parameters={"Ra": 5000},
        initial={"u": "0", "T": "1 - y"},
        **WALLS,
    )


def channel() -> Any:
    import duhamel

    return duhamel.Case(
        "dt(u) = lap(u)/Re - advect(u, u) + [2/Re, 0]",
        size=[4, 192],
        length=[6, 2],
        origin=[0, -1],
        conditions={"y": "u = 0"},
        parameters={"Re": 1e4},
        initial={"u": ["1 - y^2", "0"]},
        **WALLS,
    )


def curve() -> list[float]:
    import duhamel

    return list(duhamel.onset(layer(), "Ra", wavenumber={"x": WAVENUMBERS}, **ALONE).Ra.values)


def spectrum() -> list[float]:
    import duhamel

    return list(duhamel.eigenmodes(channel(), count=30, wavenumber={"x": 1}, **ALONE).eigenvalue.values.real[:6])


def flow() -> list[float]:
    import duhamel

    case = duhamel.Case(
        "psi = -invlap(w)\ndt(w) = lap(w)/Re - dy(psi)*dx(w) + dx(psi)*dy(w) - w/50 + 0.1*(cos(2*x) + cos(2*y)) + 0.03*cos(x + 2*y)",
        size=[256, 256],
        parameters={"Re": 100},
        initial={"w": "0"},
    )
    modes = duhamel.eigenmodes(case.replace(initial=duhamel.steady(case, **ALONE)), **ALONE)
    assert float(modes.residual.max()) < 1e-9
    return list(modes.eigenvalue.values.real)


def race(scratch: Path) -> None:
    from runner import HERE, header, ratio, report, row

    (scratch / "layer.toml").write_text(str(layer()))
    (scratch / "channel.toml").write_text(str(channel()))
    commands = {
        "curve": ("onset", scratch / "layer.toml", "Ra", "--wavenumber=x=1:8:50"),
        "spectrum": ("eigenmodes", scratch / "channel.toml", "--count=30", "--wavenumber=x=1"),
    }
    flags = ("--backend=cpu", "--threads=1", "--json", "--overwrite", f"--output={scratch}/result.h5")
    dedalus = os.environ.get("DEDALUS_PYTHON", sys.executable)
    header("Problem", "Dedalus, s", "Script, s", "Times as fast", "Command, s", "Times as fast", "Largest relative difference")
    for problem, method in (("curve", "roots"), ("curve", "rayleigh"), ("spectrum", "velocity"), ("spectrum", "stream")):
        entrants = (
            (dedalus, HERE / "stability_peer.py", method),
            (sys.executable, __file__, problem),
            (sys.executable, "-m", "duhamel", *commands[problem], *flags),
        )
        rounds = [[report(*entrant) for entrant in entrants] for _ in range(ROUNDS)]
        peer, script, command = ([run["wall"] for run in runs] for runs in zip(*rounds, strict=True))
        difference = max(abs(own / other - 1) for other, own in zip(rounds[0][0]["values"], rounds[0][1]["values"], strict=True))
        seconds = [f"{statistics.median(times):.2f}" for times in (peer, script, command)]
        row(f"{problem}, by {method}", *seconds[:2], ratio(peer, script), seconds[2], ratio(peer, command), f"{difference:.0e}")
    run = report(sys.executable, __file__, "flow")
    print(f"\nA steady flow on 256² and its six leading modes: {run['wall']:.1f} s and {run['peak_mib']:.0f} MiB. Re λ: {run['values']}")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps({"values": {"curve": curve, "spectrum": spectrum, "flow": flow}[sys.argv[1]]()}))
    else:
        with tempfile.TemporaryDirectory() as folder:
            race(Path(folder))
