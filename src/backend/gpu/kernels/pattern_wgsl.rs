//! Writes a pattern of terms as straight WGSL, which does what the loops of `shaders/terms.wgsl` do.

use std::collections::{BTreeMap, BTreeSet};

use super::header::{
    COMPLEX_TABLE, ENDS_SUM, FROM_ARRAY, FROM_PRODUCT, MEASURED, REAL_TABLE, TIMES_I, WATCHED,
};
use super::pattern::{Pattern, PatternTerm, Patterns, TermList};

impl TermList {
    /// The function that loops over the terms of this list.
    fn looping_function(self) -> &'static str {
        match self {
            Self::Inputs => "form_inputs",
            Self::Sums => "form_sums",
        }
    }

    /// The call that forms this list at `mode`, in the kernel of this number.
    pub(super) fn call(self, kernel: usize, cell: &str) -> String {
        format!("{}_in_job{kernel}(mode, {cell});", self.looping_function())
    }
}

impl Patterns {
    /// The function that `TermList::call` calls. It has a branch for each of the kernel's patterns.
    pub(super) fn wgsl(&self, kernel: usize, list: TermList) -> String {
        let (first_term, pattern_number) = match list {
            TermList::Inputs => ("header.first_input", "header.input_pattern"),
            TermList::Sums => ("header.first_sum", "header.sum_pattern"),
        };
        let mut cases = String::new();
        for (number, pattern) in self.numbered() {
            if pattern.kernel == kernel && pattern.list == list {
                let body = statements(pattern).join("\n            ");
                cases += &format!("        case {number}u: {{\n            {body}\n        }}\n");
            }
        }
        let looping = list.looping_function();
        format!(
            "fn {looping}_in_job{kernel}(mode: u32, cell: u32) {{
    let first = {first_term};
    let first_scalar = commands[first][TERM_FLAGS] >> SCALAR_SHIFT;
    switch {pattern_number} {{
{cases}        default: {{ {looping}(mode, cell); }}
    }}
}}
"
        )
    }
}

/// The statements of a pattern, in three runs. No load follows a store or a branch, so that all the
/// loads can be on their way together.
#[derive(Default)]
struct Unrolled {
    loads: Vec<String>,
    arithmetic: Vec<String>,
    effects: Vec<String>,
    /// The variable that has the present value of each array that has been loaded or formed.
    arrays: BTreeMap<usize, String>,
    loaded_tables: BTreeSet<usize>,
    /// For each array that is written, the term that ends its last sum.
    last_writers: BTreeMap<usize, usize>,
    measured_sums: usize,
}

fn statements(pattern: &Pattern) -> Vec<String> {
    let mut unrolled = Unrolled::default();
    let mut sum = "Pair()".to_owned();
    for (index, term) in pattern.terms.iter().enumerate() {
        let value = unrolled.value(index, term);
        unrolled.arithmetic.push(format!(
            "let sum{index} = add_term({sum}, {value}, first_scalar + {index}u);"
        ));
        sum = format!("sum{index}");
        if term.flags & ENDS_SUM != 0 {
            unrolled.end_sum(pattern.list, index, term);
            sum = "Pair()".to_owned();
        }
    }
    let store = |&index: &usize| {
        let target = word(index, "TERM_TARGET");
        format!("store_array({target}, mode, sum{index});")
    };
    let stores = unrolled.last_writers.values().map(store).collect();
    [
        unrolled.loads,
        unrolled.arithmetic,
        stores,
        unrolled.effects,
    ]
    .concat()
}

/// One word of the term of this `index`.
fn word(index: usize, place: &str) -> String {
    format!("commands[first + {index}u][{place}]")
}

impl Unrolled {
    /// The present value of the array of this `number`, which begins at the `address`.
    fn array(&mut self, number: usize, address: &str) -> String {
        let variable = self.arrays.entry(number).or_insert_with(|| {
            self.loads
                .push(format!("let array{number} = load_array({address}, mode);"));
            format!("array{number}")
        });
        variable.clone()
    }

    /// The factor of a term's table, which the function `loader` gives.
    fn factor(&mut self, index: usize, term: &PatternTerm, loader: &str) -> String {
        let variable = format!("factor{}", term.table);
        if self.loaded_tables.insert(term.table) {
            let table = word(index, "TERM_TABLE");
            let flags = term.flags;
            self.loads.push(format!(
                "let {variable} = {loader}({table}, {flags}u, mode);"
            ));
        }
        variable
    }

    /// A term without its scale.
    fn value(&mut self, index: usize, term: &PatternTerm) -> String {
        let mut value = if term.flags & FROM_ARRAY != 0 {
            self.array(term.source, &word(index, "TERM_SOURCE"))
        } else if term.flags & FROM_PRODUCT != 0 {
            format!("load_product({}u, mode, cell)", term.source)
        } else {
            "Pair()".to_owned()
        };
        if term.flags & COMPLEX_TABLE != 0 {
            let factor = self.factor(index, term, "complex_factor");
            value = format!("times_factor({value}, {factor})");
        } else if term.flags & REAL_TABLE != 0 {
            let factor = self.factor(index, term, "real_factor");
            value = format!("{value} * {factor}");
        }
        if term.flags & TIMES_I != 0 {
            value = format!("times_i({value})");
        }
        value
    }

    /// Delivers the sum that ends with the term of this `index`.
    fn end_sum(&mut self, list: TermList, index: usize, term: &PatternTerm) {
        let sum = format!("sum{index}");
        if list == TermList::Inputs {
            let slot = term.target;
            self.effects
                .push(format!("put({slot}u * SLOT_CELLS + cell, {sum});"));
            return;
        }
        if term.flags & MEASURED != 0 {
            let before = self.array(term.target, &word(index, "TERM_TARGET"));
            let number = self.measured_sums;
            self.effects
                .push(format!("measure({number}u, {before}, {sum});"));
            self.measured_sums += 1;
        }
        if term.flags & WATCHED != 0 {
            self.effects.push(format!("watch({sum});"));
        }
        self.last_writers.insert(term.target, index);
        self.arrays.insert(term.target, sum);
    }
}
