//! A case file gives one result, however it was saved or pasted.

use crate::{CASE, Folder};

#[test]
fn saved_and_pasted_forms_give_the_same_fields() {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
    };
    let windows = format!("\u{feff}{}", CASE.replace('\n', "\r\n").replace("nu", "ν"));
    let forms = [
        format!("\u{feff}{CASE}").into_bytes(),
        CASE.replace('\n', "\r\n").into_bytes(),
        utf16(&windows, u16::to_le_bytes),
        utf16(&windows, u16::to_be_bytes),
        utf16(CASE, u16::to_le_bytes),
        CASE.replace('-', "−").into_bytes(),
        CASE.replace(' ', "\u{a0}").into_bytes(),
        CASE.replace("nu", "ν").into_bytes(),
        CASE.replace("nu*", "ν*").into_bytes(),
        CASE.replace(" - dx(flux)", " # diffusion\n\n  - dx(\nflux)")
            .replace("u^2/2", "\n u^2/\n2")
            .into_bytes(),
        [b"# caf\xe9\n", CASE.as_bytes()].concat(),
    ];
    let folder = Folder::new();
    folder.duhamel("run case.toml").succeeds();
    for (index, form) in forms.iter().enumerate() {
        folder.write("form.toml", form);
        folder.duhamel("run form.toml --overwrite").succeeds();
        assert_eq!(
            folder.dataset("form.h5", "u"),
            folder.dataset("case.h5", "u"),
            "form {index}"
        );
    }
}

#[test]
fn a_greek_name_sets_a_presets_parameter() {
    let folder = Folder::new();
    let energy = |parameter: &str| {
        let case =
            "[domain]\nsize = [32]\n[equation]\npreset = 'burgers'\n[initial]\nu = 'sin(x)'\n";
        folder.write(
            "case.toml",
            format!("{case}[time]\nstep = 0.1\nend = 0.5\n[parameters]\n{parameter}"),
        );
        folder.json("run case.toml --overwrite")["diagnostics"]["energy"]
            .as_f64()
            .unwrap()
    };
    assert_eq!(energy("ν = 0.5"), energy("nu = 0.5"));
    assert_ne!(energy("ν = 0.5"), energy(""));
}
