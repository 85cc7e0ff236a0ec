//! Our spelling of what Dedalus, py-pde, NumPy, MATLAB and papers write otherwise. A hint names the
//! same thing, or nothing.

use super::vocabulary::function_names;

/// The advice for a system that has the pressure as an unknown.
pub(crate) const PRESSURE: &str = "For a flow with div u = 0, make u one vector field, list it in \
                                   `equation.vector` and `equation.solenoidal`, and leave out the \
                                   pressure and its conditions";

/// The names that others give a function, with spaces between them, and what we write.
const FUNCTIONS: [(&str, &str); 45] = [
    ("laplace laplacian vector_laplace nabla2 Δ", "`lap(u)`"),
    ("del2", "`lap(u)/4`, or `lap(u)/6` in 3D"),
    ("d_dx", "`dx(u)`"),
    ("d_dy", "`dy(u)`"),
    ("d_dz", "`dz(u)`"),
    ("d2_dx2", "`dx(u, 2)`"),
    ("d2_dy2", "`dy(u, 2)`"),
    ("d2_dz2", "`dz(u, 2)`"),
    (
        "diff differentiate derivative d ddx ddy ddz",
        "`dx(u)` for a first derivative along x, and `dx(u, 2)` for a second",
    ),
    (
        "timederivative d_dt ddt",
        "`dt(u)` for a first derivative in time, and `dt(u, 2)` for a second",
    ),
    ("gradient nabla", "`grad(u)`"),
    ("gradient_squared", "`dot(grad(u), grad(u))`"),
    ("divergence", "`div(u)`"),
    ("rot", "`curl(u)`"),
    (
        "skew",
        "`[-uy, ux]` for the vector u, and `-curl(psi)` for `skew(grad(psi))`",
    ),
    ("dotproduct", "`dot(a, b)`"),
    ("crossproduct", "`cross(a, b)`"),
    (
        "integ integrate trapz trapezoid",
        "`integral(f)`, or `integral(f, x)` along one axis",
    ),
    ("ave avg", "`mean(f)`, or `mean(f, x)` along one axis"),
    (
        "sum",
        "`integral(f)` or `mean(f)`, which do not depend on the grid",
    ),
    ("interp interpolate", "`at(f, y = 0.5)` in a diagnostic"),
    (
        "conv",
        "`convolve(KERNEL, f)`, whose kernel is a formula in the coordinates",
    ),
    (
        "hilberttransform hilbert",
        "`multiplier(-i*sign(kx), u)` for the Hilbert transform",
    ),
    (
        "h",
        "`heaviside(a)` for the step function, and `multiplier(-i*sign(kx), u)` for the Hilbert \
         transform",
    ),
    ("pow power", "`a^b`"),
    ("square", "`a^2`"),
    ("cbrt", "`sign(a)*abs(a)^(1/3)`"),
    ("absolute fabs", "`abs(a)`"),
    ("sgn", "`sign(a)`"),
    ("minimum fmin", "`min(a, b)`"),
    ("maximum fmax", "`max(a, b)`"),
    ("real", "`re(a)`"),
    ("imag", "`im(a)`"),
    ("conjugate", "`conj(a)`"),
    ("angle phase", "`arg(a)`"),
    ("remainder", "`mod(a, b)`"),
    ("ceil", "`-floor(-a)`"),
    ("if ifelse piecewise", "`where(condition, a, b)`"),
    ("log2", "`log(a)/log(2)`"),
    ("log1p", "`log(1 + a)`"),
    ("expm1", "`exp(a) - 1`"),
    (
        "sec csc cot",
        "`1/cos(a)` for sec, `1/sin(a)` for csc and `1/tan(a)` for cot",
    ),
    ("coth csch", "`1/tanh(a)` for coth and `1/sinh(a)` for csch"),
    ("random uniform", "`rand()`, which is uniform in [0, 1)"),
    (
        "normal standard_normal",
        "`randn()` under [initial], and `noise()` in an equation",
    ),
];

