//! The continuous symmetries and the conserved means of a system.
//!
//! Each gives the Jacobian an eigenvalue of 0, which says nothing of stability, and leaves Newton's
//! method with a family of solutions to pick one from.

use num_complex::Complex64;

use super::definition::System;
use crate::basis::AXIS_NAMES;
use crate::error::Result;
use crate::krylov::vectors::{add, dot, extend, moved, norm, orthogonalise, scaled, unit};
use crate::text::format::number;

/// A defect below this share of the terms is rounding, so the symmetry is exact.
const EXACT: f64 = 1e-11;
/// A direction below this share of a state's size, or of the other directions, is none.
const NEGLIGIBLE: f64 = 1e-7;
/// Symmetries are tested this share of its size away from a state, which may have more of them.
const DISTANCE: f64 = 0.05;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Generator {
    /// The derivative along this axis.
    Translation(usize),
    /// Turns the phase of each complex field, at the rate that its first part has here.
    Phase(Vec<f64>),
    /// The field that has each part uniform at this value. Its mean is conserved, or adding it
    /// changes nothing.
    Uniform(Vec<f64>),
}

impl Generator {
    /// The direction in which the symmetry moves the state `u`.
    pub fn at(&self, system: &System<'_>, u: &[f64]) -> Vec<f64> {
        match self {
            Self::Translation(axis) => derivative(system, *axis, u),
            Self::Phase(rates) => turned(system, rates, u),
            Self::Uniform(values) => system.uniform(values),
        }
    }

    /// Whether the direction is linear in the state, and not fixed.
    pub fn is_linear(&self) -> bool {
        !matches!(self, Self::Uniform(_))
    }

    /// Words for a state with F(u) + `speed`·direction = 0.
    pub fn motion(&self, speed: f64) -> String {
        let shown = number(speed);
        match self {
            Self::Translation(axis) => {
                let name = AXIS_NAMES[*axis];
                format!(
                    "travels along {name} at speed {shown}. Add a term such as `{shown}*d{name}(u)` \
                     for each field to move with it, or give `steady` its axis as `travelling`"
                )
            }
            Self::Phase(_) => format!(
                "turns its phase at the frequency {shown}. Add a term such as `{shown}*i*u` for \
                 each complex field u, to turn with it"
            ),
            Self::Uniform(_) => format!(
                "has a mean that changes at the rate {}, and no term to stop that. Take the mean \
                 out of the sources",
                number(-speed)
            ),
        }
    }
}

fn derivative(system: &System<'_>, axis: usize, u: &[f64]) -> Vec<f64> {
    let along = system.model().grid().axes[axis];
    let mut slope = vec![0.0; u.len()];
    for (mode, unknowns) in system.evaluator.unknowns.amplitudes() {
        if let [re, im] = u[unknowns.clone()] {
            let wavenumber = along.wavenumber(mode[axis]);
            slope[unknowns].copy_from_slice(&[-wavenumber * im, wavenumber * re]);
        }
    }
    slope
}

fn turned(system: &System<'_>, rates: &[f64], u: &[f64]) -> Vec<f64> {
    let unknowns = &system.evaluator.unknowns;
    let arrays = unknowns.unpack(u);
    let mut turned = vec![vec![Complex64::ZERO; arrays[0].len()]; arrays.len()];
    let fields = system.model().equation.fields.declared.iter();
    for field in fields.filter(|field| field.kind.is_complex) {
        let rate = rates[field.parts.start];
        for real in field.parts.clone().step_by(2) {
            turned[real] = scaled(arrays[real + 1].clone(), -rate);
            turned[real + 1] = scaled(arrays[real].clone(), rate);
        }
    }
    unknowns.pack(&turned)
}

/// A generator, with the direction that it gives at some state.
pub(crate) struct Direction {
    pub generator: Generator,
    pub vector: Vec<f64>,
}

#[derive(Clone, Default)]
pub(crate) struct Symmetries(Vec<Generator>);

impl Symmetries {
    /// Those of the equation itself. `u` is any state at which it is finite.
    pub fn of(system: &mut System<'_>, u: &[f64]) -> Result<Self> {
        let model = system.model();
        let grid = model.grid();
        let mut axes = grid.periodic_axes();
        axes.retain(|&axis| !model.equation.varies_along(axis, grid));
        let mut generators: Vec<Generator> = axes.into_iter().map(Generator::Translation).collect();

        let size = Some(system.size(u)).filter(|&size| size > 0.0);
        let mut generic = moved(u, DISTANCE * size.unwrap_or(1.0), &system.smooth_random(1)?);
        if !norm(&system.rate(&generic)?).is_finite() {
            generic = u.to_vec();
        }
        generators.extend(phases(system, &generic)?.into_iter().map(Generator::Phase));
        generators.extend(means(system, &generic)?.into_iter().map(Generator::Uniform));
        Ok(Self(generators))
    }

