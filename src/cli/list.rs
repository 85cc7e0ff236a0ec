//! `duhamel list`.

use super::console;
use super::stability::{StableStretches, limit_text};
use crate::backend::gpu::adapter::Adapter;
use crate::case::Case;
use crate::case::presets::{PRESETS, Preset};
use crate::error::Result;
use crate::scheme::Scheme;
use crate::text::format;

#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum Listing {
    Schemes,
    Presets,
    Adapters,
}

impl Listing {
    pub fn execute(self) -> Result<()> {
        match self {
            Self::Schemes => list_schemes(),
            Self::Presets => list_presets(),
            Self::Adapters => list_adapters(),
        }
    }
}

fn list_schemes() -> Result<()> {
    let header = [
        "name",
        "order",
        "evaluations a step",
        "registers",
        "real limit",
        "imaginary limit",
        "family",
    ];
    console::table(header, Scheme::listed().map(scheme_row))
}

fn list_presets() -> Result<()> {
    let rows = PRESETS.iter().map(preset_row).collect::<Result<Vec<_>>>()?;
    console::table(["name", "grid", "fields", "what it is"], rows)
}

fn list_adapters() -> Result<()> {
    let header = [
        "name",
        "kind",
        "API",
        "f64",
        "workgroup memory",
        "largest buffer",
    ];
    match Adapter::matching(None) {
        Ok(adapters) => console::table(header, adapters.iter().map(adapter_row)),
        Err(why_none) => console::print(why_none),
    }
}

fn scheme_row(scheme: Scheme) -> [String; 7] {
    let stretches = StableStretches::of(&scheme);
    [
        scheme.name().to_owned(),
        scheme.order().to_string(),
        scheme.program().cost(),
        scheme.program().registers.to_string(),
        limit_text(&stretches.real),
        limit_text(&stretches.imaginary),
        scheme.family().to_owned(),
    ]
}

fn preset_row(preset: &Preset) -> Result<[String; 4]> {
    let case = Case::preset(preset.name)?;
    Ok([
        preset.name.to_owned(),
        case.grid().to_string(),
        case.fields().join(", "),
        preset.summary().to_owned(),
    ])
}

fn adapter_row(adapter: &Adapter) -> [String; 6] {
    [
        adapter.info.name.clone(),
        adapter.kind().to_owned(),
        adapter.info.backend.to_string(),
        if adapter.has_f64 { "yes" } else { "no" }.to_owned(),
        format::bytes(adapter.limits.max_compute_workgroup_storage_size.into()),
        format::bytes(adapter.limits.max_storage_buffer_binding_size as f64),
    ]
}
