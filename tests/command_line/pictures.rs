//! `duhamel plot`.

use std::io::Cursor;

use crate::Folder;

/// The rows of a picture. Each pixel is its red, green and blue.
pub fn pixels(folder: &Folder, name: &str) -> Vec<Vec<[u8; 3]>> {
    let mut reader = png::Decoder::new(Cursor::new(folder.read(name)))
        .read_info()
        .unwrap();
    let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
    let line = reader.next_frame(&mut bytes).unwrap().line_size;
    bytes
        .chunks(line)
        .map(|row| row.as_chunks().0.to_vec())
        .collect()
}

#[test]
fn a_1d_run_gets_its_pictures_and_one_frame_a_snapshot() {
    let folder = Folder::new();
    folder.duhamel("run case.toml").succeeds();
    let printed = folder.duhamel("plot case.h5").succeeds().out;
    assert!(printed.lines().eq([
        "case-u.png",
        "case-u.gif",
        "case-diagnostics.png",
        "case-spectra.png"
    ]));
    for name in printed.lines().filter(|name| name.ends_with("png")) {
        let coloured = pixels(&folder, name)
            .concat()
            .into_iter()
            .filter(|[red, _, blue]| red.abs_diff(*blue) > 10);
        assert!(coloured.count() > 500, "{name}");
    }
    let frames = gif::DecodeOptions::new()
        .read_info(Cursor::new(folder.read("case-u.gif")))
        .unwrap();
    assert_eq!(frames.into_iter().count(), 4);
}

#[test]
fn x_runs_to_the_right_and_y_runs_up() {
    let folder = Folder::new();
    let bumps = "exp(-4*((x-5)^2+(y-1.2)^2))-exp(-4*((x-1.2)^2+(y-1.2)^2))";
    folder
        .duhamel(&format!(
            "run navier-stokes-2d --set time.end=0 --set initial.omega={bumps} -o flow.h5"
        ))
        .succeeds();
    folder.duhamel("plot flow.h5 --output flow.png").succeeds();
    let rows = pixels(&folder, "flow.png");
    let [red, _, blue] = rows[560][601];
    let left = rows[560][214];
    let above = rows[164][601];
    assert!(
        red > 90 && blue < 50 && left[2] > 90 && left[0] < 20,
        "{:?} {left:?}",
        rows[560][601]
    );
    assert!(above.iter().all(|&part| part > 230));
}

#[test]
fn what_a_run_does_not_hold_is_refused() {
    let folder = Folder::new();
    folder.duhamel("run case.toml").succeeds();
    folder
        .duhamel("plot case.h5 --field v")
        .says(2, &["field `v`"]);
    folder
        .duhamel("plot case.h5 --time 3")
        .says(2, &["outside the run"]);
    folder
        .duhamel("plot case.h5 --output case.h5")
        .says(2, &[".png"]);
    let whole = folder.read("case.h5");
    folder.write("cut.h5", &whole[..whole.len() / 2]);
    folder.duhamel("plot cut.h5").says(2, &["cut.h5"]);
}

#[test]
fn a_phase_has_its_own_file_and_no_seam() {
    let keys = "equation.complex = ['a']; domain.size = [64, 64]; initial.a = 'exp(i*x)'; time = { step = 1, end = 0 }";
    let folder = Folder::with(&crate::typed("dt(a) = 0", keys));
    folder.duhamel("run case.toml").succeeds();
    let [modulus, phase] = ["", " --part phase"].map(|part| {
        folder
            .duhamel(&format!("plot case.h5 --kind field{part}"))
            .succeeds()
            .out
    });
    assert_ne!(modulus, phase);
    let row = &pixels(&folder, phase.trim())[400][150..650];
    let jump = |pair: &[[u8; 3]]| {
        (0..3)
            .map(|part| pair[0][part].abs_diff(pair[1][part]))
            .max()
            .unwrap()
    };
    assert!(
        row.windows(2)
            .map(jump)
            .max()
            .is_some_and(|most| (1..40).contains(&most))
    );
}

#[test]
fn flags_set_the_look() {
    let folder = Folder::new();
    folder
        .duhamel("run case.toml --set ensemble.parameters.nu=[0.1,0.2,0.3]")
        .succeeds();
    folder
        .duhamel("plot case.h5 --members mean --size 900x700 --limits -2,1 -o mean.png")
        .succeeds();
    let rows = pixels(&folder, "mean.png");
    assert_eq!((rows[0].len(), rows.len()), (900, 700));
    folder
        .duhamel("plot case.h5 --members all --slope -5/3 -o spectra.svg")
        .succeeds();
    assert!(
        String::from_utf8(folder.read("spectra.svg"))
            .unwrap()
            .contains("5/3")
    );
    folder
        .duhamel("plot case.h5 --limits 1,-1")
        .says(2, &["the lower first"]);
    folder
        .duhamel("plot case.h5 --kind profiles")
        .says(2, &["profile"]);
}
