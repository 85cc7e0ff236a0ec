//! A table's own coordinates: their check against the grid, and interpolation.
//! `tests/python/test_coordinates.py` has other formats.

use std::f64::consts::{PI, TAU};

use crate::{Folder, between, typed};

/// Returns `count` evenly spaced points from `first` to `last`.
fn linspace(first: f64, last: f64, count: usize) -> Vec<f64> {
    (0..count)
        .map(|index| first + (last - first) * index as f64 / (count - 1) as f64)
        .collect()
}

fn table(header: &str, points: &[f64], row: impl Fn(f64) -> String) -> String {
    points
        .iter()
        .fold(format!("{header}\n"), |text, &x| text + &row(x) + "\n")
}

/// A folder with a case that takes one step, and with `text` as u.csv.
fn folder(system: &str, keys: &str, text: &str) -> Folder {
    let folder = Folder::with(&typed(
        system,
        &format!("time.step = 1; time.end = 1; {keys}"),
    ));
    folder.write("u.csv", text);
    folder
}

/// The error of `u` in a run that gets no warning.
#[track_caller]
fn quiet_error(folder: &Folder, flags: &str) -> f64 {
    let outcome = folder
        .duhamel(format!("run case.toml --quiet --json --overwrite {flags}").trim())
        .succeeds();
    assert_eq!(outcome.err, "");
    serde_json::from_str::<serde_json::Value>(&outcome.out).unwrap()["errors"]["u"]
        .as_f64()
        .unwrap()
}

const WAVE: &str = "domain.size = [32]; initial.u = { file = 'u.csv' }; exact.u = 'exp(sin(x))'";
const INTERPOLATE: &str = "--set initial.u.interpolate=true";

fn wave(x: f64) -> f64 {
    x.sin().exp()
}

#[test]
fn a_pulse_in_another_box_is_named_and_the_box_of_the_advice_is_right() {
    for name in ["tau", "t", "x_um", "delay (ps)"] {
        let text = table(&format!("{name},u,phase"), &linspace(-8.0, 7.75, 64), |x| {
            format!("{x},{},0", (-x * x).exp())
        });
        let keys = "domain = { size = [64], length = 32, origin = -16 }; initial.u.file = 'u.csv'; exact.u = 'exp(-x^2)'";
        let folder = folder("dt(u) = 0", keys, &text);
        let warning = folder
            .duhamel("run case.toml")
            .says(0, &[name, "from -8 to 7.75", "from -16 to 15.5"])
            .err;
        folder
            .duhamel(&format!("run case.toml --overwrite {INTERPOLATE}"))
            .says(2, &["nothing is extrapolated"]);
        let origin = between(&warning, "domain.origin = ", " ");
        let length = between(&warning, "domain.length = ", " ");
        let advice =
            format!("--set domain.origin={origin} --set domain.length={length} {INTERPOLATE}");
        assert!(quiet_error(&folder, &advice) < 1e-15);
        assert!(
            quiet_error(
                &folder,
                "--set initial.u.coordinates=[] --set exact.u=exp(-x^2/4)"
            ) < 1e-15
        );
    }
}

#[test]
fn one_period_of_even_points_keeps_spectral_accuracy() {
    let grids = [
        linspace(0.0, TAU, 32),
        linspace(PI, -PI, 50),
        linspace(0.1, TAU * 30.0 / 31.0 + 0.1, 31),
    ];
    for points in grids {
        let folder = folder(
            "dt(u) = 0",
            WAVE,
            &table("x,u", &points, |x| format!("{x},{}", wave(x))),
        );
        folder
            .duhamel("run case.toml")
            .says(2, &["Add `interpolate = true`"]);
        assert!(quiet_error(&folder, INTERPOLATE) < 1e-14);
    }
    let rounded = table("x,u", &linspace(0.0, TAU, 48), |x| {
        format!("{x:.3},{}", wave(x))
    });
    assert!(quiet_error(&folder("dt(u) = 0", WAVE, &rounded), INTERPOLATE) < 1e-14);
}

