#!/usr/bin/env python3
"""Time whole scripts for stability problems beside Dedalus, on one thread. It needs the wheel.

DEDALUS_PYTHON may name another Python, which has Dedalus. With the name of a problem, this is Duhamel's script for that.
"""

import json
import os
import statistics
import sys
from typing import Any

ROUNDS = 5
# Both solvers have 32 polynomials for convection, and 128 for the channel.
WAVENUMBERS = [1 + 7 * index / 49 for index in range(50)]
WALLS: dict[str, Any] = {"boundary": ["periodic", "walls"], "solenoidal": "u"}
ALONE: dict[str, Any] = {"backend": "cpu", "threads": 1}


def curve() -> list[float]:
    import duhamel

    case = duhamel.Case(
        "dt(u) = lap(u) - advect(u, u) + [0, Ra*T]\ndt(T) = lap(T) - advect(u, T)",
        size=[4, 48],
        length=[2, 1],
        conditions={"bottom": ["u = 0", "T = 1"], "top": ["u = 0", "T = 0"]},
        parameters={"Ra": 5000},
        initial={"u": "0", "T": "1 - y"},
        **WALLS,
    )
    return list(duhamel.onset(case, "Ra", wavenumber={"x": WAVENUMBERS}, **ALONE).Ra.values)


def spectrum() -> list[float]:
    import duhamel

    case = duhamel.Case(
        "dt(u) = lap(u)/Re - advect(u, u) + [2/Re, 0]",
        size=[4, 192],
        length=[6, 2],
        origin=[0, -1],
        conditions={"y": "u = 0"},
        parameters={"Re": 1e4},
        initial={"u": ["1 - y^2", "0"]},
        **WALLS,
    )
    return list(duhamel.eigenmodes(case, count=30, wavenumber={"x": 1}, **ALONE).eigenvalue.values.real[:6])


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


def race() -> None:
    from runner import HERE, header, ratio, report, row

    dedalus = os.environ.get("DEDALUS_PYTHON", sys.executable)
    header("Problem", "Duhamel, s", "Dedalus, s", "Times as fast", "Largest relative difference")
    for problem, method in (("curve", "roots"), ("curve", "rayleigh"), ("spectrum", "velocity"), ("spectrum", "stream")):
        rounds = [(report(sys.executable, __file__, problem), report(dedalus, HERE / "stability_peer.py", method)) for _ in range(ROUNDS)]
        ours, peers = ([run["wall"] for run in runs] for runs in zip(*rounds, strict=True))
        difference = max(abs(own / peer - 1) for own, peer in zip(*(run["values"] for run in rounds[0]), strict=True))
        row(f"{problem}, by {method}", f"{statistics.median(ours):.2f}", f"{statistics.median(peers):.2f}", ratio(peers, ours), f"{difference:.0e}")
    run = report(sys.executable, __file__, "flow")
    print(f"\nA steady flow on 256² and its six leading modes: {run['wall']:.1f} s and {run['peak_mib']:.0f} MiB. Re λ: {run['values']}")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps({"values": {"curve": curve, "spectrum": spectrum, "flow": flow}[sys.argv[1]]()}))
    else:
        race()
