//! Answers the name of a scheme that we do not have. Names that are near in spelling are mostly
//! other schemes, so few are guessed.

/// Other programs' names for schemes, each group with its advice. The names are written as
/// `letters_and_digits` leaves them.
const ADVICE: [(&str, &str); 13] = [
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
        "splitstep splitstepfourier ssfm ssft tssp strangsplitting",
        "write `strang`",
    ),
    (
        "yoshida yoshida4 forestruth suzuki blanesmoan",
        "the splitting of fourth order is `blanes-moan4`",
    ),
];

/// A name this long, such as a person's, may be misspelt in any one letter.
const LONG_NAME: usize = 8;

/// The name in lower case, without its punctuation.
fn letters_and_digits(name: &str) -> Vec<char> {
    name.chars()
        .take(64)
        .filter(|c| c.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect()
}

/// Advice on the unknown name that was `typed`, to go before the rest of a message. It may be
/// empty. `names` are those of the schemes that exist.
pub(super) fn advice<'a>(typed: &str, mut names: impl Iterator<Item = &'a str>) -> String {
    let typed = letters_and_digits(typed);
    let is_typed = |alias: &str| alias.chars().eq(typed.iter().copied());
    for (aliases, advice) in ADVICE {
        if aliases.split(' ').any(is_typed) {
            return format!("{advice}. ");
        }
    }
    let is_elp_out_of_range = matches!(
        typed[..],
        ['e', 'l', 'p', 'l', '3'..='9', ..] | ['e', 'l', 'p', 'l', '2', 'm', '4'..='9', ..]
    );
    if is_elp_out_of_range {
        return "`elp-lL-mM` and `elp-lL-mM-implicit` take 3 ≤ L ≤ M ≤ 6, or L = 2 with M ≤ 3. \
                For the others, "
            .into();
    }
    let meant = names.find(|name| {
        let name = letters_and_digits(name);
        name == typed || has_two_letters_swapped(&name, &typed) || is_misspelt(&name, &typed)
    });
    match meant {
        Some(name) => format!("did you mean `{name}`? "),
        None => String::new(),
    }
}

/// Whether `typed` is `name` with two neighbouring letters swapped.
fn has_two_letters_swapped(name: &[char], typed: &[char]) -> bool {
    if name.len() != typed.len() {
        return false;
    }
    let differing: Vec<usize> = (0..name.len())
        .filter(|&index| name[index] != typed[index])
        .collect();
    let [first, second] = differing[..] else {
        return false;
    };
    let is_swap = name[first] == typed[second] && name[second] == typed[first];
    let are_letters = name[first].is_alphabetic() && name[second].is_alphabetic();
    second == first + 1 && is_swap && are_letters
}

/// Whether `name` is a long word, and `typed` is one edit away from it.
fn is_misspelt(name: &[char], typed: &[char]) -> bool {
    let is_long_word = name.len() >= LONG_NAME && name.iter().all(|c| c.is_alphabetic());
    is_long_word && strsim::osa_distance(&String::from_iter(name), &String::from_iter(typed)) == 1
}
