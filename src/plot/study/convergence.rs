//! The figure of a convergence study: the error against the step, the evaluations and the time.

use super::figure::{Figure, PANEL_SIZE};
use crate::error::Result;
use crate::plot::axes::Axes;
use crate::plot::lines::{Corner, Line, Style, draw_legend, draw_lines};
use crate::plot::page::{Page, Panel};
use crate::plot::render::drawing::Drawing;
use crate::plot::scale::Scale;
use crate::run::studies::convergence::Trial;
use crate::scheme::Scheme;

/// What one panel draws the error against.
struct Abscissa {
    label: &'static str,
    of: fn(&Trial) -> f64,
    has_legend: bool,
}

const ABSCISSAS: [Abscissa; 3] = [
    Abscissa {
        label: "step",
        of: |trial| trial.step,
        has_legend: true,
    },
    Abscissa {
        label: "evaluations of N",
        of: |trial| trial.evaluations as f64,
        has_legend: false,
    },
    Abscissa {
        label: "seconds",
        of: |trial| trial.seconds,
        has_legend: false,
    },
];

/// Errors above `ceiling` are left out of the picture.
pub(crate) fn write(figure: Figure, studies: &[(Scheme, Vec<Trial>)], ceiling: f64) -> Result<()> {
    let panels = ABSCISSAS.map(|abscissa| {
        Panel::new(PANEL_SIZE, move |drawing| {
            draw_errors(drawing, studies, ceiling, &abscissa);
        })
    });
    figure.write(&table(studies), &Page::row(panels))
}

fn table(studies: &[(Scheme, Vec<Trial>)]) -> Vec<String> {
    let mut rows = vec!["scheme,step,error,evaluations,seconds".to_owned()];
    for (scheme, trials) in studies {
        for trial in trials {
            let error = match trial.error {
                Ok(error) => format!("{error:e}"),
                Err(_) => String::new(),
            };
            rows.push(format!(
                "{},{:e},{error},{},{:.3e}",
                scheme.name(),
                trial.step,
                trial.evaluations,
                trial.seconds
            ));
        }
    }
    rows
}

fn draw_errors(
    drawing: &mut Drawing,
    studies: &[(Scheme, Vec<Trial>)],
    ceiling: f64,
    abscissa: &Abscissa,
) {
    let error = |trial: &Trial| match trial.error {
        Ok(error) if error <= ceiling => error,
        _ => f64::NAN,
    };
    let trials = studies.iter().flat_map(|(_, trials)| trials);
    let shown = trials.filter(|trial| error(trial) > 0.0);
    let across = Scale::logarithmic(abscissa.label, shown.clone().map(abscissa.of)).padded();
    let up = Scale::logarithmic("largest error", shown.map(error)).padded();
    let axes = Axes::new(drawing.size, &across, &up);

    let point = |trial: &Trial| ((abscissa.of)(trial).log10(), error(trial).log10());
    let line = |(scheme, trials): &(Scheme, Vec<Trial>)| Line {
        label: scheme.title(),
        points: trials.iter().map(point).collect(),
    };
    let lines: Vec<Line> = studies.iter().map(line).collect();
    let entries = draw_lines(drawing, &axes, &lines, Style::Dotted);
    if abscissa.has_legend {
        draw_legend(drawing, &axes, &entries, Corner::BottomRight);
    }
    axes.draw_frame(drawing, &format!("error against {}", abscissa.label));
}
