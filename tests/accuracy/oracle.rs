//! One step on white noise, against plain sums over modes that share no code with the solver.

use std::f64::consts::TAU;

use duhamel::{Backend, Case, Complex64, Precision};
use proptest::prelude::*;

use crate::{noise, relative_difference, seeded, start, values};

const LENGTH: [f64; 2] = [5.0, 7.5];
const ORIGIN: [f64; 2] = [-1.3, 0.7];
const START: f64 = 0.4;
const STEP: f64 = 0.01;
const I: Complex64 = Complex64::I;

type Symbol = fn(f64, f64) -> Complex64;
type Rates = fn(&Naive, &[Vec<f64>]) -> Vec<Vec<f64>>;

/// A periodic grid on which the oracle works out each operator naively. A 1D grid has one point
/// along y.
struct Naive {
    size: [usize; 2],
}

impl Naive {
    fn position(&self, point: usize) -> [f64; 2] {
        let index = [point / self.size[1], point % self.size[1]];
        [0, 1].map(|axis| ORIGIN[axis] + LENGTH[axis] * index[axis] as f64 / self.size[axis] as f64)
    }

    /// Multiplies the modes with (degree + 1)|m| < size by `symbol`, and drops the others.
    fn filter(
        &self,
        degree: usize,
        values: &[f64],
        symbol: impl Fn(f64, f64) -> Complex64,
    ) -> Vec<f64> {
        let [nx, ny] = self.size.map(|size| size as i64);
        let kept = |size: i64| (-size..=size).filter(move |m| (degree as i64 + 1) * m.abs() < size);
        let mut result = vec![0.0; values.len()];
        for (mx, my) in kept(nx).flat_map(|mx| kept(ny).map(move |my| (mx, my))) {
            let turns = |point: i64| (mx * (point / ny) * ny + my * (point % ny) * nx) % (nx * ny);
            let wave: Vec<_> = (0..nx * ny)
                .map(|p| Complex64::cis(TAU * turns(p) as f64 / (nx * ny) as f64))
                .collect();
            let sum: Complex64 = values
                .iter()
                .zip(&wave)
                .map(|(value, wave)| value * wave.conj())
                .sum();
            let amplitude = sum / values.len() as f64
                * symbol(TAU * mx as f64 / LENGTH[0], TAU * my as f64 / LENGTH[1]);
            result
                .iter_mut()
                .zip(&wave)
                .for_each(|(value, wave)| *value += (amplitude * wave).re);
        }
        result
    }

    fn dx(&self, values: &[f64]) -> Vec<f64> {
        self.filter(1, values, |kx, _| I * kx)
    }

    fn dy(&self, values: &[f64]) -> Vec<f64> {
        self.filter(1, values, |_, ky| I * ky)
    }

    fn invlap(&self, values: &[f64]) -> Vec<f64> {
        self.filter(1, values, |kx, ky| {
            if kx == 0.0 && ky == 0.0 {
                0.0
            } else {
                -1.0 / (kx * kx + ky * ky)
            }
            .into()
        })
    }

    fn each(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        (0..self.size[0] * self.size[1]).map(value).collect()
    }
}

#[derive(Clone, Copy, Debug)]
struct Equation {
    text: &'static str,
    axes: usize,
    /// What "auto" must dealias for.
    degree: usize,
    linear: &'static [Symbol],
    nonlinear: Rates,
}

/// The nonlinear term of the vorticity equation in its plain form. The preset uses Basdevant's
/// form.
fn vorticity(grid: &Naive, fields: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let psi = grid.invlap(&fields[0]);
    let psi_x = grid.dx(&psi);
    let psi_y = grid.dy(&psi);
    let w_x = grid.dx(&fields[0]);
    let w_y = grid.dy(&fields[0]);
    vec![grid.each(|p| psi_y[p] * w_x[p] - psi_x[p] * w_y[p])]
}

