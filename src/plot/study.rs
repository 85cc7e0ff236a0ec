//! Figures that compare schemes: stability diagrams, and error against step and cost.

use std::fs;
use std::path::Path;

use num_complex::Complex64;

use super::axes::{Axes, MARGINS, Scale};
use super::canvas::Canvas;
use super::lines::{self, Corner, Line, Style};
use super::surface::{Drawn, GREY, LETTER_WIDTH, Lettering, Pen, Point, Surface, WHITE, rectangle};
use super::svg::Svg;
use crate::error::Result;
use crate::run::studies::convergence::Trial;
use crate::scheme::Scheme;
use crate::scheme::stability::damping::damping;
use crate::scheme::stability::region::{self, Window};
use crate::storage::destination::Destination;
use crate::text::Place;
use crate::text::format::number;

/// The inside of a panel is a square of this side.
const SIDE: u32 = 440;
const PANEL: (u32, u32) = (
    SIDE + MARGINS[0] + MARGINS[1],
    SIDE + MARGINS[2] + MARGINS[3],
);
/// The damping is drawn out to this z.
const LAST_Z: f64 = 10.0;

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Svg,
    Png,
    Csv,
}

/// A file that a figure or its numbers will go to.
pub(crate) struct Figure {
    destination: Destination,
    format: Format,
}

/// The stable region of a scheme at one qΔt.
pub(crate) struct Region {
    pub scheme: Scheme,
    pub q: f64,
    pub outlines: Vec<Vec<region::Corner>>,
}

impl Figure {
    pub fn reserve(path: &Path) -> Result<Self> {
        let place = Place::new("--output");
        let format = match path
            .extension()
            .unwrap_or_default()
            .to_string_lossy()
            .to_lowercase()
            .as_str()
        {
            "svg" => Format::Svg,
            "png" => Format::Png,
            "csv" => Format::Csv,
            _ => {
                return Err(
                    place.error(format!("{} must end in .svg, .png or .csv", path.display()))
                );
            }
        };
        Ok(Self {
            destination: Destination::reserve(path, true, &place)?,
            format,
        })
    }

    pub fn is_table(&self) -> bool {
        self.format == Format::Csv
    }

    fn write(
        self,
        rows: Vec<String>,
        panels: usize,
        paint: impl Fn(&dyn Surface, usize) -> Drawn,
    ) -> Result<()> {
        let draft = self.destination.draft();
        let draw = || match self.format {
            Format::Csv => Ok(fs::write(draft, rows.join("\n") + "\n")?),
            Format::Svg => Ok(fs::write(
                draft,
                Svg::draw((PANEL.0.into(), PANEL.1.into()), panels, paint)?,
            )?),
            Format::Png => {
                let canvas = Canvas::draw((PANEL.0 * panels as u32, PANEL.1), |area| {
                    area.split_evenly((1, panels))
                        .iter()
                        .enumerate()
                        .try_for_each(|(index, panel)| paint(panel, index))
                });
                canvas?.write_png(fs::File::create(draft)?)
            }
        };
        draw().map_err(|error| self.destination.error(error))?;
        self.destination.commit()
    }

    /// The regions in one panel, and each scheme's damping of L in another.
    pub fn stability(self, schemes: &[Scheme], regions: &[Region], window: Window) -> Result<()> {
        let mut rows = vec!["scheme,q,curve,re,im".to_owned()];
        for Region {
            scheme,
            q,
            outlines,
        } in regions
        {
            for (curve, points) in region::boundaries(outlines).iter().enumerate() {
                rows.extend(
                    points.iter().map(|mu| {
                        format!("{},{q},{curve},{:.7},{:.7}", scheme.name(), mu.re, mu.im)
                    }),
                );
            }
        }
        self.write(rows, 2, |surface, panel| match panel {
            0 => diagram(surface, schemes, regions, window),
            _ => dampings(surface, schemes),
        })
    }

