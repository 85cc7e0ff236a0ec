//! The eigenfunctions of ∂², ∂⁴ and the Stokes operator on [−1, 1], as Legendre series.

use faer::Mat;

use super::ends::Ends;
use super::legendre::{at_end, differentiate};
use crate::dense::{self, product};

/// An eigenvalue below this share of the shift is the rounding of zero.
const ZERO_EIGENVALUE: f64 = 1e-13;

/// A bilinear form, as its factors on the mean products of values, of slopes and of curvatures.
type Form = [f64; 3];

const VALUES: Form = [1.0, 0.0, 0.0];
const SLOPES: Form = [0.0, 1.0, 0.0];

/// Functions as Legendre series. Between like walls each is even or odd, as its number is.
#[derive(Debug)]
pub(crate) struct Eigenbasis {
    /// The coefficients of all the functions, or of the even and of the odd ones in the
    /// polynomials of their kind.
    classes: Vec<Mat<f64>>,
    /// There is one eigenvalue for each term. There are fewer functions than terms, and the spare
    /// eigenvalues are zero.
    pub eigenvalues: Vec<f64>,
}

/// The Gram matrices of some polynomials: the mean products of their values, of their slopes and of
/// their curvatures.
struct Grams {
    series: Mat<f64>,
    grams: [Mat<f64>; 3],
}

impl Grams {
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
                    .map(|(degree, coefficient)| {
                        coefficient * sign.powi(degree as i32) * at_end(degree, order)
                    })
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

    /// The matrix of a `form` in these polynomials.
    fn matrix_of(&self, form: Form) -> Mat<f64> {
        let size = self.series.ncols();
        Mat::from_fn(size, size, |i, j| {
            let terms = self.grams.iter().zip(form);
            terms.map(|(gram, factor)| factor * gram[(i, j)]).sum()
        })
    }
}

/// The multiple of the mass that makes the stiffness definite. A Robin wall of the sign that feeds
/// the field has a mode that grows.
fn shift(robin_factors: [f64; 2]) -> f64 {
    let feeding = robin_factors
        .into_iter()
        .fold(0f64, |most, factor| most.max(-factor));
    1.0 + 4.0 * feeding * (1.0 + feeding)
}

/// The sign that fixes an eigenfunction, from the coefficients of its `series`. A checkpoint holds
/// amplitudes, so no sign may be left to the eigensolver.
fn canonical_sign(series: &[f64]) -> f64 {
    let terms = (0..).zip(series);
    let probe: f64 = terms
        .map(|(n, coefficient)| coefficient * f64::from(n * n).cos())
        .sum();
    probe.signum()
}

/// The classes of stream functions whose slopes meet the conditions of the `ends`. If the channel
/// `is_closed`, they are also zero at both walls, so that there is no net flux.
fn stream_functions(ends: &Ends, terms: usize, is_closed: bool) -> Vec<Grams> {
    let conditions_at = |on_velocity: &Vec<Vec<f64>>| {
        let on_slope = [&[0.0], &on_velocity[0][..]].concat();
        if is_closed {
            vec![vec![1.0], on_slope]
        } else {
            vec![on_slope]
        }
    };
    let classes = Ends(ends.0.each_ref().map(conditions_at)).polynomials(terms);
    let grams_of = |(class, series): (usize, Mat<f64>)| {
        // In an open channel the first function is a constant, which is no flow.
        let first = if class == 0 && !is_closed { 1 } else { 0 };
        Grams::new(series.get(.., first..).to_owned()).with_walls(1, ends.robin_factors())
    };
    classes.into_iter().enumerate().map(grams_of).collect()
}

