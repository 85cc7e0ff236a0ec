//! What trials have found, remembered in the user's cache folder.
//!
//! There is one small file for each adapter, driver, version and set of kernels. One that cannot be
//! read counts as empty, and one that cannot be written is not kept, so either costs only another
//! trial.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::Write;
use std::path::{Path, PathBuf};

use toml_edit::{DocumentMut, value};

use crate::backend::gpu::adapter::Adapter;
use crate::ranks::Ranks;

#[derive(Clone, Copy)]
pub(super) enum Finding {
    /// The size of a step, which under step control is the one that the first steps come to.
    Step,
    CpuSecondsPerStep,
    /// The GPU's relative distance from the CPU.
    Difference,
    /// The largest such distance that rounding explains.
    AllowedDifference,
    GpuSecondsPerStep,
    GpuSetUpSeconds,
    /// The place of the fastest tiling in `Tiling::ALL`.
    Tiling,
}

/// The key of each `Finding`.
const KEYS: [&str; 7] = [
    "step",
    "cpu_seconds_per_step",
    "difference",
    "allowed_difference",
    "gpu_seconds_per_step",
    "gpu_set_up_seconds",
    "tiling",
];
/// This begins a file's last line. The checksum there covers all the lines before it.
const CHECKSUM: &str = "checksum = ";

pub(super) struct Findings {
    /// The value of each `Finding`, or NaN if it is not known.
    values: [f64; KEYS.len()],
    /// The first keys of the file, which tell someone who opens it what the findings are of.
    heading: DocumentMut,
    /// Only the first rank has a file.
    path: Option<PathBuf>,
}

impl Findings {
    /// The findings for an `adapter` on the `work` that this text describes. All `ranks` get those
    /// of the first one.
    pub fn recall(folder: Option<&Path>, adapter: &Adapter, work: &str, ranks: Ranks) -> Self {
        let mut heading = DocumentMut::new();
        heading["adapter"] = value(adapter.to_string());
        heading["driver"] = value(adapter.driver());
        heading["version"] = value(env!("CARGO_PKG_VERSION"));
        let mut hasher = DefaultHasher::new();
        let info = &adapter.info;
        (heading.to_string(), info.vendor, info.device, work).hash(&mut hasher);
        let name = format!("{:016x}.toml", hasher.finish());
        let path = match folder {
            Some(folder) if ranks.is_first() => Some(folder.join(name)),
            _ => None,
        };

        let mut values = path
            .as_deref()
            .and_then(read)
            .unwrap_or([f64::NAN; KEYS.len()]);
        let of_first_rank = ranks.broadcast(&values);
        values.copy_from_slice(&of_first_rank);
        Self {
            values,
            heading,
            path,
        }
    }

    pub fn get(&self, finding: Finding) -> Option<f64> {
        let value = self.values[finding as usize];
        if value.is_nan() { None } else { Some(value) }
    }

    pub fn remember(&mut self, found: &[(Finding, f64)]) {
        for &(finding, value) in found {
            self.values[finding as usize] = value;
        }
        if let Some(path) = &self.path {
            _ = self.write(path);
        }
    }

    /// The file is replaced in one move, so other processes see all of it or none.
    fn write(&self, path: &Path) -> std::io::Result<()> {
        let mut document = self.heading.clone();
        for (key, number) in KEYS.into_iter().zip(self.values) {
            if !number.is_nan() {
                document[key] = value(number);
            }
        }
        let text = document.to_string();
        let folder = path.parent().unwrap_or(path);
        std::fs::create_dir_all(folder)?;
        let mut draft = tempfile::NamedTempFile::new_in(folder)?;
        writeln!(
            draft,
            "{text}{CHECKSUM}{}",
            crc32fast::hash(text.as_bytes())
        )?;
        draft.persist(path)?;
        Ok(())
    }
}

fn read(path: &Path) -> Option<[f64; KEYS.len()]> {
    let whole = std::fs::read_to_string(path).ok()?;
    let (text, checksum) = whole.rsplit_once(CHECKSUM)?;
    if checksum.trim().parse() != Ok(crc32fast::hash(text.as_bytes())) {
        return None;
    }
    let document: DocumentMut = text.parse().ok()?;
    Some(KEYS.map(|key| {
        document
            .get(key)
            .and_then(|item| item.as_float())
            .unwrap_or(f64::NAN)
    }))
}
