//! `duhamel stability`.

use std::path::PathBuf;

use num_complex::Complex64;
use serde_json::json;

use super::console;
use super::flags::{ReportFlags, schemes_named};
use crate::error::{Error, Result};
use crate::limits;
use crate::plot::study::figure::Figure;
use crate::plot::study::stability::{self, Region};
use crate::scheme::stability::TestProblem;
use crate::scheme::stability::damping::sm_fault;
use crate::scheme::stability::ray::stable_stretches;
use crate::scheme::stability::region::{self, Window};
use crate::scheme::{Parameter, Scheme};
use crate::text::format::number;

/// e^{qΔt} and the window stay finite and sensible between these.
const Q_RANGE: std::ops::RangeInclusive<f64> = -100.0..=1e6;
const WINDOW_SIDES: std::ops::RangeInclusive<f64> = 1e-3..=1e7;

#[derive(clap::Args)]
pub(super) struct Stability {
    /// Names from `duhamel list schemes`; several share one plot
    #[arg(required = true, value_name = "SCHEME", value_delimiter = ',')]
    schemes: Vec<String>,
    /// The values of qΔt to draw a boundary for, in u_t = −qu + μu with μu as N
    #[arg(
        long,
        value_name = "Q,…",
        value_delimiter = ',',
        default_value = "0",
        allow_hyphen_values = true
    )]
    q: Vec<f64>,
    /// Draw to this .svg or .png file, or write the boundaries to this .csv file
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The part of the plane of μΔt to show [default: a square round the boundaries]
    #[arg(
        long,
        value_name = "LEFT,RIGHT,TOP",
        value_delimiter = ',',
        allow_hyphen_values = true
    )]
    window: Vec<f64>,
    /// θ of the scheme `theta`
    #[arg(long, allow_negative_numbers = true)]
    theta: Option<f64>,
    /// σ of the factorized schemes
    #[arg(long, allow_negative_numbers = true)]
    sigma: Option<f64>,
    #[command(flatten)]
    report: ReportFlags,
}

/// Where a scheme is stable along two rays of μΔt. Each stretch is the distances of its ends from
/// 0, and the first starts at 0.
pub(super) struct StableStretches {
    /// The stretches of the negative real axis.
    pub real: Vec<[f64; 2]>,
    pub imaginary: Vec<[f64; 2]>,
}

impl StableStretches {
    pub fn of(scheme: &Scheme) -> Self {
        // With L = 0 a splitting is exact. A search would only find where a backward flow overflows.
        if scheme.follows_flow() {
            let whole_ray = vec![[0.0, f64::INFINITY]];
            return Self {
                real: whole_ray.clone(),
                imaginary: whole_ray,
            };
        }
        let program = scheme.program();
        Self {
            real: stable_stretches(&program, -Complex64::ONE),
            imaginary: stable_stretches(&program, Complex64::I),
        }
    }
}

/// Where the first of a ray's stable `stretches` ends.
pub(super) fn limit_text(stretches: &[[f64; 2]]) -> String {
    let [_, limit] = stretches[0];
    if limit.is_finite() {
        number(limit)
    } else {
        "none".to_owned()
    }
}

impl Stability {
    pub fn execute(self) -> Result<()> {
        let schemes = self.schemes()?;
        let window = self.window()?;
        if let Some(q) = self.q.iter().find(|q| !Q_RANGE.contains(q)) {
            return Err(Error::input(format!(
                "--q must be from {} to {:e}, not {q}",
                Q_RANGE.start(),
                Q_RANGE.end()
            )));
        }
        if schemes.len() * self.q.len() > limits::CURVES {
            return Err(Error::input(format!(
                "the schemes and --q make more curves than the limit of {}",
                limits::CURVES
            )));
        }
        if let Some(path) = &self.output {
            self.draw(Figure::reserve(path)?, &schemes, window)?;
            self.report.note(format!("wrote {}", path.display()));
        }
        if !self.report.json {
            self.report.note(if self.output.is_some() {
                "limits at q = 0:"
            } else {
                "limits at q = 0 (--output draws the boundaries):"
            });
            return console::table(
                ["scheme", "real limit", "imaginary limit", "SM-stable"],
                schemes.iter().map(row),
            );
        }
        if let [scheme] = &schemes[..] {
            return console::print(to_json(scheme));
        }
        let records: Vec<_> = schemes.iter().map(to_json).collect();
        console::print(json!({ "schemes": records }))
    }

