"""A Simulation that is stepped and steered from a loop."""

import multiprocessing
import signal

import numpy as np
import pytest

from duhamel import Case, InputError, RunError, Simulation, SolverWarning, solve

X = np.arange(16) * 2 * np.pi / 16


@pytest.mark.parametrize("backend", ["cpu", "gpu"])
def test_fields_and_parameters_change_between_steps(heat, backend):
    sim = Simulation(heat.replace(diagnostics={"square": "mean(u^2)"}), backend=backend)
    sim.advance_to(0.25)
    sim["u"] = sim["u"] + np.cos(2 * X)
    sim.set_parameters(nu=2)
    sim.advance_to(1.25)
    expected = np.exp(-2.125) * np.sin(X) + np.exp(-8) * np.cos(2 * X)
    np.testing.assert_allclose(sim["u"], expected, atol=1e-14)
    assert sim.t == 1.25 and sim.diagnostics() == {"square": pytest.approx(np.mean(expected**2))}
    assert repr(sim) == f"<duhamel.Simulation at t = 1.25: u on 16 points, etdrk4, f64, on the {backend}>"


@pytest.mark.parametrize(("scheme", "order"), [("elp2", 2), ("elp3", 3), ("elp4", 4), ("sbdf3", 3), ("ab3", 3)])
@pytest.mark.parametrize("change", ["field", "parameter"])
def test_an_assignment_keeps_the_order_of_a_multistep_scheme(scheme, order, change):
    def error(step):
        sim = Simulation(
            Case("dt(u) = u - c*u^2", size=8, parameters={"c": 1}, initial={"u": 0.3}, scheme=scheme, step=step, end=1)
        )
        exact, c = 0.3, 1
        for stop in (0.5, 1, 1.5):
            sim.advance_to(stop)
            exact = 1 / (c + (1 / exact - c) * np.exp(-0.5))
            if change == "field":
                sim["u"], exact = sim["u"] / 2, exact / 2
            else:
                c /= 2
                sim.set_parameters(c=c)
        return abs(sim["u"][0] - exact)

    assert np.log2(error(1 / 128) / error(1 / 256)) > order - 0.2


def test_each_member_and_each_component_is_read_and_assigned():
    starts = np.arange(1, 7).reshape(3, 2, 1, 1) * np.ones((8, 8))
    sim = Simulation(
        Case("dt(u) = -a*u", size=[8, 8], vector="u", parameters={"a": 1}, initial={"u": starts}, step=1, end=1)
    )
    sim["u"] = sim["u"][::-1]
    sim["uy"] = 7
    sim.set_parameters(a=np.zeros((8, 8)))
    sim.advance_to(1)
    assert list(sim) == ["ux", "uy"]
    np.testing.assert_allclose(sim["u"][..., 0, 0], [[5, 7], [3, 7], [1, 7]])


def test_a_refused_change_leaves_the_simulation_as_it_was(heat):
    sim = Simulation(heat.replace(parameters={"n": 16}, size="n"))
    sim.advance_to(0.5)
    changes = [
        lambda: sim.set_parameters(nu=3, mu=1),
        lambda: sim.set_parameters(n=32),
        lambda: sim.__setitem__("u", np.full(16, np.inf)),
        lambda: sim.__setitem__("u", np.zeros(15)),
        lambda: sim["v"],
        lambda: sim.advance_to(0.1),
        lambda: sim.advance_to(np.nan),
    ]
    for change in changes:
        with pytest.raises(InputError):
            change()
    sim.advance_to(1)
    np.testing.assert_allclose(sim["u"], np.exp(-0.5) * np.sin(X), atol=1e-14)


def test_it_warns_as_a_whole_run_does():
    case = Case.preset("burgers")
    sim = Simulation(case)
    sim.advance_to(float(solve(case).t[-1]))
    coarse = Simulation(case.replace(size=32))
    with pytest.warns(SolverWarning, match="too coarse"):
        coarse.advance_to(sim.t)
    with pytest.warns(SolverWarning, match="is dropped"):
        sim["u"] = np.random.default_rng(1).normal(size=sim["u"].shape)


