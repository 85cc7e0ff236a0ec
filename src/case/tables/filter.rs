//! The table [filter].

use crate::backend::filter::Filter;
use crate::case::tree::Section;
use crate::equation::lowering::scope::Scope;
use crate::error::Result;
use crate::text::format::number;

/// The filter of Hou and Li (2007) damps the highest mode to rounding, and leaves the lower two
/// thirds alone.
const DEFAULT: Filter = Filter {
    strength: 36.0,
    order: 36.0,
    cutoff: 0.0,
};

pub(crate) fn read(root: &Section<'_>, scope: &mut Scope) -> Result<Option<Filter>> {
    if !root.has("filter") {
        return Ok(None);
    }
    let table = root.section("filter")?;
    let mut filter = DEFAULT;
    if let Some(entry) = table.get("strength") {
        filter.strength = entry.positive(scope)?;
    }
    if let Some(entry) = table.get("order") {
        filter.order = entry.positive(scope)?;
    }
    if let Some(entry) = table.get("cutoff") {
        filter.cutoff = entry.real(scope)?;
        if !(0.0..1.0).contains(&filter.cutoff) {
            return Err(entry.error(format!(
                "is a share of the highest kept mode, from 0 to below 1, not {}",
                number(filter.cutoff)
            )));
        }
    }
    Ok(Some(filter))
}
