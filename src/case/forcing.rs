//! The table [forcing], and the filter.

use std::sync::Arc;

use super::data::Source;
use super::fields::{per_field, values};
use super::files::Files;
use super::formula::Formula;
use super::section::{Entry, Section};
use super::tree::Value;
use crate::backend::device::BandMode;
use crate::backend::filter::Filter;
use crate::basis::{MAX_AXES, Mode, Modes};
use crate::equation::diagnostic::Others;
use crate::equation::fields::Unknown;
use crate::equation::quadratic::Quadratic;
use crate::equation::scope::{Context, Scope};
use crate::equation::value::Value as Sum;
use crate::error::Result;
use crate::limits;
use crate::model::band_forcing::{BandForcing, halves};
use crate::random::hash;
use crate::text::format::number;
use crate::text::{Place, Text};

/// A wavenumber on the edge of a band is in it, however it rounds.
const SLACK: f64 = 1e-12;
/// Hou and Li (2007): the highest mode is damped to rounding, and the lower two thirds are left
/// alone.
const FILTER: Filter = Filter {
    strength: 36.0,
    order: 36.0,
    cutoff: 0.0,
};

pub(super) struct Forcing {
    /// What is added to each part's right-hand side.
    pub terms: Vec<Sum>,
    /// Those of them that do not depend on the fields, so that a fault in one can be placed.
    pub formulas: Vec<Formula>,
    pub bands: Vec<Band>,
}

/// Forcing in a band, before the kept modes are known.
pub(super) struct Band {
    field: Unknown,
    seed: Option<u64>,
    edges: [f64; 2],
    rate: f64,
    quantity: Quadratic,
    /// How the case names or writes it.
    quantity_text: String,
    /// Where the case has a diagnostic `energy` that became the quantity without being asked for.
    implied: Option<Place>,
    key: String,
    place: Place,
}

/// Whether an entry of [forcing] is for a band of wavenumbers.
pub(super) fn is_band(entry: &Entry<'_>) -> bool {
    matches!(&entry.item.value, Value::Table(table) if table.get(&["file"]).is_none())
}

impl Forcing {
    pub fn read(
        root: &Section<'_>,
        scope: &mut Scope,
        files: &mut Files,
        others: Others<'_>,
    ) -> Result<Self> {
        let mut forcing = Self {
            terms: vec![Sum::default(); scope.fields.parts()],
            formulas: Vec::new(),
            bands: Vec::new(),
        };
        for (field, entry) in per_field(root, "forcing", &scope.fields)? {
            let terms = match &entry.item.value {
                _ if is_band(&entry) => {
                    forcing
                        .bands
                        .push(Band::read(root, &entry, field, scope, others)?);
                    continue;
                }
                Value::Table(_) => {
                    let source = Source::read(&entry, &entry.section()?, &files.inputs, scope)?;
                    scope.data(&entry.key, &files.field(&entry.key, &source, &field)?)
                }
                _ => {
                    let terms =
                        scope.within(Context::Equation, |scope| values(&entry, &field, scope))?;
                    forcing
                        .formulas
                        .extend(Formula::read(&entry, &field, scope).ok());
                    terms
                }
            };
            forcing.terms[field.parts].clone_from_slice(&terms);
        }
        Ok(Self {
            terms: scope.solved_forcing(forcing.terms),
            ..forcing
        })
    }
}