const EQUATIONS: [Equation; 8] = [
    Equation {
        text: "navier-stokes-2d",
        axes: 2,
        degree: 2,
        linear: &[|kx, ky| (-1e-3 * (kx * kx + ky * ky)).into()],
        nonlinear: vorticity,
    },
    Equation {
        text: "psi = invlap(u)\ndt(u) = -3*dx(psi) + dy(psi)*dx(u) - dx(psi)*dy(u)",
        axes: 2,
        degree: 2,
        linear: &[|kx, ky| {
            if kx == 0.0 {
                Complex64::ZERO
            } else {
                3.0 * I * kx / (kx * kx + ky * ky)
            }
        }],
        nonlinear: vorticity,
    },
    Equation {
        text: "dt(u) = -dx(u, 3) - u*dx(u) + explicit(dx(u, 2))/8",
        axes: 1,
        degree: 2,
        linear: &[|k, _| I * k * k * k],
        nonlinear: |grid, fields| {
            let u = &fields[0];
            let u_x = grid.dx(&fields[0]);
            let u_xx = grid.dx(&u_x);
            vec![grid.each(|p| u_xx[p] / 8.0 - u[p] * u_x[p])]
        },
    },
    Equation {
        text: "dt(u) = lap(u) - u*v^2 + 0.3*(1 - u) + explicit(dy(v))\ndt(v) = 0.5*dx(v) + u*v^2 - t*v",
        axes: 2,
        degree: 3,
        linear: &[
            |kx, ky| (-0.3 - kx * kx - ky * ky).into(),
            |kx, _| 0.5 * I * kx,
        ],
        nonlinear: |grid, fields| {
            let u = &fields[0];
            let v = &fields[1];
            let v_y = grid.dy(&fields[1]);
            vec![
                grid.each(|p| 0.3 - u[p] * v[p] * v[p] + v_y[p]),
                grid.each(|p| u[p] * v[p] * v[p] - START * v[p]),
            ]
        },
    },
    Equation {
        text: "dt(u) = dx(sin(x)*u) + y*dy(u) + cos(x*y + t)*u + sin(3*y)*exp(t) + x",
        axes: 2,
        degree: 2,
        linear: &[|_, _| Complex64::ZERO],
        nonlinear: |grid, fields| {
            let u = &fields[0];
            let u_y = grid.dy(&fields[0]);
            let flux = grid.dx(&grid.each(|p| grid.position(p)[0].sin() * u[p]));
            vec![grid.each(|p| {
                let [x, y] = grid.position(p);
                flux[p]
                    + y * u_y[p]
                    + (x * y + START).cos() * u[p]
                    + (3.0 * y).sin() * START.exp()
                    + x
            })]
        },
    },
    Equation {
        text: "dt(u) = u*dx(u^2) - u^2*dy(u*invlap(u))",
        axes: 2,
        degree: 4,
        linear: &[|_, _| Complex64::ZERO],
        nonlinear: |grid, fields| {
            let u = &fields[0];
            let psi = grid.invlap(&fields[0]);
            let first = grid.dx(&grid.each(|p| u[p] * u[p]));
            let second = grid.dy(&grid.each(|p| u[p] * psi[p]));
            vec![grid.each(|p| u[p] * first[p] - u[p] * u[p] * second[p])]
        },
    },
    Equation {
        text: "dt(u) = sin(u) + tanh(dx(u))/(2 + cos(u)) - max(u, 0)^1.5 + min(exp(u), 1)",
        axes: 1,
        degree: 2,
        linear: &[|_, _| Complex64::ZERO],
        nonlinear: |grid, fields| {
            let u = &fields[0];
            let u_x = grid.dx(&fields[0]);
            vec![grid.each(|p| {
                u[p].sin() + u_x[p].tanh() / (2.0 + u[p].cos()) - u[p].max(0.0).powf(1.5)
                    + u[p].exp().min(1.0)
            })]
        },
    },
    Equation {
        text: "dt(u) = dx(dy(u)) + abs(x - 1)*t",
        axes: 2,
        degree: 1,
        linear: &[|kx, ky| (-kx * ky).into()],
        nonlinear: |grid, _| vec![grid.each(|p| (grid.position(p)[0] - 1.0).abs() * START)],
    },
];

