//! Assembles each kernel from the files in `shaders/`, its constants and the equation's arithmetic.
//!
//! Only numbers made here enter a shader. Users' names and constants never do.

use std::collections::{BTreeMap, BTreeSet};

use super::header::{HEADER_FIELDS, RECORD_WORDS};
use super::heap_wgsl::heap_access;
use super::job::{Direction, Job};
use super::kernel::{Kernel, UPDATE_KERNEL};
use super::pattern::TermList;
use super::phase::{BANKS, Phase};
use super::plan::KernelPlan;
use crate::backend::gpu::runtime::shader::{in_precision, shaders};
use crate::basis::AXIS_NAMES;

/// The files that generated code may need, each after the pieces of text that show the need.
const LIBRARIES: [(&[&str], &str); 8] = [
    (&["form_inputs(", "form_sums("], shaders!("terms")),
    (&["first_line"], shaders!("lines", "fft")),
    (&["mode_at("], shaders!("modes")),
    (&["multiply_cell("], shaders!("bluestein")),
    (&["report_products("], shaders!("packing", "rows")),
    (&["accumulate("], shaders!("total", "statistics")),
    (&["add_to_grid_sum("], shaders!("grid_sums")),
    (&["real_"], shaders!("functions")),
];

/// The kernels that share one shader, with their numbers.
type Jobs<'a> = [(usize, &'a Kernel)];

/// The constants of a shader.
struct Declarations {
    text: String,
    /// The names of the numbers on which the shader's kernels differ. Each is a variable that a
    /// job sets first, and that a compiler folds as it would a constant.
    varying: Vec<&'static str>,
}

impl KernelPlan {
    /// The numbers of the kernels that have a shader of their own.
    pub fn dispatched(&self) -> impl Iterator<Item = usize> {
        (0..self.kernels.len()).filter(|&number| number == UPDATE_KERNEL || !self.is_merged(number))
    }

    /// The name and the WGSL of each kernel that has a shader of its own.
    pub fn sources(&self) -> impl Iterator<Item = (String, String)> {
        self.dispatched()
            .map(|number| (self.name(number), self.source(number)))
    }

    pub fn name(&self, number: usize) -> String {
        let kernel = &self.kernels[number];
        let way = |direction: Direction| match direction {
            Direction::ToGrid => "to the grid",
            Direction::ToModes => "to modes",
        };
        let job = match &kernel.job {
            Job::Update if self.is_persistent => "steps".to_owned(),
            Job::Update => "update".to_owned(),
            Job::AcrossWalls => "across walls".to_owned(),
            Job::Reduce(pieces) if pieces.by_shell => "reduce by shell".to_owned(),
            Job::Reduce(_) => "reduce".to_owned(),
            Job::BandUpdate(band) => format!("forcing {}", band + 1),
            Job::LongPacking(direction) => format!("packing {}", way(*direction)),
            Job::Lines(..) if kernel.statistics > 0 => "statistics".to_owned(),
            Job::Lines(..) if kernel.has_products() => "products".to_owned(),
            Job::Lines(tile, actions) => {
                let (direction, _) = actions[0];
                match self.shape.periodic_number(tile.axis) {
                    Some(periodic) => {
                        let axis = self.layout.modes.grid.periodic_axes()[periodic];
                        format!("along {} {}", AXIS_NAMES[axis], way(direction))
                    }
                    None => format!("sums {}", way(direction)),
                }
            }
        };
        match kernel.stage {
            Some(stage) => format!("stage {}: {job}", stage + 1),
            None => job,
        }
    }

    pub fn source(&self, number: usize) -> String {
        let precision = self.layout.precision;
        let is_persistent = self.is_merged(number);
        let mut jobs: Vec<(usize, &Kernel)> = self.kernels.iter().enumerate().collect();
        jobs.retain(|&(other, _)| other == number || (is_persistent && self.is_merged(other)));
        let declarations = self.declarations(&jobs);
        let body = match self.kernels[number].job {
            Job::AcrossWalls => shaders!("across").to_owned(),
            Job::Reduce(_) => shaders!("terms", "total", "reduce").to_owned(),
            Job::BandUpdate(band) if self.layout.bands[band].is_white => {
                shaders!("functions", "band", "kick").to_owned()
            }
            Job::BandUpdate(_) => shaders!("total", "band", "power").to_owned(),
            Job::LongPacking(_) => shaders!("packing", "long_packing").to_owned(),
            Job::Update | Job::Lines(..) => {
                let mut generated: String = jobs
                    .iter()
                    .map(|&(job, _)| self.job_wgsl(job, &declarations.varying))
                    .collect();
                generated += &if is_persistent {
                    persistent_main(&jobs)
                } else {
                    main(&format!("job{number}(group_number(group), thread);"))
                };
                with_libraries(&generated)
            }
        };
        let fields = HEADER_FIELDS.map(|field| format!("{field}: u32"));
        let header = if is_persistent {
            "@group(0) @binding(0) var<uniform> records: Header;\nvar<private> header: Header;\n"
        } else {
            "@group(0) @binding(0) var<uniform> header: Header;\n"
        };
        let parts = [
            &format!("alias Real = {precision};"),
            &declarations.text,
            &heap_access(&self.heap, &self.addresses.regions, is_persistent),
            &format!("struct Header {{ {} }}\n", fields.join(", ")),
            header,
            shaders!("pairs", "common"),
            &body,
        ];
        in_precision(precision, parts.join("\n"))
    }

