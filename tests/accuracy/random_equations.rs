//! Random equations on white noise, against a plain evaluator that shares no code with the solver.

use std::f64::consts::TAU;

use duhamel::{Backend, Case, Complex64, Precision};
use proptest::prelude::*;

use crate::{largest, noise, seeded, start};

const I: Complex64 = Complex64::I;
const TIME: f64 = 0.4;
const AXES: [&str; 3] = ["x", "y", "z"];

type Values = Vec<Complex64>;

fn zip(a: &Values, b: &Values, each: impl Fn(Complex64, Complex64) -> Complex64) -> Values {
    a.iter().zip(b).map(|(&a, &b)| each(a, b)).collect()
}

/// An expression, with the values of each of its components.
#[derive(Clone)]
struct Term {
    text: String,
    values: Vec<Values>,
}

impl Term {
    fn map(&self, text: String, each: impl Fn(Complex64) -> Complex64) -> Self {
        Self {
            text,
            values: self
                .values
                .iter()
                .map(|values| values.iter().copied().map(&each).collect())
                .collect(),
        }
    }
}

/// A generator of random expressions, which evaluates each one as it builds it.
struct Plain {
    size: Vec<usize>,
    length: Vec<f64>,
    dice: std::vec::IntoIter<f64>,
    /// The real scalar, the complex scalar and the vector.
    fields: Vec<Term>,
}

impl Plain {
    fn roll(&mut self, sides: usize) -> usize {
        ((self.dice.next().unwrap() + 1.0) / 2.0 * sides as f64) as usize
    }

    fn points(&self) -> usize {
        self.size.iter().product()
    }

    fn index(&self, axis: usize, point: usize) -> usize {
        point / self.size[axis + 1..].iter().product::<usize>() % self.size[axis]
    }

    fn dft(&self, mut values: Values, sign: f64) -> Values {
        for (axis, &size) in self.size.iter().enumerate() {
            let stride: usize = self.size[axis + 1..].iter().product();
            let roots: Values = (0..size)
                .map(|turn| Complex64::cis(sign * TAU * turn as f64 / size as f64))
                .collect();
            let sum = |point: usize| {
                let index = self.index(axis, point);
                (0..size)
                    .map(|other| {
                        values[point - index * stride + other * stride]
                            * roots[index * other % size]
                    })
                    .sum()
            };
            values = (0..values.len()).map(sum).collect();
        }
        values
    }

    /// Multiplies the modes with (degree + 1)|m| < size by `symbol`, and drops the others.
    fn filter(
        &self,
        degree: usize,
        values: &Values,
        symbol: impl Fn(&[f64], f64) -> Complex64,
    ) -> Values {
        let mut modes = self.dft(values.clone(), -1.0);
        for (point, amplitude) in modes.iter_mut().enumerate() {
            let mut k = Vec::new();
            let mut is_kept = true;
            for (axis, &size) in self.size.iter().enumerate() {
                let m = ((self.index(axis, point) + size / 2) % size) as f64 - (size / 2) as f64;
                is_kept &= (degree + 1) as f64 * m.abs() < size as f64;
                k.push(TAU * m / self.length[axis]);
            }
            let factor = symbol(&k, k.iter().map(|k| k * k).sum::<f64>().sqrt());
            *amplitude *= if is_kept && factor.is_finite() {
                factor / values.len() as f64
            } else {
                Complex64::ZERO
            };
        }
        self.dft(modes, 1.0)
    }

    fn partial(&self, axis: usize, values: &Values) -> Values {
        self.filter(1, values, |k, _| I * k[axis])
    }

    fn total(&self, term: impl Fn(usize) -> Values) -> Values {
        (0..self.size.len())
            .map(term)
            .reduce(|a, b| zip(&a, &b, |a, b| a + b))
            .unwrap()
    }

    fn project(&self, vector: &[Values]) -> Vec<Values> {
        let along = |axis: usize| {
            self.total(|other| {
                self.filter(1, &vector[other], |k, size| {
                    (k[axis] * k[other] / (size * size)).into()
                })
            })
        };
        (0..vector.len())
            .map(|axis| {
                zip(&vector[axis], &along(axis), |component, along| {
                    component - along
                })
            })
            .collect()
    }