/// The function φ(z) = (e^z − 1)/z.
fn phi(z: Complex64) -> Complex64 {
    if z.norm() > 0.5 {
        (z.exp() - 1.0) / z
    } else {
        (2..20)
            .rev()
            .fold(Complex64::ONE, |sum, n| 1.0 + sum * z / n as f64)
    }
}

/// How far one step of `elp1` is from e^z·u + Δt·φ(z)·N(u).
fn difference(
    equation: Equation,
    mut size: [usize; 2],
    seed: u64,
    backend: Backend,
    precision: Precision,
) -> f64 {
    let Equation {
        text, axes, degree, ..
    } = equation;
    size[axes..].fill(1);
    let case = Case::builder()
        .size(&size[..axes])
        .length(&LENGTH[..axes])
        .origin(&ORIGIN[..axes]);
    let (case, names) = match text {
        "navier-stokes-2d" => (case.preset(text), &["omega"][..]),
        _ => (case.system(text), &["u", "v"][..equation.linear.len()]),
    };
    let case = names
        .iter()
        .fold(case, |case, name| case.initial(name, "0"))
        .precision(precision);
    let mut simulation = start(
        case.scheme("elp1")
            .step(STEP)
            .set("time.start", &START.to_string())
            .end(1.0),
        backend,
    );
    let grid = Naive { size };
    let mut fields = Vec::new();
    for (name, seed) in names.iter().zip(seed..) {
        let white = noise(seed, size[0] * size[1]);
        simulation.set_field(name, &white).unwrap();
        fields.push(grid.filter(degree, &white, |_, _| Complex64::ONE));
    }
    simulation.step().unwrap();
    let mut found = Vec::new();
    let mut expected = Vec::new();
    for (field, rate) in (equation.nonlinear)(&grid, &fields).iter().enumerate() {
        let z = |kx, ky| STEP * equation.linear[field](kx, ky);
        let carried = grid.filter(degree, &fields[field], |kx, ky| z(kx, ky).exp());
        let added = grid.filter(degree, rate, |kx, ky| STEP * phi(z(kx, ky)));
        expected.extend(grid.each(|p| carried[p] + added[p]));
        found.extend(values(&mut simulation, names[field]));
    }
    relative_difference(&found, &expected)
}

const TOLERANCES: [(Precision, f64); 2] = [(Precision::F64, 6e-15), (Precision::F32, 4e-7)];

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn the_cpu_matches_on_any_size(
        equation in prop::sample::select(&EQUATIONS[..]),
        size in [6usize..44, 2usize..30],
        seed in 0u64..1000,
    ) {
        for (precision, tolerance) in TOLERANCES {
            let difference = difference(equation, size, seed, Backend::Cpu, precision);
            prop_assert!(difference < tolerance, "{precision}: {difference:e}");
        }
    }
}

#[test]
fn the_gpu_matches() {
    for (equation, size) in EQUATIONS
        .into_iter()
        .zip([[16, 32], [32, 8]].into_iter().cycle())
    {
        for (precision, tolerance) in TOLERANCES {
            let difference = difference(equation, size, 1, Backend::Gpu, precision);
            crate::assert_below(difference, tolerance, (equation.text, precision));
        }
    }
}

/// Rows and columns here are longer than the blocks that the CPU works in.
#[test]
fn the_cpu_matches_on_long_lines() {
    for (equation, size) in [(0, [780, 4]), (4, [4, 602]), (6, [1700, 1])] {
        let difference = difference(EQUATIONS[equation], size, 2, Backend::Cpu, Precision::F64);
        crate::assert_below(difference, 1e-14, size);
    }
}
