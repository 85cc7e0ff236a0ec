//! Numbers for people to read.

/// Writes six significant digits, without trailing zeros.
pub(crate) fn number(value: f64) -> String {
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) {
        format!("{rounded}")
    } else {
        format!("{rounded:e}")
    }
}

/// Writes two significant digits, for a value that is only an estimate.
pub(crate) fn rough(value: f64) -> String {
    number(format!("{value:.1e}").parse().unwrap_or(value))
}

/// Writes a size of memory in the largest binary unit that it reaches.
pub(crate) fn bytes(count: f64) -> String {
    const UNITS: [&str; 7] = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
    let power = ((count.max(1.0).log2() / 10.0) as usize).min(UNITS.len() - 1);
    format!("{:.1} {}", count / 1024f64.powi(power as i32), UNITS[power])
}

/// Writes a length of time in a unit that suits it, from microseconds to hours.
pub(crate) fn seconds(value: f64) -> String {
    match value {
        ..1e-3 => format!("{:.1} µs", value * 1e6),
        ..0.1 => format!("{:.2} ms", value * 1e3),
        ..1.0 => format!("{:.0} ms", value * 1e3),
        ..120.0 => format!("{value:.2} s"),
        ..7200.0 => format!("{:.1} min", value / 60.0),
        _ => format!("{:.1} h", value / 3600.0),
    }
}