    /// The schemes that are named, with any `--theta` and `--sigma`.
    fn schemes(&self) -> Result<Vec<Scheme>> {
        let mut schemes = schemes_named(&self.schemes)?;
        for (parameter, value) in [
            (Parameter::Theta, self.theta),
            (Parameter::Sigma, self.sigma),
        ] {
            let Some(value) = value else { continue };
            let is_taken = schemes
                .iter()
                .any(|scheme| scheme.with_parameter(parameter, value).is_some());
            let name = parameter.name();
            if let Some(fault) = parameter.fault(value) {
                return Err(Error::input(format!("--{name} {fault}")));
            }
            if !is_taken {
                return Err(Error::input(format!("--{name} is used by no scheme named")));
            }
            for scheme in &mut schemes {
                *scheme = scheme.with_parameter(parameter, value).unwrap_or(*scheme);
            }
        }
        let cautions: Vec<_> = schemes.iter().filter_map(Scheme::sigma_warning).collect();
        console::warn(&cautions);
        Ok(schemes)
    }

    fn window(&self) -> Result<Option<Window>> {
        let is_sensible = |left: f64, right: f64, top: f64| {
            WINDOW_SIDES.contains(&(right - left))
                && WINDOW_SIDES.contains(&top)
                && left.abs() <= *WINDOW_SIDES.end()
        };
        match self.window[..] {
            [] => Ok(None),
            [left, right, top] if is_sensible(left, right, top) => {
                Ok(Some(Window { left, right, top }))
            }
            _ => Err(Error::input(
                "--window must be LEFT,RIGHT,TOP, such as -4,1,3, with sides from 0.001 to 1e7",
            )),
        }
    }

    fn draw(&self, figure: Figure, schemes: &[Scheme], window: Option<Window>) -> Result<()> {
        let pairs = schemes
            .iter()
            .flat_map(|&scheme| self.q.iter().map(move |&q| (scheme, q)));
        let problems: Vec<_> = pairs
            .map(|(scheme, q)| (scheme, q, TestProblem::new(&scheme.program(), (-q).into())))
            .collect();
        // Curves that share no picture each get a window that resolves them.
        let is_separate = window.is_none() && figure.is_table();
        let window = window.unwrap_or_else(|| {
            Window::around(problems.iter().map(|(_, q, problem)| (*q, problem)))
        });
        let region = |(scheme, q, problem)| {
            let region_window = if is_separate {
                Window::around([(q, &problem)])
            } else {
                window
            };
            Region {
                scheme,
                q,
                outlines: region::outlines(&problem, region_window),
            }
        };
        stability::write(
            figure,
            schemes,
            &problems.into_iter().map(region).collect::<Vec<_>>(),
            window,
        )
    }
}

fn row(scheme: &Scheme) -> [String; 4] {
    let stretches = StableStretches::of(scheme);
    [
        scheme.title(),
        stretches_text(&stretches.real),
        stretches_text(&stretches.imaginary),
        sm_fault(&scheme.program()).map_or("yes".into(), |fault| format!("no: {fault}")),
    ]
}

/// The limit along a ray, and any stable stretches beyond it.
fn stretches_text(stretches: &[[f64; 2]]) -> String {
    let mut text = limit_text(stretches);
    for &[from, to] in &stretches[1..] {
        text += &if to.is_finite() {
            format!(" (stable again from {} to {})", number(from), number(to))
        } else {
            format!(" (stable again from {})", number(from))
        };
    }
    text
}

/// An infinite limit becomes null, as JSON has no infinity.
fn to_json(scheme: &Scheme) -> serde_json::Value {
    let StableStretches {
        mut real,
        mut imaginary,
    } = StableStretches::of(scheme);
    // The search is good to about seven digits.
    for end in real.iter_mut().chain(&mut imaginary).flatten() {
        *end = format!("{end:.6e}").parse().unwrap_or(*end);
    }
    json!({
        "scheme": scheme.name(),
        "real_limit": real[0][1],
        "imaginary_limit": imaginary[0][1],
        "real_stretches": real,
        "imaginary_stretches": imaginary,
        "sm_stable": sm_fault(&scheme.program()).is_none(),
    })
}