    /// The error against the step, the evaluations and the time. Errors above `ceiling` are left
    /// out.
    pub fn convergence(self, studies: &[(Scheme, Vec<Trial>)], ceiling: f64) -> Result<()> {
        let mut rows = vec!["scheme,step,error,evaluations,seconds".to_owned()];
        for (scheme, trials) in studies {
            rows.extend(trials.iter().map(
                |Trial {
                     step,
                     evaluations,
                     seconds,
                     error,
                     ..
                 }| {
                    let error = error
                        .as_ref()
                        .map_or(String::new(), |error| format!("{error:e}"));
                    format!(
                        "{},{step:e},{error},{evaluations},{seconds:.3e}",
                        scheme.name()
                    )
                },
            ));
        }
        let error = |trial: &Trial| {
            trial
                .error
                .as_ref()
                .ok()
                .copied()
                .filter(|&error| error <= ceiling)
                .unwrap_or(f64::NAN)
        };
        let shown = || {
            studies
                .iter()
                .flat_map(|(_, trials)| trials)
                .filter(|trial| error(trial) > 0.0)
        };
        let up = Scale::logarithmic("largest error", shown().map(error)).padded();
        self.write(rows, 3, |surface, panel| {
            let measure =
                |trial: &Trial| [trial.step, trial.evaluations as f64, trial.seconds][panel];
            let label = ["step", "evaluations of N", "seconds"][panel];
            let line = |(scheme, trials): &(Scheme, Vec<Trial>)| Line {
                label: if panel == 0 {
                    scheme.title()
                } else {
                    String::new()
                },
                points: trials
                    .iter()
                    .map(|trial| (measure(trial).log10(), error(trial).log10()))
                    .collect(),
            };
            let axes = Axes {
                surface,
                across: &Scale::logarithmic(label, shown().map(measure)).padded(),
                up: &up,
            };
            let lines: Vec<Line> = studies.iter().map(line).collect();
            lines::draw(
                &axes,
                &format!("error against {label}"),
                &lines,
                Style::Dotted,
                Corner::BottomRight,
            )
        })
    }
}

fn diagram(surface: &dyn Surface, schemes: &[Scheme], regions: &[Region], window: Window) -> Drawn {
    let across = Scale::around("Re μΔt", [window.left, window.right]);
    let axes = Axes {
        surface,
        across: &across,
        up: &Scale::around("Im μΔt", [-window.top, window.top]),
    };
    let place = |mu: Complex64| axes.place((mu.re, mu.im));
    let pen = |index: usize| Style::Distinct.pen(index, regions.len());
    for (index, region) in regions.iter().enumerate() {
        let outlines = region
            .outlines
            .iter()
            .map(|outline| outline.iter().map(|corner| place(corner.0)).collect());
        surface.fill(
            &outlines.collect::<Vec<_>>(),
            pen(index).colour,
            0.25 / (regions.len() as f64).sqrt(),
        )?;
    }
    for ends in [
        [(window.left, 0.0), (window.right, 0.0)],
        [(0.0, -window.top), (0.0, window.top)],
    ] {
        surface.stroke(
            &ends.map(|end| axes.place(end)),
            Pen {
                colour: GREY,
                width: 1.0,
            },
        )?;
    }
    let mut anchors = Vec::new();
    for (index, region) in regions.iter().enumerate() {
        let curves = region::boundaries(&region.outlines);
        let paths: Vec<Vec<Point>> = curves
            .into_iter()
            .map(|curve| curve.into_iter().map(place).collect())
            .collect();
        paths
            .iter()
            .try_for_each(|path| surface.stroke(path, pen(index)))?;
        anchors.push(paths.concat());
    }
    let label = |region: &Region| match schemes.len() {
        1 => format!("q = {}", number(region.q)),
        count if count == regions.len() => region.scheme.name().to_owned(),
        _ => format!("{}, q = {}", region.scheme.name(), number(region.q)),
    };
    let labels: Vec<String> = regions.iter().map(label).collect();
    let pens = (0..regions.len()).map(pen);
    let unplaced = label_curves(
        &axes,
        labels.iter().map(String::as_str).zip(pens).collect(),
        &anchors,
    )?;
    lines::legend(&axes, &unplaced, Corner::BottomLeft)?;
    axes.frame(&match schemes {
        [scheme] => format!("{}: stable where shaded", scheme.title()),
        _ if schemes.len() == regions.len() => {
            format!("stable where shaded, at q = {}", number(regions[0].q))
        }
        _ => "stable where shaded".to_owned(),
    })
}

