//! Compiles the kernels of flow in f32 with AMD's compiler, for a Radeon RX 6800 XT that need not
//! be there, and predicts their times from bytes and operations. It needs Mesa's Vulkan drivers.
//! Nothing is run on a GPU.

mod assembly;
mod radv;

use assembly::{Instructions, WAVE};
use duhamel::{Case, KernelListing, Precision, kernel_listings};
use radv::{Compiler, Result};

const FAMILY: &str = "navi21";
const WORKGROUP_BYTES: u32 = 64 << 10;
const GRIDS: [&[usize]; 3] = [&[512, 512], &[2048, 2048], &[256, 256, 256]];

/// The figures of a card, from its maker's data sheet.
struct Card {
    name: &'static str,
    bytes_per_second: f64,
    /// The f32 operations in a second, of which a fused multiply-add is two.
    flops: f64,
}

const CARDS: [Card; 2] = [
    Card {
        name: "Radeon RX 6800 XT",
        bytes_per_second: 512e9,
        flops: 20.74e12,
    },
    Card {
        name: "GeForce RTX 4090",
        bytes_per_second: 1008e9,
        flops: 82.58e12,
    },
];

fn main() -> Result<()> {
    let compiler = Compiler::new(FAMILY)?;
    println!(
        "| Grid | Kernel | Registers | Spills | Barriers | Waves | Run, bytes | Bank conflicts | \
         Instructions a point | With checks |"
    );
    println!("|{}", " --- |".repeat(10));
    let mut predictions = Vec::new();
    for size in GRIDS {
        let case = Case::preset(&format!("navier-stokes-{}d", size.len()))?
            .edit()
            .size(size)
            .precision(Precision::F32)
            .set("time.scheme", "elp3")
            .build()?;
        let mut bytes = 0.0;
        let mut vector_instructions = 0.0;
        for kernel in kernel_listings(&case, WORKGROUP_BYTES)? {
            bytes += kernel.bytes as f64;
            vector_instructions += print_kernel(&compiler, &kernel, size)?.on_vectors;
        }
        predictions.push(prediction(size, bytes, vector_instructions));
    }
    let cards = CARDS.map(|card| format!("{}: ms by memory | By arithmetic", card.name));
    println!("\nA prediction for one step of elp3:\n");
    println!(
        "| Grid | MiB | Million vector instructions | {} |",
        cards.join(" | ")
    );
    println!("|{}\n{}", " --- |".repeat(7), predictions.join("\n"));
    Ok(())
}

fn grid_name(size: &[usize]) -> String {
    format!("{}^{}", size[0], size.len())
}

/// The instructions of a whole dispatch, counted for each thread.
fn dispatched(kernel: &KernelListing, assembly: &str) -> Result<Instructions> {
    let of_group = assembly::executed(assembly, &kernel.loops, kernel.threads.div_ceil(WAVE))?;
    let repeats = (kernel.groups * WAVE) as f64;
    Ok(Instructions {
        all: of_group.all * repeats,
        on_vectors: of_group.on_vectors * repeats,
    })
}

/// Prints a kernel's row of the table, and gives its instructions without run-time checks.
fn print_kernel(
    compiler: &Compiler,
    kernel: &KernelListing,
    size: &[usize],
) -> Result<Instructions> {
    let unchecked = compiler.compile(&kernel.source, false)?;
    let checked = compiler.compile(&kernel.source, true)?;
    let instructions = dispatched(kernel, &unchecked.assembly)?;
    let with_checks = dispatched(kernel, &checked.assembly)?;
    let statistics = &unchecked.statistics;
    let points = size.iter().product::<usize>() as f64;
    println!(
        "| {} | {} | {} | {} | {} | {} | {} | {} | {:.0} | {:.0} |",
        grid_name(size),
        kernel.name.trim_start_matches("stage 1: "),
        statistics["VGPRs"],
        statistics["Spilled VGPRs"] + statistics["Spilled SGPRs"],
        kernel.loops.len() - 1,
        statistics["Subgroups per SIMD"],
        kernel.shortest_run,
        kernel.conflicts,
        instructions.all / points,
        with_checks.all / points,
    );
    Ok(instructions)
}

/// A grid's row of the table of predicted times.
fn prediction(size: &[usize], bytes: f64, vector_instructions: f64) -> String {
    let times = CARDS.map(|card| {
        let by_memory = 1e3 * bytes / card.bytes_per_second;
        let by_arithmetic = 2e3 * vector_instructions / card.flops;
        format!("{by_memory:.3} | {by_arithmetic:.3}")
    });
    format!(
        "| {} | {:.1} | {:.0} | {} |",
        grid_name(size),
        bytes / f64::from(1 << 20),
        vector_instructions / 1e6,
        times.join(" | ")
    )
}
