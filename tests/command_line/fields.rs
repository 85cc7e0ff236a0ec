//! Vectors, complex fields and 3D grids, from the case file to the output.

use duhamel::Complex64;

use crate::Folder;
use crate::bad_input::assert_refused;

const CASE: &str = r#"[domain]
size = [8, 10, 12]

[equation]
vector = ["u"]
complex = ["a"]
system = """
w = curl(u)
dt(u) = -cross(w, u) + lap(u)
dt(a) = i*lap(a)
dt(c) = dz(c) - advect(u, c)*0
"""

[initial]
u = ["sin(z)", "cos(z)", 0]
a = "exp(i*(x + 2*y))"
c = "sin(z)*cos(x)"

[exact]
u = ["exp(-t)*sin(z)", "exp(-t)*cos(z)", 0]
a = "exp(i*(x + 2*y - 5*t))"

[time]
step = 0.05
end = 0.2

[output]
every = 0.1
"#;

fn folder() -> Folder {
    let folder = Folder::new();
    folder.write("case.toml", CASE);
    folder
}

#[test]
fn a_vector_is_stored_as_components_and_a_complex_field_as_one_dataset() {
    let folder = folder();
    folder
        .duhamel("run case.toml --set time.end=0.1")
        .succeeds();
    let summary = folder.json("run case.toml --resume");
    let errors = summary["errors"].as_object().unwrap();
    assert_eq!(
        errors.keys().collect::<Vec<_>>(),
        ["a", "u", "ux", "uy", "uz"]
    );
    assert!(
        errors.values().all(|error| error.as_f64().unwrap() < 1e-14),
        "{errors:?}"
    );
    let (shape, uy) = folder.dataset("case.h5", "uy");
    assert_eq!(shape, [3, 8, 10, 12]);
    assert!((uy[2 * 960] - (-0.2f64).exp()).abs() < 1e-14);
    let a: Vec<Complex64> = folder.with_file("case.h5", |file| {
        file.dataset("a").unwrap().read_raw().unwrap()
    });
    assert!((a[2 * 960] - Complex64::cis(-1.0)).norm() < 1e-14);
}

#[test]
fn a_3d_complex_file_of_format_1_is_drawn_and_continued() {
    let folder = folder();
    folder.write("case.h5", include_bytes!("../data/format-1-complex-3d.h5"));
    folder.duhamel("plot case.h5").succeeds();
    let summary = folder.json("run case.toml --set domain.size=[4,7,4] --resume");
    assert_eq!(summary["steps"], 2);
    assert!(
        ["a", "u"]
            .iter()
            .all(|field| summary["errors"][field].as_f64().unwrap() < 1e-14),
        "{summary}"
    );
}

#[test]
fn a_3d_run_is_drawn_in_slices() {
    let folder = folder();
    folder.duhamel("run case.toml").succeeds();
    let picture = |flags: &str| {
        folder
            .duhamel(&format!("plot case.h5 -o a.png --field {flags}"))
            .succeeds();
        folder.read("a.png")
    };
    let width = |png: Vec<u8>| u32::from_be_bytes(png[16..20].try_into().unwrap());
    assert!(width(picture("c")) > 2 * width(picture("c --slice y")));
    assert_eq!(picture("c --slice z=0"), picture("c --slice z=6.2"));
    assert_ne!(picture("c --slice z=0"), picture("c --slice z=1"));
    assert!(
        ["z=1.57", "z=4.71"]
            .iter()
            .any(|peak| picture("c --slice z") == picture(&format!("c --slice {peak}")))
    );
    assert_eq!(picture("u"), picture("ux"));
    assert_eq!(picture("a"), picture("a --part abs"));
    assert_ne!(picture("a --part re"), picture("a --part im"));
    folder
        .duhamel("plot case.h5 --slice z=9")
        .says(2, &["outside the domain"]);
    folder
        .duhamel("plot case.h5 --slice w=1")
        .says(2, &["x, y or z"]);
}

