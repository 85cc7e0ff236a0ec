//! Polynomials on [−1, 1] that meet conditions at both ends, and the eigenfunctions among them.
//!
//! The polynomials are short sums of Legendre's, after Shen, SIAM J. Sci. Comput. 15 (1994).

use faer::Mat;

use super::legendre::{at_end, differentiate};
use crate::dense::{self, product};

/// The conditions at the lower and at the upper wall. Each is the factors of the outward
/// derivatives of order 0, 1, …, of which the last is 1.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Ends(pub [Vec<Vec<f64>>; 2]);

/// The conditions of the eigenfunctions of ∂² along one axis.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Line {
    pub ends: Ends,
    /// Whether those on the slope hold only in the weak form, and not for each polynomial.
    pub is_natural: bool,
}

impl From<Ends> for Line {
    fn from(ends: Ends) -> Self {
        Self {
            ends,
            is_natural: false,
        }
    }
}

/// Functions as Legendre series. Between like walls each is even or odd, as its number is.
#[derive(Debug)]
pub(crate) struct Eigenbasis {
    /// The coefficients of all the functions, or of the even and of the odd ones in the
    /// polynomials of their kind.
    classes: Vec<Mat<f64>>,
    /// One for each term. There are fewer functions than terms, and the rest are zero.
    pub eigenvalues: Vec<f64>,
}

/// The first of the `candidates` whose `columns` are independent, as many as there are rows, if
/// there are that many.
fn independent(candidates: &[usize], columns: &dyn Fn(usize) -> Vec<f64>) -> Option<Vec<usize>> {
    let all: Vec<Vec<f64>> = candidates.iter().map(|&degree| columns(degree)).collect();
    let rows = all.first()?.len();
    let scales: Vec<f64> = (0..rows)
        .map(|row| all.iter().fold(0f64, |most, own| most.max(own[row].abs())))
        .collect();
    // Columns that are all but dependent would give huge coefficients, so they are the last resort.
    [1e-4, 1e-12].into_iter().find_map(|least| {
        let (mut chosen, mut units) = (Vec::new(), Vec::<Vec<f64>>::new());
        for (&degree, column) in candidates.iter().zip(&all) {
            let mut rest: Vec<f64> = column
                .iter()
                .zip(&scales)
                .map(|(own, scale)| own / scale)
                .collect();
            for unit in &units {
                let along: f64 = rest.iter().zip(unit).map(|(a, b)| a * b).sum();
                rest.iter_mut()
                    .zip(unit)
                    .for_each(|(own, unit)| *own -= along * unit);
            }
            let size = rest.iter().map(|own| own * own).sum::<f64>().sqrt();
            if size > least && chosen.len() < rows {
                units.push(rest.iter().map(|own| own / size).collect());
                chosen.push(degree);
            }
        }
        (chosen.len() == rows).then_some(chosen)
    })
}

fn solve_for(degrees: &[usize], columns: &dyn Fn(usize) -> Vec<f64>, sides: Mat<f64>) -> Mat<f64> {
    let all: Vec<Vec<f64>> = degrees.iter().map(|&degree| columns(degree)).collect();
    dense::solve(
        &Mat::from_fn(degrees.len(), degrees.len(), |row, column| all[column][row]),
        sides,
    )
}

impl Ends {
    pub fn are_alike(&self) -> bool {
        self.0[0] == self.0[1]
    }

    pub fn count(&self) -> usize {
        self.0[0].len() + self.0[1].len()
    }

    /// What each condition gives for a function of the parity of `degree`, with these derivatives
    /// at x = 1.
    fn applied(&self, degree: usize, derivative: fn(usize, usize) -> f64) -> Vec<f64> {
        let of = |factors: &Vec<f64>| {
            (0..)
                .zip(factors)
                .map(|(order, own)| own * derivative(degree, order))
                .sum::<f64>()
        };
        let sign = if degree.is_multiple_of(2) { 1.0 } else { -1.0 };
        self.0[0]
            .iter()
            .map(|own| sign * of(own))
            .chain(self.0[1].iter().map(of))
            .collect()
    }

    /// For each condition, the coefficients of the powers of x in a low polynomial that gives 1 in
    /// it, and 0 in the others.
    pub fn lifting(&self) -> Vec<Vec<f64>> {
        let of_power =
            |power: usize, order: usize| (0..order).map(|n| power as f64 - n as f64).product();
        let (count, columns) = (self.count(), |power: usize| self.applied(power, of_power));
        let powers = independent(&Vec::from_iter(0..count + 3), &columns)
            .unwrap_or_else(|| (0..count).collect());
        let solution = solve_for(&powers, &columns, Mat::identity(count, count));
        let polynomial = |condition: usize| {
            let of = |power: usize| {
                powers
                    .iter()
                    .position(|&own| own == power)
                    .map_or(0.0, |row| solution[(row, condition)])
            };
            (0..=powers[count - 1]).map(of).collect()
        };
        (0..count).map(polynomial).collect()
    }

