#!/usr/bin/env python3
"""Time two-layer quasi-geostrophic flow in pyqg, as layers.toml has it, and print one JSON line."""

import json
import sys
import time

import numpy as np
import pyqg

STEP = 1e-4
REPEATS = 3


def solve(size: int, steps: int) -> tuple[float, float]:
    """The seconds of a step, and the mean square of the lower layer's potential vorticity at the end."""
    model = pyqg.QGModel(
        nx=size,
        L=2 * np.pi,
        beta=2,
        rd=0.1,
        delta=1,
        U1=0.1,
        U2=-0.1,
        rek=0.5,
        filterfac=0,
        dt=STEP,
        tmax=(steps - 0.5) * STEP,
        tavestart=np.inf,
        twrite=10 * steps,
        log_level=0,
    )
    x, y = model.x, model.y
    model.set_q1q2(np.sin(3 * x) * np.cos(2 * y) + np.cos(x + 4 * y), np.sin(2 * x - y) + np.cos(5 * x) * np.sin(y))
    began = time.perf_counter()
    model.run()
    return (time.perf_counter() - began) / steps, float(np.mean(model.q[1] ** 2))


if __name__ == "__main__":
    seconds, variance = min(solve(int(sys.argv[1]), int(sys.argv[2])) for _ in range(REPEATS))
    print(json.dumps({"seconds_per_step": seconds, "variance": variance}))