#[test]
fn a_term_of_the_wrong_kind_is_pointed_at() {
    let faults = [
        (
            "dz(c)",
            "grad(c)",
            "grad(c)",
            "this is a vector, and `c` is a scalar",
        ),
        (
            "lap(u)",
            "lap(c)",
            "lap(c)",
            "this is a scalar, and `u` is a vector",
        ),
        (
            "dz(c)",
            "sin(w)",
            "w)",
            "an argument of `sin` must be a scalar",
        ),
        (
            "dz(c)",
            "w^2",
            "w^2",
            "the base of a power must be a scalar",
        ),
        (
            "dz(c)",
            "div(c^2)",
            "c^2",
            "must be a vector, and this is a scalar",
        ),
        ("dz(c)", "div(u*w)", "w)", "cannot multiply two vectors"),
        (
            "dz(c)",
            "div(u + c)",
            "c) -",
            "this term is a scalar, and is added to a vector",
        ),
        ("dz(c)", "div([c, c])", "[c", "3 here, not 2"),
        (
            "dz(c)",
            "dz(c) + 2*a",
            "a - ad",
            "this is complex, and the field `c` is real",
        ),
        ("dz(c)", "max(i*c, 0)", "i*c", "must be real"),
        (
            "dz(c)",
            "multiplier(kx, c)",
            "multiplier",
            "would make the real field `c` complex",
        ),
        (
            "dz(c)",
            "multiplier(1/(k - 1), c)",
            "1/(k",
            "this is inf at kx = 1, ky = 0, kz = 0",
        ),
        (
            "dz(c)",
            "multiplier(1/(k^2 - 2), c)",
            "1/(k",
            "this is inf at kx = 1, ky = 1, kz = 0",
        ),
        (
            "dz(c)",
            "c*a*conj(a) + i*(c*a*a - a*c*conj(a))",
            "i*(c",
            "this is complex",
        ),
        ("dz(c)", "multiplier(k*x, c)", "x, c", "but not `x`"),
        ("dz(c)", "kx*c", "kx", "only in the symbol of `multiplier"),
        ("curl(u)", "[wy, 0, 0]", "wy", "circular definition"),
        ("dt(c)", "dt(a)", "a) = dz", "`a` is evolved twice"),
        ("dt(c)", "dt(ux)", "ux", "`ux` is evolved twice"),
    ];
    for (old, new, term, cause) in faults {
        let message = assert_refused(&CASE.replacen(old, new, 1), &["case.toml:", cause]);
        let [.., source, pointer] = message.lines().collect::<Vec<_>>()[..] else {
            panic!("{message}")
        };
        assert_eq!(pointer.find('^'), source.find(term), "{message}");
    }
}

#[test]
fn a_key_that_does_not_fit_its_field_is_placed() {
    let faults = [
        ("[8, 10, 12]", "[8]", 8, "`curl` needs 2D or 3D"),
        ("[8, 10, 12]", "[8, 8, 8, 8]", 2, "has 4 axes"),
        (
            "[8, 10, 12]",
            "[1073741824, 1073741824, 1073741824]",
            2,
            "past the limit",
        ),
        ("[\"u\"]", "[\"w\"]", 5, "lists what no `dt(…)` evolves"),
        (
            "\"cos(z)\", 0]",
            "0]",
            15,
            "one formula for each axis: 3, not 2",
        ),
        (
            "u = [\"sin(z)\", \"cos(z)\", 0]",
            "ux = 1",
            14,
            "`uy` has no initial value",
        ),
        (
            "u = [\"sin(z)\", \"cos(z)\", 0]",
            "u = 0\nuz = 1",
            16,
            "names the same field as `initial.u`",
        ),
        (
            "\"sin(z)*cos(x)\"",
            "[1, 2, 3]",
            17,
            "is a list, and `c` is a scalar",
        ),
        (
            "\"sin(z)*cos(x)\"",
            "\"exp(i*x)\"",
            17,
            "the field `c` is real",
        ),
        ("step = 0.05", "step = \"i\"", 24, "must be real"),
    ];
    for (old, new, line, cause) in faults {
        assert_refused(
            &CASE.replacen(old, new, 1),
            &[&format!("case.toml:{line}:"), cause],
        );
    }
}

#[test]
fn the_planner_shares_transforms() {
    let systems = [
        ("dt(u) = lap(u) - project(advect(u, u))", 15),
        ("dt(u) = cross(u, curl(u)) + grad(dot(u, u))", 9),
        (
            "dt(u) = -project(project([div(ux*u), div(uy*u), div(uz*u)]))",
            8,
        ),
        ("dt(u) = (dx(ux) + dy(uy))*[dx(ux), dy(uy), 0]", 4),
    ];
    for (system, count) in systems {
        let folder = Folder::new();
        let head = "domain.size = [8, 8, 8]\ninitial.u = 0\ntime = { step = 1, end = 1 }";
        folder.write(
            "case.toml",
            format!("{head}\nequation = {{ solenoidal = ['u'], system = '{system}' }}"),
        );
        let text = folder.duhamel("explain case.toml").succeeds().out;
        assert!(
            text.contains(&format!("transforms per evaluation: {count} "))
                && !text.contains("coupled"),
            "{text}"
        );
    }
}
