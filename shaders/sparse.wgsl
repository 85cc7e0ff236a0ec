// The sparse back end: one operation on whole vectors in each dispatch, one entry for each
// invocation. A weight and a level of the wavelet transform are both a PRODUCT. The host puts
// before this: the type Real, the constants in capitals, and the function `pointwise`.

struct Command {
    operation: u32,
    // These count the entries of the result and of each operand. An operand of one entry is the
    // same everywhere.
    len: u32,
    left_len: u32,
    right_len: u32,
    // The operation raises the status from this `word` on. The `detail` is whatever else it needs.
    word: u32,
    detail: u32,
    // Where the two factors of a SUM are.
    first_scalar: u32,
    groups_per_axis: u32,
    member: u32,
    step: u32,
}

@group(0) @binding(0) var<uniform> command: Command;
@group(0) @binding(1) var<storage, read> scalars: array<Real>;
@group(0) @binding(2) var<storage, read> left: array<Real>;
// In a product, the right operand holds the entries of the matrix.
@group(0) @binding(3) var<storage, read> right: array<Real>;
// The pattern tells where each row begins among the entries and where the last ends. The column of
// each entry follows.
@group(0) @binding(4) var<storage, read> pattern: array<u32>;
@group(0) @binding(5) var<storage, read_write> result: array<Real>;
// The status has the same layout as for the spectral kernels.
@group(0) @binding(6) var<storage, read_write> status: array<atomic<u32>>;

// A function sets this flag if its argument is outside its domain.
var<private> has_left_domain: bool;

fn unknown_zero() -> u32 {
    return command.operation >> 31u;
}

// Keeps the largest magnitude in a word of the status, as the bits of its fourth root, which fits
// an f32.
fn all_reduce_max(word: u32, value: Real) {
    let bits = bitcast<u32>(f32(sqrt(sqrt(abs(value))))) & 0x7fffffffu;
    if bits > atomicLoad(&status[word]) {
        atomicMax(&status[word], bits);
    }
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let at = (group.y * command.groups_per_axis + group.x) * THREADS + thread;
    if at >= command.len {
        return;
    }
    if command.operation == PRODUCT {
        var sum = Real();
        for (var entry = pattern[at]; entry < pattern[at + 1u]; entry++) {
            sum += right[entry] * left[pattern[command.len + 1u + entry]];
        }
        result[at] = sum;
        return;
    }
    let a = left[min(at, command.left_len - 1u)];
    let b = right[min(at, command.right_len - 1u)];
    switch command.operation {
        case SUM: {
            result[at] = scalars[command.first_scalar] * a + scalars[command.first_scalar + 1u] * b;
        }
        case BLOW_UP: {
            // Compares bits, because a compiler may assume that a float is never NaN.
            if (bitcast<u32>(f32(a * INVERSE_BOUND)) & 0x7fffffffu) > 0x3f800000u {
                atomicMax(&status[command.member], ~command.step);
            }
        }
        case SPEED: {
            all_reduce_max(command.word, a);
        }
        case CHANGE: {
            // Each part has `detail` entries.
            let word = command.word + at / command.detail * 2u * MEMBERS;
            all_reduce_max(word, a - b);
            all_reduce_max(word + 1u, a);
        }
        default: {
            result[at] = pointwise(command.detail, a, b);
            if has_left_domain {
                atomicMax(&status[command.member], ~command.step);
            }
        }
    }
}
