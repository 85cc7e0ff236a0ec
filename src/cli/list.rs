//! `duhamel list`.

use super::console;
use super::stability::{axis_stretches, limit_text};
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
            Self::Schemes => console::table(
                [
                    "name",
                    "order",
                    "evaluations a step",
                    "registers",
                    "real limit",
                    "imaginary limit",
                    "family",
                ],
                Scheme::all().map(scheme),
            ),
            Self::Presets => console::table(
                ["name", "grid", "fields", "what it is"],
                PRESETS.iter().map(preset).collect::<Result<Vec<_>>>()?,
            ),
            Self::Adapters => match Adapter::matching(None) {
                Ok(adapters) => console::table(
                    [
                        "name",
                        "kind",
                        "API",
                        "f64",
                        "workgroup memory",
                        "largest buffer",
                    ],
                    adapters.iter().map(adapter),
                ),
                Err(none) => console::print(none),
            },
        }
    }
}

fn scheme(scheme: Scheme) -> [String; 7] {
    let [real, imaginary] = axis_stretches(&scheme).map(|stretches| limit_text(stretches[0][1]));
    [
        scheme.name().to_owned(),
        scheme.order().to_string(),
        scheme.program().cost(),
        scheme.program().registers.to_string(),
        real,
        imaginary,
        scheme.family().to_owned(),
    ]
}

fn preset(preset: &Preset) -> Result<[String; 4]> {
    let case = Case::preset(preset.name)?;
    Ok([
        preset.name.to_owned(),
        case.grid().to_string(),
        case.fields().join(", "),
        preset.summary().to_owned(),
    ])
}

fn adapter(adapter: &Adapter) -> [String; 6] {
    [
        adapter.info.name.clone(),
        adapter.kind().to_owned(),
        adapter.info.backend.to_string(),
        if adapter.has_f64 { "yes" } else { "no" }.to_owned(),
        format::bytes(adapter.limits.max_compute_workgroup_storage_size.into()),
        format::bytes(adapter.limits.max_storage_buffer_binding_size as f64),
    ]
}
