//! Forcing in a band of wavenumbers, which is white in time or has constant power.

use std::sync::Arc;

use crate::basis::{MAX_AXES, Mode, Modes};
use crate::case::seeds;
use crate::case::tree::{Entry, Section};
use crate::equation::algebra::quadratic::Quadratic;
use crate::equation::ir::fields::Unknown;
use crate::equation::ir::rank::Rank;
use crate::equation::lowering::scope::Scope;
use crate::error::{Error, Result};
use crate::limits;
use crate::model::band_forcing::{BandForcing, BandMode, halves};
use crate::random::hash;
use crate::text::format::number;
use crate::text::{Place, Text};

/// With this margin, a wavenumber on the edge of a band is in it, however it rounds.
const SLACK: f64 = 1e-12;
/// Two weights whose ratio is this near to 1 count as equal.
const SAME_WEIGHT: f64 = 1e-9;
const EXAMPLE: &str = "{ band = [3, 5], rate = 0.1 }";

/// Forcing in a band, before the kept modes are known.
pub(crate) struct Band {
    field: Unknown,
    /// The seed of a forcing that is white in time. One at constant power has none.
    seed: Option<u64>,
    lowest_wavenumber: f64,
    highest_wavenumber: f64,
    rate: f64,
    quantity: Quantity,
    key: String,
    place: Place,
}

/// The quadratic whose rate of injection the forcing sets.
struct Quantity {
    quadratic: Quadratic,
    /// How the case names or writes the quantity.
    text: String,
    /// Where the user has a diagnostic `energy` that became the quantity without being asked for.
    implied_at: Option<Place>,
}

impl Band {
    pub(super) fn read(
        root: &Section<'_>,
        entry: &Entry<'_>,
        field: Unknown,
        scope: &mut Scope,
    ) -> Result<Self> {
        let table = entry.section()?;
        let is_white = !table.has("constant_power");
        let settings = if is_white {
            table.allow(&["random", "constant_power", "file", "seed"])?;
            table.require("random", EXAMPLE)?.section()?
        } else {
            table.allow(&["constant_power"])?;
            table.section("constant_power")?
        };
        seeds::refuse_inside(&settings, EXAMPLE)?;
        settings.allow(&["band", "rate", "of"])?;
        let [lowest_wavenumber, highest_wavenumber] = read_edges(&settings, scope)?;
        refuse_solenoidal_component(entry, &field, scope)?;
        let quantity = Quantity::read(root, entry, &settings, &field, scope)?;
        let seed = seeds::read(root, &table, scope)?;
        let rate = settings.require("rate", "0.1")?.positive(scope)?;
        Ok(Self {
            field,
            seed: if is_white { Some(seed) } else { None },
            lowest_wavenumber,
            highest_wavenumber,
            rate,
            quantity,
            key: entry.key.clone(),
            place: entry.place().clone(),
        })
    }

    /// The forcing on the `kept` modes, for a state of so many `parts` in all.
    pub fn on(self, kept: &Modes, parts: usize, warnings: &mut Vec<String>) -> Result<BandForcing> {
        let modes = self.modes_among(kept)?;
        let mut highest_kept = kept.highest.iter().enumerate();
        if highest_kept.any(|(axis, &highest)| self.reach(kept, axis) > highest) {
            warnings.push(format!(
                "{}: {} reaches past the kept modes, {kept}; only those are forced",
                self.place,
                self.describe()
            ));
        }
        let mut forced = self.weigh(&modes, kept, parts, warnings)?;
        // Each rank keeps the modes that it holds.
        forced.retain(|forced| kept.index(forced.mode).is_some());
        Ok(BandForcing {
            field: self.field,
            seed: self.seed,
            band: Arc::new(forced),
            slab: kept.grid.slab,
            rate: self.rate,
            quantity: self.quantity.text,
            place: self.place,
        })
    }

    fn error(&self, cause: String) -> Error {
        self.place.error(format!("`{}` {cause}", self.key))
    }

    fn describe(&self) -> String {
        let low = number(self.lowest_wavenumber);
        let high = number(self.highest_wavenumber);
        format!("the band from k = {low} to {high}")
    }

    /// The highest number of a mode along an `axis` that the band reaches.
    fn reach(&self, kept: &Modes, axis: usize) -> usize {
        (self.highest_wavenumber * (1.0 + SLACK) / kept.grid.axes[axis].fundamental()) as usize
    }

    /// The `kept` modes of all ranks that lie in the band, without the mean.
    fn modes_among(&self, kept: &Modes) -> Result<Vec<Mode>> {
        let highest_kept = kept.highest.iter().enumerate();
        let highest = highest_kept.map(|(axis, &highest)| highest.min(self.reach(kept, axis)));
        let bounding_box = kept.whole().grid.modes_up_to(highest.collect());
        if bounding_box.len() > limits::BAND_BOX {
            return Err(self.error(format!(
                "has a band that reaches past the limit of {} modes",
                limits::BAND_BOX
            )));
        }
        let wavenumbers =
            self.lowest_wavenumber * (1.0 - SLACK)..=self.highest_wavenumber * (1.0 + SLACK);
        let is_forced =
            |&mode: &Mode| kept.holds(mode) && wavenumbers.contains(&bounding_box.wavenumber(mode));
        let modes: Vec<Mode> = bounding_box.iter().skip(1).filter(is_forced).collect();
        if modes.is_empty() || BandForcing::freedoms(&self.field) == 0.0 {
            let axes = kept.grid.axes.iter();
            let spacings: Vec<String> = axes.map(|axis| number(axis.fundamental())).collect();
            return Err(self.error(format!(
                "has no mode to force in {}. The grid keeps {kept}, and k is m times {}",
                self.describe(),
                spacings.join(", ")
            )));
        }
        if self.seed.is_none() && modes.len() > limits::POWER_MODES {
            return Err(self.error(format!(
                "has {} modes in its band, past the limit of {}",
                modes.len(),
                limits::POWER_MODES
            )));
        }
        Ok(modes)
    }

