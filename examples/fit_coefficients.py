"""Recovers a viscosity and a varying speed from noisy snapshots, by L-BFGS on the gradients of a run."""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

import duhamel

NOISE, NU = 0.02, 0.1

x = np.linspace(0, 2 * np.pi, 128, endpoint=False)
speed = 0.8 * np.exp(2 * np.cos(x - 2) - 2) - 0.3 * np.sin(2 * x)
case = duhamel.Case(
    "dt(u) = nu*lap(u) - (u + c)*dx(u)",
    size=len(x),
    parameters={"nu": NU, "c": speed},
    initial={"u": np.array([np.sin(x), np.cos(x), np.sin(2 * x + 1)]) / 2},  # three experiments
    step=0.01,
    end=1,
    every=0.1,
)
truth = duhamel.solve(case).u
data = truth + NOISE * np.random.default_rng(1).standard_normal(truth.shape)

# The unknowns are log(nu) and the low modes of c. Noise would swamp the higher ones.
modes = np.array([np.ones_like(x), *(wave(k * x) for k in range(1, 6) for wave in (np.cos, np.sin))])


def misfit(unknowns: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
    nu, c = np.exp(unknowns[0]), unknowns[1:] @ modes
    run, pullback = duhamel.vjp(case.replace(parameters={"nu": nu, "c": c}), wrt=["nu", "c"])
    residual = run.u - data
    gradient = pullback({"u": residual})
    return float((residual**2).sum()) / 2, np.r_[nu * gradient["nu"], modes @ gradient["c"]]


bounds = [(np.log(0.05), 0), *[(-0.5, 0.5)] * len(modes)]
fit = minimize(misfit, np.r_[np.log(0.5), np.zeros(len(modes))], jac=True, method="L-BFGS-B", bounds=bounds)
nu, found = np.exp(fit.x[0]), fit.x[1:] @ modes
print(f"after {fit.nfev} runs, nu is {nu:.4f} for {NU}, and c is within {abs(found - speed).max():.4f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(8, 2.8), layout="constrained")
left.plot(x, data[-1].T, ".", markersize=3)
left.set(xlabel="x", ylabel="u", title="The last noisy snapshots")
right.plot(x, speed, "k", label="true")
right.plot(x, found, "C1--", label="fitted")
right.set(xlabel="x", ylabel="c", title=f"nu = {nu:.4f}, for a true {NU}")
right.legend()
figure.savefig("fit_coefficients.png")