#[test]
fn uneven_points_converge_at_sixth_order() {
    let error = |count: usize| {
        let points: Vec<f64> = linspace(0.0, TAU, count + 1)[..count]
            .iter()
            .map(|s| s + 0.3 * s.sin())
            .collect();
        quiet_error(
            &folder(
                "dt(u) = 0",
                WAVE,
                &table("x,u", &points, |x| format!("{x},{}", wave(x))),
            ),
            INTERPOLATE,
        )
    };
    let coarse = error(50);
    let fine = error(200);
    assert!(
        fine < 1e-8 && coarse > 4f64.powf(5.5) * fine,
        "{coarse:e}, {fine:e}"
    );
}

#[test]
fn a_coefficient_that_jumps_or_is_not_periodic_does_not_ring() {
    let keys = "domain.size = [24]; parameters.c = { file = 'u.csv', interpolate = true }; initial.u = 0; \
                diagnostics.worst = 'max(abs(c - x - (x > 3)))'";
    let text = table("x,c", &linspace(0.0, TAU, 101), |x| {
        format!("{x},{}", x + f64::from(x > 3.0))
    });
    let summary = folder("dt(u) = 0", keys, &text).json("run case.toml");
    crate::assert_near(&summary["diagnostics"]["worst"], 0.0, 1e-14);
}

#[test]
fn too_few_points_in_the_file_or_on_the_grid_get_a_warning() {
    let sampled = |count| {
        table("x,u", &linspace(-1.0, 7.0, count), |x| {
            format!("{x},{}", wave(x))
        })
    };
    let folder = folder("dt(u) = 0", WAVE, &sampled(6));
    folder
        .duhamel(&format!("run case.toml {INTERPOLATE}"))
        .says(0, &["give it more points along `x`"]);
    folder.write("u.csv", sampled(200));
    assert!(quiet_error(&folder, INTERPOLATE) < 1e-8);
    folder.write(
        "u.csv",
        table("x,u", &linspace(0.0, TAU, 65), |x| {
            format!("{x},{}", (20.0 * x).sin())
        }),
    );
    folder
        .duhamel(&format!("run case.toml --overwrite {INTERPOLATE}"))
        .says(0, &["Raise domain.size along `x`"]);
    assert!(
        quiet_error(
            &folder,
            &format!("{INTERPOLATE} --set domain.size=48 --set exact.u=sin(20*x)")
        ) < 1e-13
    );
}

#[test]
fn a_gap_among_the_points_gets_a_warning() {
    let points: Vec<f64> = linspace(0.0, TAU, 64)
        .into_iter()
        .filter(|x| !(1.0..4.0).contains(x))
        .collect();
    let folder = folder(
        "dt(u) = 0",
        WAVE,
        &table("x,u", &points, |x| format!("{x},{}", wave(x))),
    );
    folder
        .duhamel(&format!("run case.toml {INTERPOLATE}"))
        .says(0, &["may be interpolated wrongly"]);
}

