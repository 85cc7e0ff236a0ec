//! Answers the name of a scheme that we do not have. Names that are near in spelling are mostly
//! other schemes, so few are guessed.

/// As their letters and digits are written, small.
const ADVICE: [(&str, &str); 12] = [
    (
        "rk111 cnab1",
        "there is no such IMEX scheme but `sbdf1`, of the same order",
    ),
    (
        "rk222 mcnab2 ars222",
        "there is no such IMEX scheme. Of the same order, `etdrk2` is exact on L, and `sbdf2` \
         implicit",
    ),
    (
        "rk443 rksmr rkgfy ars443",
        "there is no such IMEX scheme. Of third order, `etdrk3` is exact on L, and `sbdf3` \
         implicit",
    ),
    (
        "ode45 rk45 dopri5 dop853 ode23 rk23 tsit5 scipy ode15s ode23s",
        "for an adaptive step, use `etdrk4` with `time.tolerance`",
    ),
    ("verner7 vern7 rk7 ifrk7", "write `if-verner7`"),
    ("forwardeuler expliciteuler", "write `euler`"),
    ("impliciteuler bdf1", "write `backward-euler`"),
    ("cn trapezoidal", "write `crank-nicolson`"),
    ("etd1 etdrk1 exponentialeuler", "write `elp1`"),
    ("etd2", "write `elp2`"),
    ("etd4rk coxmatthews kassamtrefethen", "write `etdrk4`"),
    (
        "strang splitstep ssfm",
        "there is no splitting scheme. `etdrk4` is exact on L too, and of fourth order",
    ),
];

fn letters_and_digits(name: &str) -> Vec<char> {
    name.chars()
        .take(64)
        .filter(|c| c.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect()
}

/// Words to go before the rest of a message, or none.
pub(super) fn advice<'a>(typed: &str, mut names: impl Iterator<Item = &'a str>) -> String {
    let typed = letters_and_digits(typed);
    if let Some((_, advice)) = ADVICE.iter().find(|(theirs, _)| {
        theirs
            .split(' ')
            .any(|own| own.chars().eq(typed.iter().copied()))
    }) {
        return format!("{advice}. ");
    }
    if matches!(
        typed[..],
        ['e', 'l', 'p', 'l', '3'..='9', ..] | ['e', 'l', 'p', 'l', '2', 'm', '4'..='9', ..]
    ) {
        return "`elp-lL-mM` and `elp-lL-mM-implicit` take 3 ≤ L ≤ M ≤ 6, or L = 2 with M ≤ 3. \
                For the others, "
            .into();
    }
    let is_slip = |name: &&str| {
        let name = letters_and_digits(name);
        let differing: Vec<usize> = (0..name.len().min(typed.len()))
            .filter(|&at| name[at] != typed[at])
            .collect();
        let is_swap = matches!(differing[..], [a, b] if b == a + 1 && name[a] == typed[b] && name[b] == typed[a] && name[a].is_alphabetic() && name[b].is_alphabetic());
        // A long name, such as a person's, may be misspelt in any one letter.
        let [own, other] = [&name, &typed].map(|chars| chars.iter().collect::<String>());
        let is_misspelt = name.len() >= 8
            && name.iter().all(|c| c.is_alphabetic())
            && strsim::osa_distance(&own, &other) == 1;
        (name.len() == typed.len() && (differing.is_empty() || is_swap)) || is_misspelt
    };
    names
        .find(is_slip)
        .map(|name| format!("did you mean `{name}`? "))
        .unwrap_or_default()
}