    /// The uniform changes whose means the equation conserves or ignores.
    pub fn means(&self, system: &System<'_>) -> Vec<Vec<f64>> {
        let uniform = self.0.iter().filter(|generator| !generator.is_linear());
        uniform.map(|generator| generator.at(system, &[])).collect()
    }

    pub fn has_translation(&self, axis: usize) -> bool {
        self.0.contains(&Generator::Translation(axis))
    }

    /// The same, with the translation along an `axis` first. It is `None` if there is none.
    pub fn travelling(mut self, axis: usize) -> Option<Self> {
        let wanted = Generator::Translation(axis);
        let position = self.0.iter().position(|generator| *generator == wanted)?;
        self.0.swap(0, position);
        Some(self)
    }

    /// The directions at `u` that are independent of each other, and of the orthonormal `others`.
    /// It adds an orthonormal basis of them to those.
    pub fn directions(
        &self,
        system: &System<'_>,
        u: &[f64],
        others: &mut Vec<Vec<f64>>,
    ) -> Vec<Direction> {
        let size = system.size(u);
        let mut directions = Vec::new();
        for generator in &self.0 {
            let typical = match generator {
                Generator::Translation(axis) => {
                    size * system.model().grid().axes[*axis].fundamental()
                }
                Generator::Phase(_) => size,
                Generator::Uniform(_) => 1.0,
            };
            let vector = generator.at(system, u);
            if norm(&vector) > NEGLIGIBLE * typical && extend(others, vector.clone(), NEGLIGIBLE) {
                directions.push(Direction {
                    generator: generator.clone(),
                    vector,
                });
            }
        }
        directions
    }
}

/// The rates at which the complex fields can be turned together. F then turns as they do.
fn phases(system: &mut System<'_>, u: &[f64]) -> Result<Vec<Vec<f64>>> {
    let fields = system.model().equation.fields.clone();
    let rate = system.rate(u)?;
    let mut defects = Vec::new();
    for field in fields.declared.iter().filter(|field| field.kind.is_complex) {
        let rates = unit(fields.parts(), field.parts.start);
        let change = system.jacobian_times(u, &turned(system, &rates, u))?;
        defects.push((
            rates.clone(),
            moved(&change, -1.0, &turned(system, &rates, &rate)),
        ));
    }
    Ok(null_combinations(defects, norm(&rate)))
}

/// The uniform fields whose means are conserved, and those that can be added without any effect.
fn means(system: &mut System<'_>, u: &[f64]) -> Result<Vec<Vec<f64>>> {
    let parts = system.model().equation.fields.parts();
    let units: Vec<Vec<f64>> = (0..parts).map(|part| unit(parts, part)).collect();
    let fields: Vec<Vec<f64>> = system.uniform_parts();
    let mut images = Vec::new();
    for field in &fields {
        images.push(system.jacobian_times(u, field)?);
    }
    let mut changes_of_means = vec![Vec::new(); parts];
    let mut scale = 0f64;
    for sample in 0..=parts {
        let change = system.smooth_random(2 + sample as u64)?;
        let image = system.jacobian_times(u, &change)?;
        scale = scale.max(norm(&image));
        for (changes, field) in changes_of_means.iter_mut().zip(&fields) {
            changes.push(dot(field, &image));
            changes.extend(images.get(sample).map(|image| dot(field, image)));
        }
    }
    let null_of = |defects| null_combinations(units.iter().cloned().zip(defects).collect(), scale);
    let conserved = null_of(changes_of_means);
    // A shift that changes a conserved mean belongs to the same eigenvalue, and is not another.
    for values in &conserved {
        let mean = system.uniform(values);
        for (image, field) in images.iter_mut().zip(&fields) {
            image.push(scale * dot(&mean, field));
        }
    }
    Ok([conserved, null_of(images)].concat())
}

/// Each of the `candidates` is a recipe with a defect that is linear in it. This gives the sums of
/// recipes whose defect is rounding beside the `scale`.
fn null_combinations(candidates: Vec<(Vec<f64>, Vec<f64>)>, scale: f64) -> Vec<Vec<f64>> {
    let mut basis = Vec::new();
    let mut recipes: Vec<Vec<f64>> = Vec::new();
    let mut null = Vec::new();
    for (mut recipe, mut defect) in candidates {
        let components = orthogonalise(&mut defect, &basis);
        for (earlier, component) in recipes.iter().zip(components) {
            add(&mut recipe, -component, earlier);
        }
        let rest = norm(&defect);
        if rest <= EXACT * scale * norm(&recipe) {
            null.push(recipe);
        } else if rest.is_finite() {
            basis.push(scaled(defect, rest.recip()));
            recipes.push(scaled(recipe, rest.recip()));
        }
    }
    null
}