/// Each sign of another language, and the advice for it.
const SIGNS: [(&str, &str); 13] = [
    (".*", "write `*`, which acts point by point"),
    ("./", "write `/`, which acts point by point"),
    (".^", "write `^`, which acts point by point"),
    (
        "@",
        "write `dot(a, b)`, so that `u@grad(u)` is `dot(u, grad(u))`",
    ),
    ("%", "write `mod(a, b)`; a comment begins with `#`"),
    (
        "==",
        "an equation has one `=`, and comparisons are `< <= > >=`",
    ),
    ("&", "multiply the conditions, as in `(x > 0)*(y > 0)`"),
    (
        "|",
        "write `abs(a)` for |a|, and `max(x > 0, y > 0)` for one condition or another",
    ),
    (
        "∇",
        "write `grad(u)`, `div(u)` or `curl(u)`, and `lap(u)` for ∇²u",
    ),
    ("∂", "write `dt(u)` or `u_t`, and `dx(u)` or `u_x`"),
    ("√", "write `sqrt(a)`"),
    (";", "put each statement on a line of its own"),
    (
        "'",
        "write `dx(u)` or `dt(u)` for a derivative, and name an axis without quotes",
    ),
];

/// The message for a `text` that begins with a sign of another language.
pub(super) fn for_sign(text: &str) -> Option<String> {
    let (sign, advice) = SIGNS.into_iter().find(|(sign, _)| text.starts_with(sign))?;
    Some(format!("unexpected character `{sign}`; {advice}"))
}

/// How we write the function of this `name`, if that is known.
pub(crate) fn for_function(name: &str) -> Option<String> {
    let typed = name.to_lowercase();
    for (their_names, ours) in FUNCTIONS {
        if their_names
            .split(' ')
            .any(|theirs| theirs.to_lowercase() == typed)
        {
            return Some(format!("write {ours}"));
        }
    }
    let without_arc = typed.strip_prefix("arc").map(|rest| format!("a{rest}"));
    let is_same = |known: &str| known == typed || Some(known) == without_arc.as_deref();
    match function_names().find(|known| is_same(known)) {
        // Dedalus's `Average` is the mean, and ours smooths.
        Some("average") => Some("write `mean`".to_owned()),
        Some(known) => Some(format!("write `{known}`")),
        None => {
            let intended = function_names().find(|known| is_typo(&typed, known))?;
            Some(format!("did you mean `{intended}`?"))
        }
    }
}

/// Whether `typed` is `name` with a letter doubled, or with two letters swapped. Any other
/// difference may be another function, as in `clip` and `lap`.
fn is_typo(typed: &str, name: &str) -> bool {
    const SHORTEST_NAME: usize = 3;
    let typed: Vec<char> = typed.chars().collect();
    let name: Vec<char> = name.chars().collect();
    if name.len() < SHORTEST_NAME {
        return false;
    }
    (0..name.len()).any(|index| {
        let doubled = [&name[..=index], &name[index..]].concat();
        let mut swapped = name.clone();
        swapped.swap(index, (index + 1).min(name.len() - 1));
        typed == doubled || typed == swapped
    })
}

/// The message for a name with a dot in it, such as `np.sin`.
pub(super) fn for_member(module: &str, member: &str) -> String {
    let advice = match member {
        "sinc" => "write `sinc(pi*a)`, as `sinc(a)` here is sin(a)/a".to_owned(),
        "pi" => "write `pi`".to_owned(),
        "e" => "write `exp(1)`".to_owned(),
        "random" => "write `rand()` or `randn()` under [initial]".to_owned(),
        "npy" | "npz" | "mat" | "csv" | "txt" | "h5" | "nc" => {
            format!("a file is given as `{{ file = \"….{member}\" }}`")
        }
        _ => for_function(member).unwrap_or_else(|| "a name has no `.` in it".to_owned()),
    };
    format!("unknown name `{module}.{member}`; {advice}")
}