    /// The same as Legendre series of so many `terms`, with the least mean square. These hug the
    /// walls.
    pub fn narrow_lifting(&self, terms: usize) -> Mat<f64> {
        let all: Vec<Vec<f64>> = (0..terms)
            .map(|degree| self.applied(degree, at_end))
            .collect();
        let conditions = Mat::from_fn(self.count(), terms, |row, degree| all[degree][row]);
        dense::solve(
            &product(conditions.as_ref(), conditions.transpose()),
            conditions,
        )
        .transpose()
        .to_owned()
    }

    /// The series of so many `terms` that meet the conditions: all of them, or the even and the odd
    /// ones.
    fn polynomials(&self, terms: usize) -> Vec<Mat<f64>> {
        self.classes(terms, 1 + usize::from(self.are_alike()))
    }

    /// The same in so many classes, each of which has every `stride`th degree.
    fn classes(&self, terms: usize, stride: usize) -> Vec<Mat<f64>> {
        let count = self.count() / stride;
        let columns = |degree: usize| self.applied(degree, at_end)[..count].to_vec();
        let class = |first: usize| {
            let degrees: Vec<usize> = (first..terms).step_by(stride).collect();
            let lowest =
                independent(&degrees[..degrees.len().min(count + 2)], &columns).unwrap_or_default();
            let leading: Vec<usize> = degrees
                .iter()
                .copied()
                .filter(|degree| !lowest.contains(degree))
                .collect();
            let mut series = Mat::zeros(terms, leading.len());
            for (number, &degree) in leading.iter().enumerate() {
                series[(degree, number)] = 1.0;
                let below = degrees
                    .iter()
                    .rev()
                    .filter(|&&own| own < degree)
                    .take(count + 2);
                let others: Vec<usize> = below
                    .chain(lowest.iter().filter(|&&own| own > degree))
                    .copied()
                    .collect();
                let Some(others) = independent(&others, &columns).filter(|_| count > 0) else {
                    continue;
                };
                let own = columns(degree);
                let factors = solve_for(
                    &others,
                    &columns,
                    Mat::from_fn(count, 1, |row, _| -own[row]),
                );
                others
                    .iter()
                    .enumerate()
                    .for_each(|(row, &other)| series[(other, number)] = factors[(row, 0)]);
            }
            series
        };
        (0..stride).map(class).collect()
    }

    /// The h of each wall whose one condition is ∂f/∂n + hf = 0, and 0 for any other.
    fn robin_factors(&self) -> [f64; 2] {
        self.0.each_ref().map(|wall| {
            if let [[factor, _]] = wall.iter().map(|own| &own[..]).collect::<Vec<_>>()[..] {
                *factor
            } else {
                0.0
            }
        })
    }
}

/// The means of the products of some polynomials, and of their first and second derivatives.
struct Forms {
    series: Mat<f64>,
    grams: [Mat<f64>; 3],
}

impl Forms {
    fn new(series: Mat<f64>) -> Self {
        let gram = |order: usize| {
            let derivative = differentiate(&series, order);
            product(derivative.transpose(), derivative.as_ref())
        };
        Self {
            grams: [0, 1, 2].map(gram),
            series,
        }
    }

    /// Adds what Robin walls with these `factors`, on the derivative of this `order`, give on
    /// integrating by parts.
    fn with_walls(mut self, order: usize, factors: [f64; 2]) -> Self {
        for (factor, sign) in factors.into_iter().zip([-1f64, 1.0]) {
            let at_wall = |number: usize| {
                let terms = self.series.col_as_slice(number).iter().enumerate();
                terms
                    .map(|(degree, own)| own * sign.powi(degree as i32) * at_end(degree, order))
                    .sum()
            };
            let values: Vec<f64> = (0..self.series.ncols()).map(at_wall).collect();
            let gram = &mut self.grams[order + 1];
            *gram = Mat::from_fn(values.len(), values.len(), |i, j| {
                gram[(i, j)] + factor / 2.0 * values[i] * values[j]
            });
        }
        self
    }

    fn sum(&self, factors: [f64; 3]) -> Mat<f64> {
        let size = self.series.ncols();
        Mat::from_fn(size, size, |i, j| {
            self.grams
                .iter()
                .zip(factors)
                .map(|(gram, own)| own * gram[(i, j)])
                .sum()
        })
    }
}

/// What makes the stiffness definite. A Robin wall of the sign that feeds the field has a mode that
/// grows.
fn shift(robin_factors: [f64; 2]) -> f64 {
    let feeding = robin_factors
        .into_iter()
        .fold(0f64, |most, factor| most.max(-factor));
    1.0 + 4.0 * feeding * (1.0 + feeding)
}

