//! Compiles the kernels of flow in f32 with AMD's compiler, for a Radeon RX 6800 XT that need not
//! be there, and predicts their times from bytes and operations. It needs Mesa's Vulkan drivers.
//! Nothing is run on a GPU.

mod assembly;
mod radv;

use duhamel::{Case, Precision, kernel_listings};
use radv::{Compiler, Result};

const FAMILY: &str = "navi21";
const WORKGROUP_BYTES: u32 = 64 << 10;
const GRIDS: [&[usize]; 3] = [&[512, 512], &[2048, 2048], &[256, 256, 256]];
/// From the makers' data sheets: bytes a second, and f32 operations a second, of which a fused
/// multiply-add is two.
const CARDS: [(&str, f64, f64); 2] = [
    ("Radeon RX 6800 XT", 512e9, 20.74e12),
    ("GeForce RTX 4090", 1008e9, 82.58e12),
];

fn main() -> Result<()> {
    let (compiler, mut roofline) = (Compiler::new(FAMILY)?, Vec::new());
    println!(
        "| Grid | Kernel | Registers | Spills | Barriers | Waves | Run, bytes | Bank conflicts | Instructions a point | With checks |"
    );
    println!("|{}", " --- |".repeat(10));
    for size in GRIDS {
        let preset = Case::preset(&format!("navier-stokes-{}d", size.len()))?.edit();
        let case = preset
            .size(size)
            .precision(Precision::F32)
            .set("time.scheme", "elp3")
            .build()?;
        let (grid, points) = (
            format!("{}^{}", size[0], size.len()),
            size.iter().product::<usize>() as f64,
        );
        let (mut bytes, mut operations) = (0.0, 0.0);
        for kernel in kernel_listings(&case, WORKGROUP_BYTES)? {
            let (compiled, checked) = (
                compiler.compile(&kernel.source, false)?,
                compiler.compile(&kernel.source, true)?,
            );
            let count = |assembly: &str| -> Result<[f64; 2]> {
                let per_group = assembly::executed(
                    assembly,
                    &kernel.loops,
                    kernel.threads.div_ceil(assembly::WAVE),
                )?;
                Ok(per_group.map(|count| count * (kernel.groups * assembly::WAVE) as f64))
            };
            let ([all, on_vectors], figure) = (count(&compiled.assembly)?, |name: &str| {
                compiled.statistics[name]
            });
            println!(
                "| {grid} | {} | {} | {} | {} | {} | {} | {} | {:.0} | {:.0} |",
                kernel.name.trim_start_matches("stage 1: "),
                figure("VGPRs"),
                figure("Spilled VGPRs") + figure("Spilled SGPRs"),
                kernel.loops.len() - 1,
                figure("Subgroups per SIMD"),
                kernel.shortest_run,
                kernel.conflicts,
                all / points,
                count(&checked.assembly)?[0] / points,
            );
            (bytes, operations) = (bytes + kernel.bytes as f64, operations + on_vectors);
        }
        let times = CARDS.map(|(_, bandwidth, flops)| {
            format!(
                "{:.3} | {:.3}",
                1e3 * bytes / bandwidth,
                2e3 * operations / flops
            )
        });
        roofline.push(format!(
            "| {grid} | {:.1} | {:.0} | {} |",
            bytes / f64::from(1 << 20),
            operations / 1e6,
            times.join(" | ")
        ));
    }
    let cards = CARDS
        .map(|(name, ..)| format!("{name}: ms by memory | By arithmetic"))
        .join(" | ");
    println!(
        "\nA prediction for one step of elp3:\n\n| Grid | MiB | Million vector instructions | {cards} |"
    );
    println!("|{}\n{}", " --- |".repeat(7), roofline.join("\n"));
    Ok(())
}
