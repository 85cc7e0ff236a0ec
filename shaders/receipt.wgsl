// Ends every submit. Metal reports a submit that it has aborted as complete, so the host checks
// this count.

@group(0) @binding(0) var<storage, read_write> completed: atomic<u32>;

@compute @workgroup_size(1)
fn main() {
    atomicAdd(&completed, 1u);
}