    /// Gives each of the band's `modes` the factor with which the quantity gets its rate.
    fn weigh(
        &self,
        modes: &[Mode],
        kept: &Modes,
        parts: usize,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<BandMode>> {
        let field = &self.field;
        let quadratic = &self.quantity.quadratic;
        let freedoms = BandForcing::freedoms(field);
        let mut is_half_square = true;
        let mut forced = Vec::with_capacity(modes.len());
        for chunk in kept.chunks_of(modes.iter().copied()) {
            if !quadratic.is_square_of(&chunk, field, parts) {
                return Err(self.error(format!(
                    "cannot set the rate of a quantity that is no plain sum of the squares of \
                     `{}`; {}",
                    field.name,
                    advice(field)
                )));
            }
            let weights = quadratic.weights(&chunk, field, parts);
            let plain_weights = Quadratic::half_square(field).weights(&chunk, field, parts);
            let mut pairs = weights.iter().zip(plain_weights);
            if pairs.any(|(weight, plain)| (weight / plain - 1.0).abs() > SAME_WEIGHT) {
                is_half_square = false;
            }
            for (index, weight) in weights.into_iter().enumerate() {
                let mode = chunk.modes[index];
                let direction = if field.kind.is_solenoidal {
                    chunk.direction(index)
                } else {
                    [0.0; MAX_AXES]
                };
                let factor = if self.seed.is_some() {
                    (self.rate / (modes.len() as f64 * weight * freedoms)).sqrt()
                } else {
                    2.0 * weight / self.rate
                };
                forced.push(BandMode {
                    mode,
                    code: halves(hash(0, field.parts.start, mode)),
                    direction,
                    factor,
                });
            }
        }
        if !is_half_square && let Some(diagnostic) = &self.quantity.implied_at {
            let plain = half_square(field);
            warnings.push(format!(
                "{}: `rate` is that of the diagnostic `energy` ({diagnostic}), and without that it \
                 would be that of {plain}. Say which beside it: `of = \"energy\"` or `of = \
                 \"{plain}\"`",
                self.place
            ));
        }
        Ok(forced)
    }
}

impl Quantity {
    /// The quantity that the key `of` in the band's `settings` names. By default it is the
    /// diagnostic `energy`, or without one half the square of the `field`.
    fn read(
        root: &Section<'_>,
        entry: &Entry<'_>,
        settings: &Section<'_>,
        field: &Unknown,
        scope: &mut Scope,
    ) -> Result<Self> {
        let diagnostics = root.section("diagnostics")?;
        let diagnostic = |name: &str| diagnostics.get(name)?.text().ok();
        let written_out = |name: &str| match diagnostic(name) {
            Some(formula) => format!("{name} = {}", formula.content.trim()),
            None => name.to_owned(),
        };
        if let Some(of) = settings.get("of") {
            let formula = of.text()?;
            return Ok(Self {
                quadratic: scope.quadratic(formula)?,
                text: written_out(formula.content.trim()),
                implied_at: None,
            });
        }
        let Some(energy) = diagnostic("energy") else {
            return Ok(Self {
                quadratic: Quadratic::half_square(field),
                text: half_square(field),
                implied_at: None,
            });
        };
        match scope.quadratic(&Text::new("energy", entry.place().clone())) {
            Ok(quadratic) => Ok(Self {
                quadratic,
                text: written_out("energy"),
                implied_at: Some(energy.place.clone()).filter(|place| !place.is_in_preset()),
            }),
            // The case has passed once without increments, so they are at fault.
            Err(_) if scope.is_varied() => Err(entry
                .error("it is in `energy`, whose rate this sets, and derivatives hold that fixed")),
            Err(_) => Err(entry.error(format!(
                "needs a quadratic whose rate it is, and `energy` is none; {}",
                advice(field)
            ))),
        }
    }
}

/// The lowest and the highest wavenumber of the band.
fn read_edges(settings: &Section<'_>, scope: &mut Scope) -> Result<[f64; 2]> {
    let band = settings.require("band", "[3, 5]")?;
    let mut edges = Vec::new();
    for edge in band.items() {
        edges.push(edge.real(scope)?);
    }
    match edges[..] {
        [low, high] if (0.0..=high).contains(&low) => Ok([low, high]),
        _ => Err(band.error("must be two wavenumbers, the lower first, such as [3, 5]")),
    }
}

fn refuse_solenoidal_component(entry: &Entry<'_>, field: &Unknown, scope: &Scope) -> Result<()> {
    for vector in &scope.fields.declared {
        let is_component = vector.parts.contains(&field.parts.start) && vector.parts != field.parts;
        if vector.kind.is_solenoidal && is_component {
            return Err(entry.error(format!(
                "forces one component of `{0}`, which is solenoidal; force `{0}` itself",
                vector.name
            )));
        }
    }
    Ok(())
}

/// The formula for half the square of a `field`.
fn half_square(field: &Unknown) -> String {
    let name = &field.name;
    if field.kind.rank == Rank::Scalar {
        format!("abs2({name})/2")
    } else if field.kind.is_complex {
        format!("re(dot({name}, conj({name})))/2")
    } else {
        format!("dot({name}, {name})/2")
    }
}

/// Tells the user how to name a quantity for the forcing of a `field`.
fn advice(field: &Unknown) -> String {
    format!(
        "name one beside `rate`, such as `of = \"{}\"`",
        half_square(field)
    )
}
