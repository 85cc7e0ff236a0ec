//! The messages for a name or a function that is unknown, with a guess at what was meant.

use super::scope::Scope;
use super::state::setting::Context;
use crate::basis::AXIS_NAMES;
use crate::equation::syntax::hints;
use crate::equation::syntax::vocabulary::{
    DERIVATIVES, WAVENUMBERS, derivative, function_names, subscript,
};
use crate::text::names;

impl Scope {
    /// The advice for a line such as `v_xx = u`, which defines the name `v_xx`, where an equation
    /// for v may have been meant.
    fn meant_as_constraint(&self, name: &str) -> Option<String> {
        self.bindings.system_names().find_map(|defined| {
            let (stem, letters) = subscript(defined)?;
            if stem != stem_of(name) {
                return None;
            }
            let call = derivative(letters, stem)?;
            Some(format!(
                "`{defined} = …` only defines the name `{defined}`. To solve that line for \
                 `{stem}`, write `{call} = …`"
            ))
        })
    }

    /// The message for a name that stands for nothing.
    pub(super) fn unknown_name(&self, name: &str) -> String {
        let dimensions = self.graph.dimensions();
        if AXIS_NAMES.contains(&name) {
            format!("there is no coordinate `{name}` in {dimensions}D")
        } else if WAVENUMBERS.contains(&name) && self.setting.is_symbol() {
            format!("there is no wavenumber `{name}` in {dimensions}D")
        } else if WAVENUMBERS.contains(&name) && !self.setting.has_wavenumbers() {
            format!(
                "unknown name `{name}`; it is a wavenumber only in the symbol of \
                 `multiplier(SYMBOL, f)`. For a constant, give it a value under [parameters]"
            )
        } else if self.setting.context == Context::Output
            && self.diagnostics.meaning_of(name).is_some()
        {
            format!("circular definition: the diagnostic `{name}` depends on itself")
        } else if ["I", "j"].contains(&name) {
            format!(
                "unknown name `{name}`; the imaginary unit is `i` or `1j`. For a constant, give \
                 it a value under [parameters]"
            )
        } else if name == "e" {
            "unknown name `e`; for a power of e, write `exp(…)`".to_owned()
        } else if name == "lap" {
            "`lap` is a function; write `lap(…)`. A power such as (1 + ∇²)²u is `multiplier((1 - \
             k^2)^2, u)`"
                .to_owned()
        } else if let Some(advice) = self.meant_as_constraint(name) {
            format!("unknown name `{name}`; {advice}")
        } else if ["p", "P", "pressure"].contains(&stem_of(name)) && dimensions > 1 {
            format!(
                "unknown name `{name}`. {}. For a constant, give it a value under [parameters]",
                hints::PRESSURE
            )
        } else if function_names().any(|function| function == name) {
            format!("`{name}` is a function; write `{name}(…)`")
        } else {
            let guess = match self.similar_name(name) {
                Some(similar) => format!("did you mean `{similar}`? If not, "),
                None => String::new(),
            };
            format!("unknown name `{name}`; {guess}give it a value under [parameters]")
        }
    }

    /// The known name that `name` may be a misspelling of.
    fn similar_name(&self, name: &str) -> Option<String> {
        let nearest = names::nearest(name, self.bindings.all_names().chain(["pi"]))?;
        let has_same_stem = subscript(name).is_some() && stem_of(nearest) == stem_of(name);
        // Names of a letter or two, such as `mu` and `nu`, are all near each other.
        let is_chance = name.chars().count() <= 2 && !nearest.eq_ignore_ascii_case(name);
        if has_same_stem || is_chance {
            return None;
        }
        Some(nearest.to_owned())
    }

    /// The message for a call that matches no function with this count of arguments.
    pub(super) fn bad_call(&self, name: &str, given: usize) -> String {
        if let Some(wanted) = wanted_arguments(name) {
            return format!("`{name}` takes {wanted}, not {given}");
        }
        if name == "i" || self.bindings.find(name).is_some() {
            return format!("`{name}` is not a function; to multiply, write `{name}*(…)`");
        }
        if let Some(axes) = name.strip_prefix('d')
            && let Some(call) = derivative(axes, "u")
        {
            return format!("unknown function `{name}`; for a derivative, write `{call}`");
        }
        let advice = hints::for_function(name).unwrap_or_else(|| {
            let functions: Vec<&str> = function_names().collect();
            format!("there are {}", functions.join(", "))
        });
        format!("unknown function `{name}`; {advice}")
    }
}

/// The arguments that a function takes, in words, or `None` if there is no such function.
fn wanted_arguments(name: &str) -> Option<&'static str> {
    Some(match name {
        "min" | "max" | "atan2" | "hypot" | "mod" | "dot" | "cross" | "advect" | "multiplier"
        | "convolve" | "coarsen" | "lowpass" => "two arguments",
        "clip" | "where" => "three arguments",
        "rand" | "randn" => "no argument",
        "noise" => "no argument, or its number",
        "mean" | "integral" => "an expression, and then any axes",
        "at" => "an expression, and then one number for each axis or some such as `y = 0`",
        _ if name == "dt" || DERIVATIVES.contains(&name) => "one argument, or two with an order",
        _ if function_names().any(|function| function == name) => "one argument",
        _ => return None,
    })
}

/// A name without its subscript: the stem of `u_xx` is `u`.
fn stem_of(name: &str) -> &str {
    subscript(name).map_or(name, |(stem, _)| stem)
}