impl Eigenbasis {
    /// Solves stiffness·v = λ mass·v in each class of polynomials. Each function gets unit mass.
    fn solve(grams: &[Grams], mass: Form, stiffness: Form, shift: f64) -> Self {
        let terms = grams[0].series.nrows();
        let stride = grams.len();
        let shifted: Form = std::array::from_fn(|order| stiffness[order] + shift * mass[order]);
        let mut eigenvalues = vec![0.0; terms];
        let mut classes = Vec::new();
        for (first, class) in grams.iter().enumerate() {
            let (values, vectors) =
                dense::definite_eigenpairs(&class.matrix_of(shifted), &class.matrix_of(mass));
            for (eigenvalue, value) in eigenvalues[first..].iter_mut().step_by(stride).zip(&values)
            {
                // The constant of no-flux walls must not decay at all.
                let is_zero = (value - shift).abs() < ZERO_EIGENVALUE * shift;
                *eigenvalue = if is_zero { 0.0 } else { value - shift };
            }
            let series = product(class.series.as_ref(), vectors.as_ref());
            let size = (terms - first).div_ceil(stride);
            let mut functions = Mat::zeros(size, size);
            for number in 0..values.len().min(size) {
                let sign = canonical_sign(series.col_as_slice(number));
                for row in 0..size {
                    functions[(row, number)] = sign * series[(first + stride * row, number)];
                }
            }
            classes.push(functions);
        }
        Self {
            classes,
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

    /// The eigenfunctions of −∂², with one condition at each wall. With no condition they are those
    /// of the weak form, whose slopes tend to zero at the walls.
    pub fn second_order(ends: &Ends, terms: usize) -> Self {
        Self::second_order_among(ends.polynomials(terms), ends.robin_factors())
    }

    /// The eigenfunctions of −∂², among the polynomials that meet only the conditions on the value.
    pub fn natural(ends: &Ends, terms: usize) -> Self {
        Self::second_order_among(
            ends.polynomials_with_free_slopes(terms),
            ends.robin_factors(),
        )
    }

    fn second_order_among(classes: Vec<Mat<f64>>, robin_factors: [f64; 2]) -> Self {
        let grams_of = |series| Grams::new(series).with_walls(0, robin_factors);
        let grams: Vec<Grams> = classes.into_iter().map(grams_of).collect();
        Self::solve(&grams, VALUES, SLOPES, shift(robin_factors))
    }

    /// The eigenfunctions of ∂⁴ + β∂² for each of these β. Each wall has two conditions, which
    /// leave no term on integrating by parts.
    pub fn fourth_order(ends: &Ends, terms: usize, betas: &[f64]) -> Vec<Self> {
        let classes = ends.polynomials(terms);
        let grams: Vec<Grams> = classes.into_iter().map(Grams::new).collect();
        let basis_for = |&beta: &f64| {
            let shift = 1.0 + beta.max(0.0).powi(2);
            Self::solve(&grams, VALUES, [0.0, -beta, 1.0], shift)
        };
        betas.iter().map(basis_for).collect()
    }

    /// The stream functions of the Stokes operator for each of these k², with a velocity of unit
    /// mean square. `ends` has the condition along each wall. An eigenvalue is that of −∇²,
    /// less k². At k = 0 the flow may have a net flux.
    pub fn stokes(ends: &Ends, terms: usize, squares: &[f64]) -> Vec<Self> {
        let open = stream_functions(ends, terms, false);
        let closed = stream_functions(ends, terms, true);
        let shift = shift(ends.robin_factors());
        let basis_for = |&square: &f64| {
            let grams = if square == 0.0 { &open } else { &closed };
            Self::solve(grams, [square, 1.0, 0.0], [0.0, square, 1.0], shift)
        };
        squares.iter().map(basis_for).collect()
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

    /// Whether each function is even or odd.
    pub fn has_parity(&self) -> bool {
        self.classes.len() == 2
    }

    /// Whether there is a function of this `number`. The other numbers only pad the basis to one
    /// for each term.
    pub fn has_function(&self, number: usize) -> bool {
        (0..self.eigenvalues.len()).any(|degree| self.coefficient(degree, number) != 0.0)
    }

    /// The coefficient of the polynomial of this `degree` in the function of this `number`.
    pub fn coefficient(&self, degree: usize, number: usize) -> f64 {
        match &self.classes[..] {
            [all] => all[(degree, number)],
            classes if degree % 2 == number % 2 => classes[degree % 2][(degree / 2, number / 2)],
            _ => 0.0,
        }
    }

    /// The matrix whose columns are the Legendre series of the functions.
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
        let wall: Vec<Vec<f64>> = conditions.iter().map(|factors| factors.to_vec()).collect();
        Ends([wall.clone(), wall])
    }

    #[test]
    fn the_lowest_eigenvalues_are_the_known_ones() {
        let value: &[f64] = &[1.0];
        let slope: &[f64] = &[0.0, 1.0];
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