/// Puts each label on its own curve, where it is furthest from the others. Gives back those with no
/// room.
fn label_curves<'a>(
    axes: &Axes<'_>,
    labels: Vec<(&'a str, Pen)>,
    curves: &[Vec<Point>],
) -> Drawn<Vec<(&'a str, Pen)>> {
    const HALF_HEIGHT: f64 = 9.0;
    let ((left, top), (right, bottom)) = axes.corners();
    let (mut placed, mut unplaced): (Vec<(Point, f64)>, _) = (Vec::new(), Vec::new());
    for (index, (label, pen)) in labels.into_iter().enumerate() {
        let half = LETTER_WIDTH * label.chars().count() as f64 / 2.0 + 2.0;
        let fits = |&(x, y): &Point| {
            let is_clear = |((a, b), other): &(Point, f64)| {
                (x - a).abs() > half + other || (y - b).abs() > 2.2 * HALF_HEIGHT
            };
            (left + half..right - half).contains(&x)
                && (top + 20.0..bottom - 20.0).contains(&y)
                && placed.iter().all(is_clear)
        };
        let others = curves
            .iter()
            .enumerate()
            .filter(|&(other, _)| other != index)
            .flat_map(|(_, curve)| curve.iter().step_by(4));
        let room = |&(x, y): &Point| {
            let nearest = others
                .clone()
                .map(|(a, b)| ((x - a) / 2.0).hypot(y - b))
                .fold(30.0, f64::min);
            // Of places that are all clear, the highest is taken.
            nearest - 1e-3 * y
        };
        let candidates = curves[index]
            .iter()
            .step_by(4)
            .copied()
            .filter(fits)
            .map(|point| (room(&point), point));
        let Some((_, (x, y))) = candidates.max_by(|a, b| a.0.total_cmp(&b.0)) else {
            unplaced.push((label, pen));
            continue;
        };
        let plate = rectangle((x - half, y - HALF_HEIGHT), (x + half, y + HALF_HEIGHT));
        axes.surface
            .fill(std::slice::from_ref(&plate), WHITE, 0.9)?;
        axes.surface.stroke(&plate, Pen { width: 1.0, ..pen })?;
        axes.surface.text(label, (x, y), Lettering::Centre)?;
        placed.push(((x, y), half));
    }
    Ok(unplaced)
}

fn dampings(surface: &dyn Surface, schemes: &[Scheme]) -> Drawn {
    let curve = |label: String, s: &dyn Fn(f64) -> f64| {
        let samples = (0..=400).map(|index| LAST_Z * f64::from(index) / 400.0);
        // Past ±1 a scheme is unstable, and its line leaves the chart.
        Line {
            label,
            points: samples
                .map(|z| (z, Some(s(z)).filter(|s| s.abs() < 1.2).unwrap_or(f64::NAN)))
                .collect(),
        }
    };
    let of_scheme = |scheme: &Scheme| {
        let program = scheme.program();
        let note = if damping(&program, 1.0).1 {
            ""
        } else {
            ", largest |s|"
        };
        curve(format!("{}{note}", scheme.title()), &|z| {
            damping(&program, z).0
        })
    };
    let lines: Vec<Line> = schemes.iter().map(of_scheme).collect();
    let values = lines
        .iter()
        .flat_map(|line| &line.points)
        .map(|point| point.1)
        .chain([0.0, 1.0]);
    let axes = Axes {
        surface,
        across: &Scale::around("z = qΔt", [0.0, LAST_Z]),
        up: &Scale::around("s(z)", values).padded(),
    };
    // Broad and pale, so that it shows behind a scheme that is exact.
    let pale = Pen {
        colour: [205; 3],
        width: 7.0,
    };
    let exact = curve("exp(−z)".to_owned(), &|z| (-z).exp());
    surface.stroke(
        &exact
            .points
            .iter()
            .map(|&point| axes.place(point))
            .collect::<Vec<_>>(),
        pale,
    )?;
    let mut entries = lines::trace(&axes, &lines, Style::Distinct)?;
    entries.insert(0, (&exact.label, pale));
    lines::legend(&axes, &entries, Corner::TopRight)?;
    axes.frame("damping of L alone")
}
