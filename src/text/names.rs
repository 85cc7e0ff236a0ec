//! Matching the names that users type.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// Signs that word processors and PDFs put in place of `-`.
pub(crate) const MINUS_SIGNS: [char; 5] = ['−', '–', '‐', '‑', '－'];
pub(crate) const SUPERSCRIPT_DIGITS: [char; 10] =
    ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];

/// From U+03B1 on; the final sigma stands before the usual one.
const GREEK: [&str; 25] = [
    "alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa",
    "lambda", "mu", "nu", "xi", "omicron", "pi", "rho", "sigma", "sigma", "tau", "upsilon", "phi",
    "chi", "psi", "omega",
];

pub(crate) fn starts_name(c: char) -> bool {
    c == '_' || c.is_alphabetic()
}

pub(crate) fn continues_name(c: char) -> bool {
    (starts_name(c) || c.is_numeric() || is_combining_mark(c)) && !SUPERSCRIPT_DIGITS.contains(&c)
}

pub(crate) fn is_name(text: &str) -> bool {
    text.starts_with(starts_name) && text.chars().all(continues_name)
}

/// One spelling for names that look alike, such as the micro sign and the letter mu.
pub(crate) fn normalise(name: &str) -> String {
    name.nfkc().collect()
}

/// The name with its small Greek letters written out, so that `ν` can stand for a preset's `nu`.
pub(crate) fn spell_out(name: &str) -> String {
    let mut spelled = String::new();
    for c in name.nfkc() {
        match GREEK.get((c as usize).wrapping_sub('α' as usize)) {
            Some(word) => spelled.push_str(word),
            None => spelled.push(c),
        }
    }
    spelled
}

/// The index of `wanted`, or else of a name that is the same once spelled out.
pub(crate) fn position<S: AsRef<str>>(names: &[S], wanted: &str) -> Option<usize> {
    let find = |spelling: fn(&str) -> String| {
        let wanted = spelling(wanted);
        names
            .iter()
            .position(|name| spelling(name.as_ref()) == wanted)
    };
    find(normalise).or_else(|| find(spell_out))
}

/// The candidate that `typed` is most likely a slip for.
pub(crate) fn nearest<'a>(
    typed: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    const LONGEST_COMPARED: usize = 64;
    let fold = |name: &str| -> String {
        name.chars()
            .take(LONGEST_COMPARED)
            .flat_map(char::to_lowercase)
            .collect()
    };
    let typed = fold(typed);
    let allowed = typed.chars().count().div_ceil(3);
    let distance = |candidate: &str| {
        let candidate = fold(candidate);
        let edits = strsim::osa_distance(&typed, &candidate);
        let is_stem = typed.len().min(candidate.len()) >= 3
            && (candidate.starts_with(&typed) || typed.starts_with(&candidate));
        let shares_something = edits < typed.chars().count().max(candidate.chars().count());
        // `3/2` is no slip for `1/2`, nor is `kdv-burgers` for `kdv`.
        let digits = |name: &str| {
            name.chars()
                .filter(char::is_ascii_digit)
                .collect::<String>()
        };
        let is_other = (!digits(&typed).is_empty() && digits(&typed) != digits(&candidate))
            || typed.starts_with(&format!("{candidate}-"));
        ((is_stem || (edits <= allowed && shares_something)) && !is_other).then_some(edits)
    };
    let near = candidates
        .into_iter()
        .filter_map(|candidate| Some((distance(candidate)?, candidate)));
    near.min_by_key(|&(edits, _)| edits)
        .map(|(_, candidate)| candidate)
}

/// "unknown WHAT `typed`", with the nearest candidate or else all of them.
pub(crate) fn unknown<'a>(
    what: &str,
    typed: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> String {
    let candidates: Vec<&str> = candidates.into_iter().collect();
    let hint = match nearest(typed, candidates.iter().copied()) {
        Some(name) => format!("did you mean `{name}`?"),
        None if candidates.is_empty() => "there are none".to_owned(),
        None => format!("choose from {}", candidates.join(", ")),
    };
    format!("unknown {what} `{}`; {hint}", typed.escape_debug())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn greek_letters_match_their_names_unless_both_exist() {
        assert_eq!(position(&["a", "nu"], "ν"), Some(1));
        assert_eq!(position(&["nu", "ν"], "ν"), Some(1));
        assert_eq!(position(&["μ"], "\u{b5}"), Some(0));
        assert_eq!(spell_out("ω₀"), "omega0");
        assert_eq!(position(&["nu"], "v"), None);
    }

    #[test]
    fn slips_get_a_suggestion_and_strangers_do_not() {
        assert_eq!(nearest("setp", ["scheme", "step", "end"]), Some("step"));
        assert_eq!(nearest("laplacian", ["lap", "log"]), Some("lap"));
        assert_eq!(nearest("a", ["u", "v"]), None);
    }
}
