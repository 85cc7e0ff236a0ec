//! Writes the WGSL that binds the heap's banks, and that loads from and stores to each region.

use std::ops::Range;

use super::addresses::Regions;
use crate::backend::gpu::runtime::heap::{Heap, OTHER_BINDINGS};

/// The persistent kernel `shares_stores` between its threads. In SPIR-V a barrier orders such
/// stores only in a coherent buffer.
pub(super) fn heap_access(heap: &Heap, regions: &Regions, shares_stores: bool) -> String {
    let coherent = if shares_stores { "@coherent " } else { "" };
    let mut text = String::new();
    for (bank, _) in heap.pieces(0..heap.used) {
        let binding = OTHER_BINDINGS as usize + bank;
        let variable = format!("var<storage, read_write> bank{bank}: array<Pair>");
        text += &format!("@group(0) @binding({binding}) {coherent}{variable};\n");
    }
    let spectra = regions.first_spectrum..heap.used;
    text += &load(heap, "fixed", &regions.fixed);
    for (name, region) in [("work", &regions.work), ("spectrum", &spectra)] {
        text += &load(heap, name, region);
        text += &store(heap, name, region);
    }
    text
}

fn load(heap: &Heap, name: &str, region: &Range<usize>) -> String {
    let body = in_its_bank(heap, region, |entry| format!("return {entry};"));
    format!("\nfn load_{name}(address: u32) -> Pair {{\n    {body}\n}}\n")
}

fn store(heap: &Heap, name: &str, region: &Range<usize>) -> String {
    let body = in_its_bank(heap, region, |entry| format!("{entry} = value;"));
    format!("\nfn store_{name}(address: u32, value: Pair) {{\n    {body}\n}}\n")
}

/// The statement that `access` makes of the entry at `address`, which lies in `region`.
fn in_its_bank(heap: &Heap, region: &Range<usize>, access: fn(String) -> String) -> String {
    let room = heap.bank_room;
    let in_bank = |bank: usize| access(format!("bank{bank}[address - {}u]", bank * room));
    let first_bank = region.start / room;
    let later_banks = first_bank + 1..region.end.div_ceil(room);
    let in_first = in_bank(first_bank);
    if later_banks.is_empty() {
        return in_first;
    }
    let cases: String = later_banks
        .map(|bank| format!("        case {bank}u: {{ {} }}\n", in_bank(bank)))
        .collect();
    format!("switch address / {room}u {{\n        default: {{ {in_first} }}\n{cases}    }}")
}