    fn declarations(&self, jobs: &Jobs<'_>) -> Declarations {
        let mut values: BTreeMap<&str, BTreeSet<String>> = BTreeMap::new();
        let mut tile_cells = 1;
        let mut held_cells = 1;
        for (_, kernel) in jobs {
            for (name, value) in self.constants(kernel) {
                values.entry(name).or_default().insert(value);
            }
            let cells = match kernel.job {
                Job::Update | Job::Lines(..) => kernel.cells,
                Job::AcrossWalls => kernel.threads,
                Job::Reduce(_) | Job::BandUpdate(_) | Job::LongPacking(_) => 2 * kernel.threads,
            };
            tile_cells = tile_cells.max(cells);
            let held = kernel.phases.iter().map(Phase::held).max().unwrap_or(0);
            held_cells = held_cells.max(held * self.layout.slots());
        }
        let tile_cells = tile_cells.next_multiple_of(BANKS);
        values.insert("TILE_CELLS", [format!("{tile_cells}u")].into());
        values.insert("HELD", [format!("{held_cells}u")].into());

        let mut text = String::new();
        let mut varying = Vec::new();
        for (name, values) in values {
            let first = values.first().map_or("", String::as_str);
            if values.len() == 1 {
                text += &format!("const {name} = {first};\n");
            } else {
                text += &format!("var<private> {name} = {first};\n");
                varying.push(name);
            }
        }
        Declarations { text, varying }
    }

    /// The function that does one workgroup's share of a kernel, after the functions that it calls.
    fn job_wgsl(&self, number: usize, varying: &[&str]) -> String {
        let kernel = &self.kernels[number];
        let settings: String = self
            .constants(kernel)
            .into_iter()
            .filter(|(name, _)| varying.contains(name))
            .map(|(name, value)| format!("    {name} = {value};\n"))
            .collect();
        let products = match kernel.stage {
            Some(stage) if kernel.has_products() => self.products_wgsl(stage),
            _ => String::new(),
        };
        let terms: String = kernel
            .term_lists()
            .map(|list| self.patterns.wgsl(number, list))
            .collect();
        let body = match kernel.job {
            Job::Lines(..) => self.loops_wgsl(number),
            _ => update_wgsl(number),
        };
        format!(
            "{products}{terms}\nfn job{number}(group: u32, thread: u32) {{\n{settings}    {body}\n}}\n\n"
        )
    }

    /// The loops of a kernel on lines, with barriers between them.
    fn loops_wgsl(&self, number: usize) -> String {
        let kernel = &self.kernels[number];
        let loops: Vec<String> = kernel
            .phases
            .iter()
            .map(|phase| self.phase_wgsl(number, phase))
            .collect();
        let mut loops = loops.join("\n    workgroupBarrier();\n    ");
        if kernel.statistics > 0 {
            loops =
                format!("start_statistics();\n    {loops}\n    store_statistics(group, thread);");
        }
        format!("let first_line = group * LINES;\n    {loops}")
    }
}

/// The body of the kernel of this `number`, whose sums follow no transform.
fn update_wgsl(number: usize) -> String {
    let call = TermList::Sums.call(number, "0u");
    format!("let mode = group * THREADS + thread;\n    if mode < array_len() {{ {call} }}")
}

/// Puts the files that some `generated` code calls before it.
fn with_libraries(generated: &str) -> String {
    let mut parts = Vec::new();
    for (calls, library) in LIBRARIES {
        if calls.iter().any(|call| generated.contains(call)) {
            parts.push(library);
        }
    }
    parts.push(generated);
    parts.join("\n")
}

fn main(body: &str) -> String {
    format!(
        "@compute @workgroup_size(THREADS)\n\
         fn main(@builtin(workgroup_id) group: vec3<u32>, \
         @builtin(local_invocation_index) thread: u32) {{\n    \
         member = member_number(group);\n    {body}\n}}\n"
    )
}

/// Runs the kernels that a list of records names, each group after group.
fn persistent_main(jobs: &Jobs<'_>) -> String {
    let word = |index: usize| format!("commands[record + {}u][{}]", index / 4, index % 4);
    let fields = (0..HEADER_FIELDS.len())
        .map(word)
        .collect::<Vec<_>>()
        .join(", ");
    let kernel_number = word(HEADER_FIELDS.len());
    let mut cases = String::new();
    for &(number, kernel) in jobs {
        let label = if number == UPDATE_KERNEL {
            "default".to_owned()
        } else {
            format!("case {number}u")
        };
        let call = match kernel.groups {
            1 => format!("job{number}(0u, thread);"),
            groups => format!(
                "for (var turn = 0u; turn < {groups}u; turn++) \
                 {{ job{number}(turn, thread); workgroupBarrier(); }}"
            ),
        };
        cases += &format!("            {label}: {{ {call} }}\n");
    }
    main(&format!(
        "for (var record = records.first_input; record < records.end; record += {RECORD_WORDS}u) {{
        header = Header({fields});
        switch {kernel_number} {{
{cases}        }}
        storageBarrier();
        workgroupBarrier();
    }}"
    ))
}