def test_a_member_that_fails_is_told_and_reads_as_nan():
    sim = Simulation(Case("dt(u) = u^2", size=8, initial={"u": np.outer([-1, 1], np.ones(8))}, step=1e-2, end=2))
    with pytest.warns(SolverWarning, match="member 1 is marked as failed"):
        sim.advance_to(2)
    sim["u"] = 3 * sim["u"]
    np.testing.assert_allclose(sim["u"][:, 0], [-1, np.nan], rtol=1e-8)
    sim["u"] = 1
    for call in (lambda: sim.advance_to(4), lambda: sim["u"], sim.diagnostics):
        with pytest.raises(RunError, match="every member has failed"):
            call()


def test_an_assignment_within_a_step_does_not_repeat_its_noise():
    forcing = {"u": {"random": {"band": [1, 3], "rate": 1}}}
    sim = Simulation(Case("dt(u) = 0*u", size=16, initial={"u": 0}, forcing=forcing, step=1, end=1))
    sim.advance_to(0.5)
    first, sim["u"] = sim["u"], 0
    sim.advance_to(1)
    assert np.abs(sim["u"] - first).max() > 0.1


def test_a_signal_stops_the_steps_and_they_can_go_on(heat):
    sim = Simulation(heat.replace(step=1e-9))
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0.3)
    with pytest.raises(KeyboardInterrupt):
        sim.advance_to(1)
    signal.signal(signal.SIGALRM, before)
    sim.advance_to(sim.t + 1e-6)
    np.testing.assert_allclose(sim["u"], np.exp(-sim.t / 2) * np.sin(X), atol=1e-8)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_simulation_is_refused_across_a_fork(heat):
    sim = Simulation(heat)

    def use():
        with pytest.raises(RunError, match="across a fork"):
            sim.advance_to(1)

    child = multiprocessing.get_context("fork").Process(target=use)
    child.start()
    child.join(60)
    assert child.exitcode == 0


def test_what_a_change_takes_from_the_state_is_told():
    sim = Simulation(
        Case("dt(u) = r*u", size=16, parameters={"r": 1}, initial={"u": "sin(x) + sin(7*x)"}, step=1, end=1)
    )
    with pytest.warns(SolverWarning, match="70.7% of `u`"):
        sim.set_parameters(r=np.ones(16))
    case = Case(
        "dt(u) = lap(u)", size=[16, 16], solenoidal="u", initial={"u": {"random": {"peak": 2}}}, step=0.1, end=1
    )
    sim = Simulation(case.replace(precision="f32"))
    sim.advance_to(0.2)
    sim["u"] = 2 * sim["u"]
    with pytest.warns(SolverWarning, match="removes 100%"):
        sim["u"] = [np.outer(np.sin(X), np.ones(16)), 0]


def test_a_listed_parameter_takes_a_new_list(heat):
    sim = Simulation(heat.replace(ensemble={"parameters": {"nu": [1, 2]}}))
    sim.set_parameters(nu=[3, 4])
    sim.advance_to(1)
    sim.set_parameters(nu=0.5)
    sim.advance_to(2)
    np.testing.assert_allclose(dict(sim)["u"][:, 4], np.exp([-3.5, -4.5]), rtol=1e-12)


def test_steps_between_walls_on_the_gpu_map_no_new_code():
    # Linux ends a process that has some 65,000 mappings.
    case = Case(
        "dt(u) = lap(u) - u*dx(u)",
        size=[32, 12],
        boundary=["periodic", "walls"],
        conditions={"bottom": "u = 0", "top": "u = 0"},
        initial={"u": 0},
        step=0.01,
        end=1,
    )
    simulation, counts = Simulation(case, backend="gpu"), []
    for t in (0.1, 0.3):
        simulation.advance_to(t)
        assert not simulation["u"].any()
        with open("/proc/self/maps") as maps:
            counts.append(sum(" r-xp " in line for line in maps))
    assert counts[1] == counts[0]
