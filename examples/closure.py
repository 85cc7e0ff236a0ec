"""Trains a small network that closes Burgers on a coarse grid. It acts between steps, and JAX differentiates through them."""

import sys
import warnings

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt

import duhamel
import duhamel.jax

UPDATES = int(sys.argv[1]) if sys.argv[1:] else 400
BURGERS = "dt(u) = lap(u)/50 - dx(u^2)/2"
POINTS, STEP, STEPS = 32, 0.05, 30
Weights = tuple[jax.Array, jax.Array, jax.Array]

warnings.simplefilter("ignore", duhamel.SolverWarning)  # the output and the second grid are too coarse on purpose

fine = duhamel.Case(
    BURGERS,
    size=1024,
    initial={"u": {"random": {"peak": 2, "rms": 0.5}}},
    ensemble={"members": 48},
    step=STEP / 40,
    end=STEP * STEPS,
    every=STEP,
    output={"size": POINTS},
)
truth = jnp.asarray(duhamel.solve(fine).u.values)
train, test = truth[:, :32], truth[:, 32:]

coarse = duhamel.Case(BURGERS, size=POINTS, dealias="3/2", initial={"u": 0}, step=STEP, end=STEP)


def closure(weights: Weights, u: jax.Array) -> jax.Array:
    """The difference of a flux, so it conserves the mean. Each flux sees the six points around its face."""
    stencil = jnp.stack([jnp.roll(u, shift, -1) for shift in range(-3, 3)], -1)
    flux = jnp.tanh(stencil @ weights[0] + weights[1]) @ weights[2]
    return flux - jnp.roll(flux, 1, -1)


def rollout(weights: Weights, start: jax.Array) -> jax.Array:
    def step(u: jax.Array, _: None) -> tuple[jax.Array, jax.Array]:
        u = duhamel.jax.solve(coarse, {"u": u + STEP * closure(weights, u)})["u"][-1]
        return u, u

    return jax.lax.scan(step, start, length=STEPS)[1]


def loss(weights: Weights, runs: jax.Array) -> jax.Array:
    return jnp.mean((rollout(weights, runs[0]) - runs[1:]) ** 2)


keys = jax.random.split(jax.random.key(1))
weights = untrained = (jax.random.normal(keys[0], (6, 16)) / 2, jax.random.normal(keys[1], (16,)), jnp.zeros(16))
gradient, first, second = jax.jit(jax.grad(loss)), *[jax.tree.map(jnp.zeros_like, weights)] * 2
for update in range(1, UPDATES + 1):  # Adam
    slopes, rate = gradient(weights, train), 0.03 * (1 - 0.999**update) ** 0.5 / (1 - 0.9**update)
    first = jax.tree.map(lambda mean, slope: 0.9 * mean + 0.1 * slope, first, slopes)
    second = jax.tree.map(lambda mean, slope: 0.999 * mean + 0.001 * slope**2, second, slopes)
    weights = jax.tree.map(lambda weight, m, v, rate=rate: weight - rate * m / (v**0.5 + 1e-12), weights, first, second)
print(f"the rms error on the test set falls from {loss(untrained, test) ** 0.5:.4f} to {loss(weights, test) ** 0.5:.4f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(8, 2.8), layout="constrained")
left.plot(coarse.coords["x"], test[-1, 0], "k", label="fine run, filtered")
for name, closure_weights in [("no closure", untrained), ("trained", weights)]:
    runs = rollout(closure_weights, test[0])
    left.plot(coarse.coords["x"], runs[-1, 0], "--", label=name)
    right.plot(STEP * jnp.arange(1, STEPS + 1), jnp.std(runs - test[1:], (1, 2)))
left.set(xlabel="x", ylabel="u")
right.set(xlabel="t", ylabel="rms error on the test set")
left.legend()
figure.savefig("closure.png")