    fn leaf(&mut self) -> Term {
        let axis = self.roll(self.size.len());
        let position = |point: usize| {
            0.3 + self.length[axis] * self.index(axis, point) as f64 / self.size[axis] as f64
        };
        let wavenumber = std::f64::consts::TAU / self.length[axis];
        let wave = (0..self.points())
            .map(|point| (wavenumber * position(point)).cos().into())
            .collect();
        let constant = |text: &str, value: Complex64| Term {
            text: text.into(),
            values: vec![vec![value; self.points()]],
        };
        let leaves = [
            Term {
                text: format!("cos({wavenumber}*{})", AXES[axis]),
                values: vec![wave],
            },
            Term {
                text: format!("v{}", AXES[axis]),
                values: vec![self.fields[2].values[axis].clone()],
            },
            constant("(0.5 - 0.8*i)", Complex64::new(0.5, -0.8)),
            constant("t", TIME.into()),
            self.fields[0].clone(),
            self.fields[1].clone(),
        ];
        leaves[[0, 1, 1, 2, 3, 4, 4, 5, 5][self.roll(9)]].clone()
    }

    /// What scalars and vectors can both be made by.
    fn any(&mut self, depth: usize, make: fn(&mut Self, usize) -> Term) -> Term {
        let a = make(self, depth);
        let axis = self.roll(self.size.len());
        let text = &a.text;
        let name = AXES[axis];
        let linear = |plain: &Self, text: String, symbol: &dyn Fn(&[f64], f64) -> Complex64| Term {
            text,
            values: a
                .values
                .iter()
                .map(|values| plain.filter(1, values, symbol))
                .collect(),
        };
        match self.roll(13) {
            0 => linear(self, format!("d{name}({text})"), &|k, _| I * k[axis]),
            1 => linear(self, format!("lap({text})"), &|_, k| (-k * k).into()),
            2 => linear(self, format!("invlap({text})"), &|_, k| {
                (-1.0 / (k * k)).into()
            }),
            3 => linear(self, format!("multiplier(k^-0.5, {text})"), &|_, k| {
                k.powf(-0.5).into()
            }),
            4 => linear(
                self,
                format!("multiplier(exp((0.4 + i)*k{name}), {text})"),
                &|k, _| ((0.4 + I) * k[axis]).exp(),
            ),
            5 => a.map(format!("conj({text})"), |z| z.conj()),
            6 => a.map(format!("explicit(im({text}))"), |z| z.im.into()),
            7 => {
                let velocity = self.vector(depth.saturating_sub(1));
                let carried = |component| {
                    self.total(|axis| {
                        zip(
                            &velocity.values[axis],
                            &self.partial(axis, component),
                            |a, b| a * b,
                        )
                    })
                };
                Term {
                    text: format!("advect({}, {text})", velocity.text),
                    values: a.values.iter().map(carried).collect(),
                }
            }
            8 | 9 => {
                let b = self.scalar(depth);
                let values = a
                    .values
                    .iter()
                    .map(|component| zip(component, &b.values[0], |a, b| a * b))
                    .collect();
                Term {
                    text: format!("({}*{text})", b.text),
                    values,
                }
            }
            _ => {
                let b = make(self, depth);
                let values = a
                    .values
                    .iter()
                    .zip(&b.values)
                    .map(|(a, b)| zip(a, b, |a, b| a - 0.6 * b))
                    .collect();
                Term {
                    text: format!("({text} - 0.6*{})", b.text),
                    values,
                }
            }
        }
    }

    /// The components of a × b, given the product of a's component along an axis with a scalar.
    fn cross(b: &[Values], times: impl Fn(usize, &Values) -> Values) -> Vec<Values> {
        let along = |(p, q): (usize, usize)| zip(&times(p, &b[q]), &times(q, &b[p]), |a, b| a - b);
        match b {
            [z] => vec![
                times(1, z),
                times(0, z).iter().map(|value| -value).collect(),
            ],
            [_, _] => vec![along((0, 1))],
            _ => [(1, 2), (2, 0), (0, 1)].map(along).to_vec(),
        }
    }

