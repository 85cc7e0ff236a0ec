"""Finds the leading Lyapunov exponent of Kuramoto-Sivashinsky at length 22, from the growth of a tangent."""

import sys

import matplotlib.pyplot as plt
import numpy as np

import duhamel

MEMBERS = int(sys.argv[1]) if sys.argv[1:] else 256
INTERVAL, INTERVALS, DISCARDED = 50, 64, 4

case = duhamel.Case(
    "dt(u) = -lap(u) - dx(u, 4) - dx(u^2)/2",
    size=64,
    length=22,
    initial={"u": {"random": {"rms": 1}}},
    ensemble={"members": MEMBERS},
    step=0.0625,
    end=INTERVAL,
)
change = np.random.default_rng(1).standard_normal((MEMBERS, 64))
change -= change.mean(axis=1, keepdims=True)  # the mean is conserved

rates = []
for _ in range(INTERVALS):
    change /= np.linalg.norm(change, axis=1, keepdims=True)
    run, tangent = duhamel.jvp(case, {"u": change})
    case, change = case.replace(initial={"u": run.u[-1].values}), tangent.u[-1].values
    rates.append(np.log(np.linalg.norm(change, axis=1)) / INTERVAL)

# In the first intervals the state settles on the attractor, and the tangent on its fastest direction.
counts = np.arange(1, INTERVALS - DISCARDED + 1)
means = np.cumsum(rates[DISCARDED:], axis=0) / counts[:, None]
print(f"the exponent is {means[-1].mean():.4f} ± {means[-1].std(ddof=1) / MEMBERS**0.5:.4f}")

figure, axes = plt.subplots(figsize=(6, 2.8), layout="constrained")
axes.axhspan(0.043, 0.048, color="C1", alpha=0.5, linewidth=0, label="published")
axes.plot(INTERVAL * counts, means[:, :16], color="grey", linewidth=0.3)
axes.plot(INTERVAL * counts, means.mean(axis=1), label="mean of the members")
axes.set(xlabel="t", ylabel="mean rate of growth", ylim=(0, 0.1))
axes.legend()
figure.savefig("lyapunov.png")
