//! Compiles the kernels of flow in f32 with AMD's compiler, for a Radeon RX 6800 XT that need not
//! be there, and lists what they ask of it. It needs Mesa's Vulkan drivers. Nothing is run on a GPU.

mod radv;

use duhamel::{Case, KernelListing, Precision, kernel_listings};
use radv::{Compiler, Result};

const FAMILY: &str = "navi21";
const WORKGROUP_BYTES: u32 = 64 << 10;
const GRIDS: [&[usize]; 3] = [&[512, 512], &[2048, 2048], &[256, 256, 256]];

fn main() -> Result<()> {
    let compiler = Compiler::new(FAMILY)?;
    println!(
        "| Grid | Kernel | Registers | Spills | Barriers | Waves | Run, bytes | Bank conflicts | \
         Instructions | With checks |"
    );
    println!("|{}", " --- |".repeat(10));
    for size in GRIDS {
        let case = Case::preset(&format!("navier-stokes-{}d", size.len()))?
            .edit()
            .size(size)
            .precision(Precision::F32)
            .set("time.scheme", "elp3")
            .build()?;
        for kernel in kernel_listings(&case, WORKGROUP_BYTES)? {
            print_kernel(&compiler, &kernel, size)?;
        }
    }
    Ok(())
}

fn print_kernel(compiler: &Compiler, kernel: &KernelListing, size: &[usize]) -> Result<()> {
    let statistics = compiler.statistics(&kernel.source, false)?;
    let with_checks = compiler.statistics(&kernel.source, true)?;
    println!(
        "| {}^{} | {} | {} | {} | {} | {} | {} | {} | {} | {} |",
        size[0],
        size.len(),
        kernel.name.trim_start_matches("stage 1: "),
        statistics["VGPRs"],
        statistics["Spilled VGPRs"] + statistics["Spilled SGPRs"],
        kernel.loops.len() - 1,
        statistics["Subgroups per SIMD"],
        kernel.shortest_run,
        kernel.conflicts,
        statistics["Instructions"],
        with_checks["Instructions"],
    );
    Ok(())
}
