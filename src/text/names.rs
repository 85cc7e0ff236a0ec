//! Matching the names that users type.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// Signs that word processors and PDFs put in place of `-`.
pub(crate) const MINUS_SIGNS: [char; 5] = ['−', '–', '‐', '‑', '－'];
pub(crate) const SUPERSCRIPT_DIGITS: [char; 10] =
    ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];

/// The names of the small Greek letters, from U+03B1 on. The final sigma stands before the usual
/// one.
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
    let typed = folded(typed);
    candidates
        .into_iter()
        .filter_map(|candidate| Some((slip_distance(&typed, &folded(candidate))?, candidate)))
        .min_by_key(|&(edits, _)| edits)
        .map(|(_, candidate)| candidate)
}

/// The start of a name in lower case, which is what is compared.
fn folded(name: &str) -> String {
    const LONGEST_COMPARED: usize = 64;
    let start = name.chars().take(LONGEST_COMPARED);
    start.flat_map(char::to_lowercase).collect()
}

/// The number of edits from `typed` to `candidate`, if the one may be a slip for the other.
fn slip_distance(typed: &str, candidate: &str) -> Option<usize> {
    const SHORTEST_STEM: usize = 3;
    const LETTERS_AN_EDIT: usize = 3;
    // `3/2` is no slip for `1/2`, nor is `kdv-burgers` for `kdv`.
    let digits = |name: &str| {
        name.chars()
            .filter(char::is_ascii_digit)
            .collect::<String>()
    };
    let has_other_digits = !digits(typed).is_empty() && digits(typed) != digits(candidate);
    if has_other_digits || typed.starts_with(&format!("{candidate}-")) {
        return None;
    }
    let edits = strsim::osa_distance(typed, candidate);
    let letters = typed.chars().count();
    let is_stem = typed.len().min(candidate.len()) >= SHORTEST_STEM
        && (candidate.starts_with(typed) || typed.starts_with(candidate));
    let is_near = edits <= letters.div_ceil(LETTERS_AN_EDIT);
    let shares_something = edits < letters.max(candidate.chars().count());
    if is_stem || (is_near && shares_something) {
        Some(edits)
    } else {
        None
    }
}

/// The message "unknown WHAT `typed`", with the nearest candidate or else all of them.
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