#[test]
fn a_table_over_modes_goes_by_its_wavenumbers() {
    let keys = "domain = { size = [16], length = 'pi' }; equation.complex = ['u']; initial.u = 'exp(-4*i*x)'; \
                exact.u = 'exp(-4*i*x - i*t*(16 - 4))'; parameters.w = { file = 'u.csv', dataset = 'w', space = 'fourier' }";
    let run = |text: String| folder("dt(u) = multiplier(-i*w, u)", keys, &text);
    let interpolate = "--set parameters.w.interpolate=true";
    let by_number = run(table("mu,w", &linspace(-8.0, 7.0, 16), |mu| {
        format!("{mu},{}", 4.0 * mu * mu + 2.0 * mu)
    }));
    by_number
        .duhamel("run case.toml")
        .says(0, &["has `mu` from -8 to 7", "Add `interpolate = true`"]);
    assert!(quiet_error(&by_number, interpolate) < 1e-14);
    assert!(quiet_error(&by_number, "--set parameters.w.coordinates=['mu']") < 1e-14);

    let by_wavenumber =
        |points: &[f64]| run(table("k,w", points, |k| format!("{k},{}", k * k + k)));
    assert!(quiet_error(&by_wavenumber(&linspace(-15.0, 15.0, 24)), interpolate) < 1e-13);
    let in_order = [linspace(0.0, 14.0, 8), linspace(-16.0, -2.0, 8)].concat();
    assert!(quiet_error(&by_wavenumber(&in_order), "") < 1e-14);
    let positive = by_wavenumber(&linspace(0.0, 15.0, 16));
    positive
        .duhamel("run case.toml")
        .says(0, &["the negative ones too"]);
    positive
        .duhamel(&format!("run case.toml --overwrite {interpolate}"))
        .says(2, &["nothing is extrapolated"]);
}

#[test]
fn a_plane_between_walls_as_a_field_a_coefficient_and_a_forcing() {
    let field = |x: f64, y: f64| (2.0 + x.cos()) * y * (1.0 - y);
    let xs = linspace(0.0, TAU, 7);
    let ys = [1.0, 0.9, 0.6, 0.5, 0.3, 0.1, 0.0];
    let rows = |y: f64| {
        xs.iter()
            .map(|&x| format!("{y} {x} {}\n", field(x, y)))
            .collect::<String>()
    };
    let header = ys.map(|y| format!(",{y}")).concat();
    let matrix = table(&header, &xs, |x| {
        format!("{x}{}", ys.map(|y| format!(",{}", field(x, y))).concat())
    });
    for (text, names) in [
        (
            table("depth east f", &ys, rows),
            ", coordinates = ['east', 'depth']",
        ),
        (matrix, ""),
    ] {
        let file = format!("{{ file = 'u.csv', interpolate = true{names} }}");
        let keys = format!(
            "domain = {{ size = [8, 8], length = ['2*pi', 1], boundary = ['periodic', 'walls'] }}; boundary.y = 'u = 0'; \
             initial.u = {file}; parameters.c = {file}; forcing.u = {file}; exact.u = 's'"
        );
        let folder = folder(
            "s = (2 + cos(x))*y*(1 - y)\ndt(u) = lap(u) - lap(s) - 2*c + s",
            &keys,
            &text,
        );
        assert!(quiet_error(&folder, "") < 1e-14);
    }
}

#[test]
fn a_run_in_a_larger_box_is_interpolated_only_on_request() {
    let folder = folder(
        "dt(u) = 0",
        "domain.size = [256]; initial.u = 'exp(sin(2*x))'; exact.u = 'exp(sin(2*x))'",
        "",
    );
    folder.duhamel("run case.toml -o old.h5").succeeds();
    let smaller = "--set initial.u={file='old.h5'} --set domain.length=pi --set domain.size=30";
    folder
        .duhamel(&format!("run case.toml {smaller}"))
        .says(2, &["has another box"]);
    assert!(quiet_error(&folder, &format!("{smaller} {INTERPOLATE}")) < 1e-7);
}