impl Eigenbasis {
    /// The mass and the stiffness are sums of the forms with these factors. Each function gets unit
    /// mass.
    fn solve(forms: &[Forms], [mass, stiffness]: [[f64; 3]; 2], shift: f64) -> Self {
        let (terms, stride) = (forms[0].series.nrows(), forms.len());
        let mut eigenvalues = vec![0.0; terms];
        let class = |(first, forms): (usize, &Forms)| {
            let shifted = forms.sum(std::array::from_fn(|order| {
                stiffness[order] + shift * mass[order]
            }));
            let (values, vectors) = dense::definite_eigenpairs(&shifted, &forms.sum(mass));
            // The constant of no-flux walls must not decay at all.
            let unshifted = |value: f64| {
                if (value - shift).abs() < 1e-13 * shift {
                    0.0
                } else {
                    value - shift
                }
            };
            eigenvalues[first..]
                .iter_mut()
                .step_by(stride)
                .zip(&values)
                .for_each(|(own, &value)| *own = unshifted(value));
            let series = product(forms.series.as_ref(), vectors.as_ref());
            // A checkpoint holds amplitudes, so no sign may be left to the solver.
            let sign = |number: usize| {
                (0..)
                    .zip(series.col_as_slice(number))
                    .map(|(n, own)| own * f64::from(n * n).cos())
                    .sum::<f64>()
                    .signum()
            };
            let (signs, size) = (
                (0..values.len()).map(sign).collect::<Vec<_>>(),
                (terms - first).div_ceil(stride),
            );
            Mat::from_fn(size, size, |row, number| {
                signs
                    .get(number)
                    .map_or(0.0, |sign| sign * series[(first + stride * row, number)])
            })
        };
        Self {
            classes: forms.iter().enumerate().map(class).collect(),
            eigenvalues,
        }
    }

    /// Legendre's polynomials themselves.
    pub fn unconstrained(terms: usize) -> Self {
        let classes = [terms.div_ceil(2), terms / 2].map(|size| Mat::identity(size, size));
        Self {
            classes: classes.into(),
            eigenvalues: vec![0.0; terms],
        }
    }