    fn curl_or_cross(&mut self, depth: usize, b: Term) -> Term {
        if self.roll(2) == 0 {
            return Term {
                text: format!("curl({})", b.text),
                values: Self::cross(&b.values, |axis, component| self.partial(axis, component)),
            };
        }
        let a = self.vector(depth);
        let values = Self::cross(&b.values, |axis, component| {
            zip(&a.values[axis], component, |a, b| a * b)
        });
        Term {
            text: format!("cross({}, {})", a.text, b.text),
            values,
        }
    }

    fn scalar(&mut self, depth: usize) -> Term {
        let Some(depth) = depth.checked_sub(1) else {
            return self.leaf();
        };
        match self.roll(10) {
            0 => {
                let a = self.vector(depth);
                Term {
                    text: format!("div({})", a.text),
                    values: vec![self.total(|axis| self.partial(axis, &a.values[axis]))],
                }
            }
            1 => {
                let a = self.vector(depth);
                let b = self.vector(depth);
                let values =
                    vec![self.total(|axis| zip(&a.values[axis], &b.values[axis], |a, b| a * b))];
                Term {
                    text: format!("dot({}, {})", a.text, b.text),
                    values,
                }
            }
            2 if self.size.len() == 2 => {
                let b = self.vector(depth);
                self.curl_or_cross(depth, b)
            }
            3 | 4 => {
                let a = self.scalar(depth);
                let text = &a.text;
                match self.roll(4) {
                    0 => a.map(format!("({text}^2)"), |z| z * z),
                    1 => a.map(format!("abs2({text})"), |z| z.norm_sqr().into()),
                    2 => a.map(format!("exp(i*re({text}))"), |z| Complex64::cis(z.re)),
                    _ => a.map(format!("(1/(2*i + re({text})))"), |z| {
                        1.0 / (2.0 * I + z.re)
                    }),
                }
            }
            _ => self.any(depth, Self::scalar),
        }
    }

    fn vector(&mut self, depth: usize) -> Term {
        let Some(depth) = depth.checked_sub(1) else {
            return self.fields[2].clone();
        };
        let axes = self.size.len();
        match self.roll(8) {
            0 => {
                let a = self.scalar(depth);
                Term {
                    text: format!("grad({})", a.text),
                    values: (0..axes)
                        .map(|axis| self.partial(axis, &a.values[0]))
                        .collect(),
                }
            }
            1 => {
                let (texts, values): (Vec<_>, Vec<_>) = (0..axes)
                    .map(|_| self.scalar(depth))
                    .map(|a| (a.text, a.values))
                    .unzip();
                Term {
                    text: format!("[{}]", texts.join(", ")),
                    values: values.concat(),
                }
            }
            2 => {
                let a = self.vector(depth);
                Term {
                    text: format!("project({})", a.text),
                    values: self.project(&a.values),
                }
            }
            3 if axes > 1 => {
                let b = if axes == 2 {
                    self.scalar(depth)
                } else {
                    self.vector(depth)
                };
                self.curl_or_cross(depth, b)
            }
            _ => self.any(depth, Self::vector),
        }
    }
}