impl Band {
    fn read(
        root: &Section<'_>,
        entry: &Entry<'_>,
        field: Unknown,
        scope: &mut Scope,
        others: Others<'_>,
    ) -> Result<Self> {
        let table = entry.section()?;
        let is_white = table.get("constant_power").is_none();
        table.allow(if is_white {
            &["random", "constant_power", "file", "seed"]
        } else {
            &["constant_power"]
        })?;
        let own = table
            .require(
                if is_white { "random" } else { "constant_power" },
                "{ band = [3, 5], rate = 0.1 }",
            )?
            .section()?;
        super::random::refuse_seed(&own, "{ band = [3, 5], rate = 0.1 }")?;
        own.allow(&["band", "rate", "of"])?;
        let band = own.require("band", "[3, 5]")?;
        let edges = match band
            .items()
            .iter()
            .map(|edge| edge.real(scope))
            .collect::<Result<Vec<_>>>()?[..]
        {
            [low, high] if (0.0..=high).contains(&low) => [low, high],
            _ => return Err(band.error("must be two wavenumbers, the lower first, such as [3, 5]")),
        };
        let mut vectors = scope
            .fields
            .declared
            .iter()
            .filter(|whole| whole.kind.is_solenoidal);
        if let Some(whole) = vectors
            .find(|whole| whole.parts.contains(&field.parts.start) && whole.parts != field.parts)
        {
            return Err(entry.error(format!(
                "forces one component of `{0}`, which is solenoidal; force `{0}` itself",
                whole.name
            )));
        }
        let quantity = match (own.get("of"), others("energy")) {
            (Some(of), _) => scope.quadratic(of.text()?)?,
            (None, Some(_)) => scope
                .quadratic(&Text::new("energy", entry.place().clone()))
                .map_err(|_| {
                    // The case has been read once already, without increments.
                    if scope.is_varied() {
                        return entry.error(
                            "it is in `energy`, whose rate this sets, and derivatives hold that \
                             fixed",
                        );
                    }
                    entry.error(format!(
                        "needs a quadratic whose rate it is, and `energy` is none; {}",
                        advice(&field)
                    ))
                })?,
            (None, None) => Quadratic::half_square(&field),
        };
        let named = own
            .get("of")
            .map(|of| of.text().map(|text| text.content.trim().to_owned()))
            .transpose()?;
        let implied = others("energy")
            .filter(|_| named.is_none())
            .map(|text| text.place);
        let name = named
            .or(implied.as_ref().map(|_| "energy".to_owned()))
            .unwrap_or_else(|| half_square(&field));
        let quantity_text = others(&name).map_or_else(
            || name.clone(),
            |text| format!("{name} = {}", text.content.trim()),
        );
        let seed = super::seeds::read(root, &table, scope)?;
        let rate = own.require("rate", "0.1")?.positive(scope)?;
        Ok(Self {
            field,
            seed: is_white.then_some(seed),
            edges,
            rate,
            quantity,
            quantity_text,
            implied: implied.filter(|place| !place.is_in_preset()),
            key: entry.key.clone(),
            place: entry.place().clone(),
        })
    }