    /// Of −∂², with one condition at each wall. With none it is that of the weak form, whose slopes
    /// tend to zero there.
    pub fn second_order(ends: &Ends, terms: usize) -> Self {
        let robin = ends.robin_factors();
        let forms: Vec<Forms> = ends
            .polynomials(terms)
            .into_iter()
            .map(|own| Forms::new(own).with_walls(0, robin))
            .collect();
        Self::solve(&forms, [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]], shift(robin))
    }

    /// The same among the polynomials that meet only the conditions on the value.
    pub fn natural(ends: &Ends, terms: usize) -> Self {
        let robin = ends.robin_factors();
        let on_value = |wall: &Vec<Vec<f64>>| {
            wall.iter()
                .filter(|factors| factors.len() == 1)
                .cloned()
                .collect()
        };
        let classes =
            Ends(ends.0.each_ref().map(on_value)).classes(terms, 1 + usize::from(ends.are_alike()));
        let forms: Vec<Forms> = classes
            .into_iter()
            .map(|series| Forms::new(series).with_walls(0, robin))
            .collect();
        Self::solve(&forms, [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]], shift(robin))
    }

    /// Of ∂⁴ + β∂² for each of these β, with two conditions at each wall that leave no term on
    /// integrating by parts.
    pub fn fourth_order(ends: &Ends, terms: usize, betas: &[f64]) -> Vec<Self> {
        let forms: Vec<Forms> = ends
            .polynomials(terms)
            .into_iter()
            .map(Forms::new)
            .collect();
        let of = |&beta: &f64| {
            Self::solve(
                &forms,
                [[1.0, 0.0, 0.0], [0.0, -beta, 1.0]],
                1.0 + beta.max(0.0).powi(2),
            )
        };
        betas.iter().map(of).collect()
    }

    /// The stream functions of the Stokes operator for each of these k², with a velocity of unit
    /// mean square. `ends` has the condition along each wall. An eigenvalue is that of −∇²,
    /// less k². At k = 0 the flow may have a net flux.
    pub fn stokes(ends: &Ends, terms: usize, squares: &[f64]) -> Vec<Self> {
        let robin = ends.robin_factors();
        let forms = |is_closed: bool| -> Vec<Forms> {
            let wall = |wall: &Vec<Vec<f64>>| {
                Vec::from_iter(
                    is_closed
                        .then(|| vec![1.0])
                        .into_iter()
                        .chain([[&[0.0], &wall[0][..]].concat()]),
                )
            };
            let classes = Ends(ends.0.each_ref().map(wall))
                .polynomials(terms)
                .into_iter()
                .enumerate();
            // The first is then a constant, which is no flow.
            let flows = |(class, series): (usize, Mat<f64>)| {
                series
                    .get(.., usize::from(class == 0 && !is_closed)..)
                    .to_owned()
            };
            classes
                .map(|class| Forms::new(flows(class)).with_walls(1, robin))
                .collect()
        };
        let (open, closed) = (forms(false), forms(true));
        let of = |&square: &f64| {
            let (forms, factors) = (
                if square == 0.0 { &open } else { &closed },
                [[square, 1.0, 0.0], [0.0, square, 1.0]],
            );
            Self::solve(forms, factors, shift(robin))
        };
        squares.iter().map(of).collect()
    }

    /// The matrix that multiplies each amplitude by its eigenvalue, in the layout of a basis.
    pub fn diagonal(&self) -> Self {
        let stride = self.classes.len();
        let class = |(first, class): (usize, &Mat<f64>)| {
            let entry = |row: usize, column: usize| {
                if row == column {
                    self.eigenvalues[first + stride * row]
                } else {
                    0.0
                }
            };
            Mat::from_fn(class.nrows(), class.ncols(), entry)
        };
        Self {
            classes: self.classes.iter().enumerate().map(class).collect(),
            eigenvalues: self.eigenvalues.clone(),
        }
    }

    pub fn has_parity(&self) -> bool {
        self.classes.len() == 2
    }

    /// Whether there is a function of this `number`. The others only pad the basis to one for each term.
    pub fn has_function(&self, number: usize) -> bool {
        (0..self.eigenvalues.len()).any(|degree| self.coefficient(degree, number) != 0.0)
    }

    /// That of the polynomial of this `degree` in the function of this `number`.
    pub fn coefficient(&self, degree: usize, number: usize) -> f64 {
        match &self.classes[..] {
            [all] => all[(degree, number)],
            classes if degree % 2 == number % 2 => classes[degree % 2][(degree / 2, number / 2)],
            _ => 0.0,
        }
    }

    /// Each function as a column.
    pub fn series(&self) -> Mat<f64> {
        let terms = self.eigenvalues.len();
        Mat::from_fn(terms, terms, |degree, number| {
            self.coefficient(degree, number)
        })
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use approx::assert_relative_eq;

    use super::*;

    fn both(conditions: &[&[f64]]) -> Ends {
        Ends([(); 2].map(|()| conditions.iter().map(|own| own.to_vec()).collect()))
    }

    #[test]
    fn the_lowest_eigenvalues_are_the_known_ones() {
        let (value, slope): (&[f64], &[f64]) = (&[1.0], &[0.0, 1.0]);
        let mixed = Ends([vec![value.to_vec()], vec![slope.to_vec()]]);
        let lowest = [
            (Eigenbasis::second_order(&both(&[value]), 30), PI * PI / 4.0),
            (Eigenbasis::second_order(&both(&[slope]), 30), 0.0),
            (Eigenbasis::second_order(&mixed, 30), PI * PI / 16.0),
            // k tan k = 1, and k tanh k = 1.
            (
                Eigenbasis::second_order(&both(&[&[1.0, 1.0]]), 30),
                0.860_333_589_019_379_8f64.powi(2),
            ),
            (
                Eigenbasis::second_order(&both(&[&[-1.0, 1.0]]), 30),
                -1.199_678_640_257_733_7f64.powi(2),
            ),
            // A clamped beam has cos 2k cosh 2k = 1.
            (
                Eigenbasis::fourth_order(&both(&[value, slope]), 30, &[0.0]).remove(0),
                2.365_020_372_431_352f64.powi(4),
            ),
            // Orszag, Israeli and Deville (1986) have 9.313739 for −∇².
            (
                Eigenbasis::stokes(&both(&[value]), 30, &[1.0]).remove(0),
                8.313_739_853_919_22,
            ),
        ];
        for (basis, expected) in lowest {
            assert_relative_eq!(basis.eigenvalues[0], expected, max_relative = 1e-12);
        }
    }

    #[test]
    fn large_bases_are_orthonormal() {
        let clamped =
            Eigenbasis::fourth_order(&both(&[&[1.0], &[0.0, 1.0]]), 342, &[-2.0]).remove(0);
        for (basis, count, bound) in [
            (Eigenbasis::second_order(&both(&[&[1.0]]), 342), 340, 1e-10),
            (clamped, 338, 1e-6),
        ] {
            let series = basis.series();
            let gram = product(series.get(.., ..count).transpose(), series.get(.., ..count));
            let error = (gram - Mat::<f64>::identity(count, count)).norm_max();
            assert!(error < bound, "{error:e}");
        }
    }
}