/// Returns how far a step of 1 by `euler` is from u + Lu + N(u), and the text of the random system.
fn difference(size: &[usize], seed: u64, backend: Backend, precision: Precision) -> (f64, String) {
    let length = size
        .iter()
        .zip(noise(seed, 3))
        .map(|(&size, spread)| size as f64 * (2.2 + spread))
        .collect();
    let mut plain = Plain {
        size: size.to_vec(),
        length,
        dice: noise(!seed, 2000).into_iter(),
        fields: Vec::new(),
    };
    let degree = 1 + plain.roll(2);
    let is_solenoidal = plain.roll(2) == 0;
    let white = |number: u64, imaginary: f64| {
        let [re, im] = [number, !number].map(|number| noise(seed ^ (number << 20), plain.points()));
        let values = re
            .iter()
            .zip(im)
            .map(|(&re, im)| Complex64::new(re, imaginary * im))
            .collect();
        plain.filter(degree, &values, |_, _| Complex64::ONE)
    };
    let vector: Vec<Values> = (0..size.len())
        .map(|axis| white(3 + axis as u64, 0.0))
        .collect();
    let given = [vec![white(1, 0.0), white(2, 1.0)], vector.clone()].concat();
    let vector = if is_solenoidal {
        plain.project(&vector)
    } else {
        vector
    };
    let fields = [
        ("u", given[..1].to_vec()),
        ("a", given[1..2].to_vec()),
        ("v", vector),
    ];
    plain.fields = fields
        .map(|(name, values)| Term {
            text: name.into(),
            values,
        })
        .to_vec();

    // An operator on a product drops its Nyquist mode. Whether `f + lap(f)` drops that of f is the
    // solver's choice, and shows in a further product. So deep nesting is for grids that have none.
    let depth = if size.iter().all(|size| size % 2 == 1) {
        3
    } else {
        2
    };
    let real = |term: Term| term.map(format!("re({})", term.text), |z| z.re.into());
    let mut rates = [
        real(plain.scalar(depth)),
        plain.scalar(depth),
        real(plain.vector(depth)),
    ];
    let system = format!(
        "dt(u) = {}\ndt(a) = {}\ndt(v) = {}",
        rates[0].text, rates[1].text, rates[2].text
    );
    let scale = largest(
        rates
            .iter()
            .flat_map(|rate| rate.values.concat())
            .map(|z| z.norm())
            .chain([1.0]),
    );
    let mut case = Case::builder()
        .size(size)
        .length(&plain.length)
        .origin(&vec![0.3; size.len()])
        .system(&system);
    if is_solenoidal {
        (case, rates[2].values) = (case.solenoidal(&["v"]), plain.project(&rates[2].values));
    }
    case = case
        .complex(&["a"])
        .vector(&["v"])
        .set("domain.dealias", ["none", "2/3"][degree - 1])
        .precision(precision);
    case = case
        .set("initial", "{ u = 0, a = 0, v = 0 }")
        .scheme("euler")
        .set("time.start", &TIME.to_string());
    let mut simulation = start(case.step(1.0).end(2.0), backend);
    let names = simulation.case().fields().to_vec();
    for (name, values) in names.iter().zip(&given) {
        match &name[..] {
            "a" => simulation.set_complex_field(name, values).unwrap(),
            _ => simulation
                .set_field(name, &values.iter().map(|z| z.re).collect::<Vec<_>>())
                .unwrap(),
        }
    }
    simulation.step().unwrap();
    let pairs = plain
        .fields
        .iter()
        .zip(&rates)
        .flat_map(|(field, rate)| field.values.iter().zip(&rate.values));
    let errors = names.iter().zip(pairs).flat_map(|(name, (before, rate))| {
        let expected = zip(
            before,
            &plain.filter(degree, rate, |_, _| Complex64::ONE),
            |a, b| a + b,
        );
        let found = simulation.field(name).unwrap();
        let at = move |point: usize| {
            Complex64::new(
                found.values()[point],
                found.imaginary().map_or(0.0, |im| im[point]),
            )
        };
        expected
            .into_iter()
            .enumerate()
            .map(move |(point, expected)| (at(point) - expected).norm())
    });
    (largest(errors) / scale, system)
}

fn sizes() -> impl Strategy<Value = Vec<usize>> {
    let any = prop_oneof![
        prop::collection::vec(4usize..90, 1),
        prop::collection::vec(4usize..27, 2),
        prop::collection::vec(4usize..14, 3)
    ];
    (any, 0usize..2).prop_map(|(sizes, odd)| sizes.into_iter().map(|size| size | odd).collect())
}

fn holds(size: &[usize], seed: u64, backend: Backend) -> Result<(), TestCaseError> {
    // Nested `lap`s and `invlap`s magnify rounding some hundred times.
    for (precision, tolerance) in [(Precision::F64, 3e-13), (Precision::F32, 2e-5)] {
        let (difference, system) = difference(size, seed, backend, precision);
        prop_assert!(
            difference < tolerance,
            "{precision}: {difference:e} on\n{system}"
        );
    }
    Ok(())
}

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn the_cpu_matches(size in sizes(), seed in 0u64..1 << 20) {
        holds(&size, seed, Backend::Cpu)?;
    }
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 0, ..seeded(16) })]

    #[test]
    fn the_gpu_matches(size in sizes(), seed in 0u64..1 << 20) {
        holds(&size, seed, Backend::Gpu)?;
    }
}
