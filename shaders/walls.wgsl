// Spectral walls: one operation on whole arrays in each dispatch, one complex number for each invocation.
// The third axis of a dispatch runs over the members of a parameter set. The host puts before this: the type Real, the
// constants in capitals, the struct Command, and `products`, which is a stage's pointwise program. `on_grid` runs that.
//
// A mixed array is [entry across the walls][horizontal mode]. On the way to the grid, two points across the walls are
// the real and the imaginary part of one transform, in [slot][pair of points][point along the walls].

// Not a uniform: lavapipe would compile the kernel anew for each command, and keep the code until the process crashes.
@group(0) @binding(0) var<storage, read> given_command: Command;
@group(0) @binding(1) var<storage, read> terms: array<vec4<u32>>;
@group(0) @binding(2) var<storage, read> scalars: array<Real>;
// Matrices, tables and coefficients.
@group(0) @binding(3) var<storage, read> fixed: array<Real>;
// For each horizontal mode its two places in a transform, for each such place its mode, and each mode's matrices.
@group(0) @binding(4) var<storage, read> indices: array<u32>;
// For each member, its arrays and then its registers.
@group(0) @binding(5) var<storage, read_write> arrays: array<Pair>;
@group(0) @binding(6) var<storage, read_write> planes: array<Pair>;
// Laid out as for the Fourier kernels.
@group(0) @binding(7) var<storage, read_write> status: array<atomic<u32>>;

var<private> command: Command;
var<private> seed: u32;
// Set by a function whose argument is outside its domain.
var<private> has_left_domain: bool;

const NONE = 0xffffffffu;
const MIRRORED = 0x80000000u;

fn unknown_zero() -> u32 {
    return command.operation >> 31u;
}

fn in_arrays(address: u32) -> u32 {
    return seed * command.array_pitch + address;
}

fn in_planes(address: u32) -> u32 {
    return seed * PLANE_PITCH + address;
}

fn fixed_pair(address: u32, index: u32) -> Pair {
    return Pair(fixed[address + 2u * index], fixed[address + 2u * index + 1u]);
}

fn input(slot: u32, cell: u32) -> Pair {
    return planes[in_planes(command.source + slot * CELLS + cell)];
}

fn output(slot: u32, cell: u32, is_on_grid: bool, value: Pair) {
    planes[in_planes(command.result + slot * CELLS + cell)] = value;
}

fn blow_up() {
    atomicMax(&status[command.member + seed], ~command.step);
}

// Keeps the largest part in a word of the status, as the bits of its fourth root, which fits an f32.
fn keep_largest(word: u32, value: Pair) {
    let roots = bitcast<vec2<u32>>(vec2<f32>(sqrt(sqrt(abs(value))))) & vec2(0x7fffffffu);
    if max(roots.x, roots.y) > atomicLoad(&status[word]) {
        atomicMax(&status[word], max(roots.x, roots.y));
    }
}

// A term is its array, its table, the kind of that, and its scale. A table is one factor for each `period` entries.
fn add_up(at: u32, period: u32) -> Pair {
    var total = Pair();
    for (var number = 0u; number < command.count; number++) {
        let term = terms[command.first + number];
        var value = arrays[in_arrays(term.x + at)];
        switch term.z {
            case REAL: { value *= fixed[term.y + at % period]; }
            case IMAGINARY: { value = times_i(value) * fixed[term.y + at % period]; }
            case COMPLEX: { value = times(value, fixed_pair(term.y, at % period)); }
            default: {}
        }
        total += scalars[term.w] * value;
    }
    return total;
}

fn sum(at: u32) {
    let total = add_up(at, command.size);
    if command.detail != NONE {
        let word = command.detail + 2u * seed;
        keep_largest(word, total - arrays[in_arrays(command.result + at)]);
        keep_largest(word + 1u, total);
    }
    arrays[in_arrays(command.result + at)] = total;
    // Compares bits, because a compiler may assume that a float is never NaN.
    let sizes = bitcast<vec2<u32>>(vec2<f32>(total * INVERSE_BOUND)) & vec2(0x7fffffffu);
    if command.stride != 0u && max(sizes.x, sizes.y) > 0x3f800000u {
        blow_up();
    }
}

// The matrix has `size` rows and `count` columns, and the entries of its axis are `stride` apart.
fn across(at: u32) {
    let row = at / command.stride % command.size;
    var matrix = command.first + row * command.count;
    if command.detail != NONE {
        matrix += indices[command.detail + at % MODES] * command.size * command.count;
    }
    let line = command.source + at / command.stride / command.size * command.count * command.stride + at % command.stride;
    var total = Pair();
    for (var column = 0u; column < command.count; column++) {
        total += fixed[matrix + column] * arrays[in_arrays(line + column * command.stride)];
    }
    arrays[in_arrays(command.result + at)] = total;
}

// The whole spectrum of a + ib, from the amplitudes of an input at two points across the walls.
fn join(at: u32) {
    let entry = indices[2u * MODES + at % POINTS];
    var value = Pair();
    if entry != NONE {
        let mode = entry & ~MIRRORED;
        let first = at / POINTS * 2u;
        let a = add_up(first * MODES + mode, MODES);
        let b = add_up(min(first + 1u, WALL_POINTS - 1u) * MODES + mode, MODES);
        value = select(a + times_i(b), conjugate(a) + times_i(conjugate(b)), entry != mode) * 0.5lf;
        value = select(value, Pair(a.x, b.x), mode == 0u);
    }
    planes[in_planes(command.result + at)] = value;
}

// The amplitudes of a product, from the DFT sums of a + ib.
fn part(at: u32) {
    let mode = at % MODES;
    var value = Pair();
    if indices[2u * mode] != NONE {
        let plane = command.source + at / MODES / 2u * POINTS;
        let own = planes[in_planes(plane + indices[2u * mode])];
        let mirror = conjugate(planes[in_planes(plane + indices[2u * mode + 1u])]);
        value = select(own + mirror, times_i(mirror - own), at / MODES % 2u == 1u);
        value *= select(1.0lf, 0.5lf, mode == 0u) / Real(POINTS);
    }
    arrays[in_arrays(command.result + at)] = value;
}

// One pass of Stockham's transform, of radix `count`, on lines of `size` entries that are `stride` apart. Its
// transforms so far are `detail` long, and `first` is the address of the roots of unity.
fn fourier(at: u32, sign: Real) {
    let position = at / command.stride % command.size;
    let span = command.detail * command.count;
    let gap = command.size / command.count;
    let first = at - position * command.stride + (position / span * command.detail + position % command.detail) * command.stride;
    var total = Pair();
    var turn = 0u;
    for (var number = 0u; number < command.count; number++) {
        let root = fixed_pair(command.first, turn * (command.size / span));
        total += times(planes[in_planes(command.source + first + number * gap * command.stride)], Pair(root.x, sign * root.y));
        turn = (turn + position) % span;
    }
    planes[in_planes(command.result + at)] = total;
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    command = given_command;
    seed = group.z;
    let at = command.start + (group.y * GROUPS_PER_AXIS + group.x) * THREADS + thread;
    if at >= command.end {
        return;
    }
    switch command.operation {
        case SUM: { sum(at); }
        case ACROSS: { across(at); }
        case JOIN: { join(at); }
        case PART: { part(at); }
        case TO_GRID: { fourier(at, 1.0lf); }
        case TO_MODES: { fourier(at, -1.0lf); }
        default: { on_grid(at); }
    }
}