    /// The state has `parts` in all.
    pub fn on(self, kept: &Modes, parts: usize, warnings: &mut Vec<String>) -> Result<BandForcing> {
        let Self {
            field,
            seed,
            edges: [low, high],
            rate,
            quantity,
            quantity_text,
            mut implied,
            key,
            place,
        } = self;
        let refuse = |cause: String| Err(place.error(format!("`{key}` {cause}")));
        let reach =
            |axis: usize| (high * (1.0 + SLACK) / kept.grid.axes[axis].fundamental()) as usize;
        let highest = kept
            .highest
            .iter()
            .enumerate()
            .map(|(axis, &own)| own.min(reach(axis)));
        let around = kept.whole().grid.modes_up_to(highest.collect());
        if around.len() > limits::BAND_BOX {
            return refuse(format!(
                "has a band that reaches past the limit of {} modes",
                limits::BAND_BOX
            ));
        }
        let is_within = |&mode: &Mode| {
            kept.holds(mode)
                && (low * (1.0 - SLACK)..=high * (1.0 + SLACK)).contains(&around.wavenumber(mode))
        };
        let modes: Vec<Mode> = around.iter().skip(1).filter(is_within).collect();
        let band = format!("the band from k = {} to {}", number(low), number(high));
        let freedoms = BandForcing::freedoms(&field);
        if modes.is_empty() || freedoms == 0.0 {
            let spacing: Vec<String> = kept
                .grid
                .axes
                .iter()
                .map(|axis| number(axis.fundamental()))
                .collect();
            return refuse(format!(
                "has no mode to force in {band}. The grid keeps {kept}, and k is m times {}",
                spacing.join(", ")
            ));
        }
        if seed.is_none() && modes.len() > limits::POWER_MODES {
            return refuse(format!(
                "has {} modes in its band, past the limit of {}",
                modes.len(),
                limits::POWER_MODES
            ));
        }
        if kept
            .highest
            .iter()
            .enumerate()
            .any(|(axis, &own)| reach(axis) > own)
        {
            warnings.push(format!(
                "{place}: {band} reaches past the kept modes, {kept}; only those are forced"
            ));
        }
        let mut forced = Vec::with_capacity(modes.len());
        for chunk in kept.chunks_of(modes.iter().copied()) {
            if !quantity.is_square_of(&chunk, &field, parts) {
                let name = &field.name;
                return refuse(format!(
                    "cannot set the rate of a quantity that is no plain sum of the squares of \
                     `{name}`; {}",
                    advice(&field)
                ));
            }
            let [weights, plain] = [&quantity, &Quadratic::half_square(&field)]
                .map(|own| own.weights(&chunk, &field, parts));
            let differs = weights
                .iter()
                .zip(plain)
                .any(|(own, plain)| (own / plain - 1.0).abs() > 1e-9);
            warnings.extend(implied.take_if(|_| differs).map(|diagnostic| {
                format!(
                    "{place}: `rate` is that of the diagnostic `energy` ({diagnostic}), and \
                     without that it would be that of {0}. Say which beside it: `of = \"energy\"` \
                     or `of = \"{0}\"`",
                    half_square(&field)
                )
            }));
            for (index, weight) in weights.into_iter().enumerate() {
                forced.push(BandMode {
                    mode: chunk.modes[index],
                    code: halves(hash(0, field.parts.start, chunk.modes[index])),
                    direction: if field.kind.is_solenoidal {
                        chunk.direction(index)
                    } else {
                        [0.0; MAX_AXES]
                    },
                    factor: if seed.is_some() {
                        (rate / (modes.len() as f64 * weight * freedoms)).sqrt()
                    } else {
                        2.0 * weight / rate
                    },
                });
            }
        }
        forced.retain(|own| kept.index(own.mode).is_some());
        Ok(BandForcing {
            field,
            seed,
            band: Arc::new(forced),
            slab: kept.grid.slab,
            rate,
            quantity: quantity_text,
            place,
        })
    }
}

fn half_square(Unknown { name, kind, .. }: &Unknown) -> String {
    match (kind.is_vector, kind.is_complex) {
        (true, true) => format!("re(dot({name}, conj({name})))/2"),
        (true, false) => format!("dot({name}, {name})/2"),
        (false, _) => format!("abs2({name})/2"),
    }
}

fn advice(field: &Unknown) -> String {
    format!(
        "name one beside `rate`, such as `of = \"{}\"`",
        half_square(field)
    )
}

pub(super) fn filter(root: &Section<'_>, scope: &mut Scope) -> Result<Option<Filter>> {
    let Some(table) = root
        .get("filter")
        .map(|entry| entry.section())
        .transpose()?
    else {
        return Ok(None);
    };
    let mut positive = |key: &str, default: f64| {
        table
            .get(key)
            .map_or(Ok(default), |entry| entry.positive(scope))
    };
    let (strength, order) = (
        positive("strength", FILTER.strength)?,
        positive("order", FILTER.order)?,
    );
    let cutoff =
        table
            .get("cutoff")
            .map_or(Ok(FILTER.cutoff), |entry| match entry.real(scope)? {
                cutoff if (0.0..1.0).contains(&cutoff) => Ok(cutoff),
                cutoff => Err(entry.error(format!(
                    "is a share of the highest kept mode, from 0 to below 1, not {}",
                    number(cutoff)
                ))),
            })?;
    Ok(Some(Filter {
        strength,
        order,
        cutoff,
    }))
}
