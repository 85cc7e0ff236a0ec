// Sums that follow no transform.

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    member = group.z;
    let mode = group_number(group) * THREADS + thread;
    if mode < MODES {
        form_sums(mode, 0u);
    }
}