#[test]
fn words_notes_titles_and_comsols_header_change_nothing() {
    let points = &linspace(0.0, TAU, 33)[..32];
    let note = |x: f64, at: usize, note: &str| {
        if x == points[at] {
            note.to_owned()
        } else {
            String::new()
        }
    };
    let comsol = "% Model: a.mph\n% Version: COMSOL 6.1\n% Dimension: 1\n% Nodes: 32\n% Length unit: m\n% X   u (K) @ t=0   p (Pa)";
    let forms = [
        table("label,x,u", points, |x| format!("run 2,{x},{}", wave(x))),
        table("x;day;u;state", points, |x| {
            format!("{x};2024-01-05;{};ok", wave(x)).replace('.', ",")
        }),
        table("x,u,", points, |x| {
            format!("{x},{}{}", wave(x), note(x, 5, ",,\"checked, twice\""))
        }),
        table("x,u,notes", points, |x| {
            format!("{x},{},{}", wave(x), note(x, 0, "start"))
        }),
        table("x,u,notes", points, |x| format!("{x},{},", wave(x))),
        table("", points, |x| {
            format!("{x} {} {}", wave(x), note(x, 0, "see page 3"))
        }),
        table("2024\nx,u", points, |x| format!("{x},{}", wave(x))),
        table("32", points, |x| format!("{x}\t{}", wave(x))),
        table("2024\nheight", points, |x| wave(x).to_string()),
        table("32 6.28 ! nx, length\nx u", points, |x| {
            format!("{x} {}", wave(x))
        }),
        table("0.5 time\n32 nx\n1 length\nvalues", points, |x| {
            wave(x).to_string()
        }),
        table("1st run\n2nd part\n3rd go", points, |x| wave(x).to_string()),
        table("x,u\n-,-", points, |x| format!("{x},{}", wave(x))),
        table("32 points", points, |x| wave(x).to_string()),
        table(comsol, points, |x| format!("{x}   {}   7", wave(x))),
        table("% Model,a.mph\n% Nodes,32\n% X,u (K)", points, |x| {
            format!("{x},{0}\n{x},{0}", wave(x))
        }),
    ];
    for text in forms {
        println!("{text}");
        assert!(quiet_error(&folder("dt(u) = 0", WAVE, &text), "") < 1e-14);
    }
}

#[test]
fn a_faulty_table_is_refused_with_its_cause() {
    let tables = [
        ("x,u\n0,1\n3,2\n3,5\n7,1\n", "same point on lines 3 and 4"),
        ("x,u\n0,1\nnan,2\n7,1\n", "on line 3 that is not a finite"),
        ("x,u\n0,1\n3,nan\n7,1\n", "has NaN"),
        ("x,u\n0,1\n", "only one value of `x`"),
        (
            "x,u,v\n0,NA,1\n3,NA,2\n7,NA,1\n",
            "no values in the column `u`",
        ),
        ("x,a,b\n0,1,1\n3,NA,2\n5,NA,2\n6,NA,2\n7,NA,1\n", "line"),
        (
            "x,a,b\n0,1 m,1\n3,2 m,2\n7,3 m,1\n",
            "`1 m`, which is not a number, on line 2",
        ),
        ("x,u\n-1,n/a\n0,1\n3,2\n7,1\n", "as `n/a` is not a number"),
        ("a,b,c\n0,0,1\n2,3,2\n4,6,5\n", "needs `coordinates`"),
        (
            "1\n2\n3\n5\n",
            "a column for each coordinate, and one of values",
        ),
        (
            "x,value,error\n0,,1\n3,,2\n7,,1\n",
            "no values in the column `value`",
        ),
    ];
    for (text, cause) in tables {
        println!("{text}");
        folder("dt(u) = 0", WAVE, text)
            .duhamel(&format!("run case.toml {INTERPOLATE}"))
            .says(2, &["u.csv", cause]);
    }
    let folder = folder("dt(u) = 0", WAVE, "x,y,u\n0,0,1\n1,7,2\n7,2,3\n");
    folder
        .duhamel("run case.toml --set initial.u.coordinates=['z']")
        .says(2, &["has no column `z`; it has: x, y, u"]);
    folder
        .duhamel("run case.toml --set initial.u.coordinates=['x','y']")
        .says(2, &["1 here, not 2"]);
    folder
        .duhamel(&format!(
            "run case.toml {INTERPOLATE} --set domain.size=[8,8]"
        ))
        .says(2, &["Scattered points"]);
}
