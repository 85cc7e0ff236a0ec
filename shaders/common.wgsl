// Every spectral kernel begins with this file. The host puts before it: the type Real, the
// constants in capitals, the struct Header with the `header` at binding 0, and the functions that
// load from and store to each region of the heap.

@group(0) @binding(1) var<storage, read> commands: array<vec4<u32>>;
@group(0) @binding(2) var<storage, read> scalars: array<Real>;
// The status holds blow-ups, speeds and changes. src/backend/gpu/runtime/status.rs has its layout.
@group(0) @binding(3) var<storage, read_write> status: array<atomic<u32>>;

// The third axis of a dispatch runs over the members of a batch.
var<private> member: u32;

// A function sets this flag if its argument is outside its domain.
var<private> has_left_domain: bool;

// This is always zero, which no compiler can know.
fn unknown_zero() -> u32 {
    return header.end >> 31u;
}

// Members that differ only by seed share their tables and scalars.
fn parameter_set() -> u32 {
    return member / SEEDS;
}

fn scalar(number: u32) -> Real {
    // Between walls, a dispatch has only one parameter set.
    if HAS_WALLS {
        return scalars[number];
    }
    return scalars[number * PARAMETER_SETS + parameter_set()];
}

// The entries of each array. Between walls, an array has MODES of them for each function or point
// across the walls.
fn array_len() -> u32 {
    return select(MODES, header.array_len, HAS_WALLS);
}

// The distance from one member's array of `len` entries to the next member's.
fn array_pitch(len: u32) -> u32 {
    return (len + ALIGNMENT - 1u) / ALIGNMENT * ALIGNMENT;
}

fn in_array(start: u32, entry: u32) -> u32 {
    return start + member * select(ARRAY_PITCH, array_pitch(header.array_len), HAS_WALLS) + entry;
}

// The mode along the periodic axes that an entry of an array belongs to.
fn fourier_mode(entry: u32) -> u32 {
    return select(entry, entry % MODES, HAS_WALLS);
}

// The heap holds only reals, so a word is kept as its two halves, which f32 has exactly.
fn as_word(pair: Pair) -> u32 {
    let halves = vec2<u32>(vec2<f32>(pair));
    return halves.x | (halves.y << 16u);
}

// Keeps the largest part in a word of the status, as the bits of its fourth root, which fits an
// f32.
fn all_reduce_max(word: u32, value: Pair) {
    let roots = bitcast<vec2<u32>>(vec2<f32>(sqrt(sqrt(abs(value))))) & vec2(0x7fffffffu);
    let bits = max(roots.x, roots.y);
    // Most modes are small, and need not queue for the atomic.
    if bits > atomicLoad(&status[word]) {
        atomicMax(&status[word], bits);
    }
}

// The tile holds the lines in flight, indexed [slot][line][position].
var<workgroup> tile: array<Pair, TILE_CELLS>;

// Folds a cell's high bits into its low ones, so that this kernel's strides spread over the banks.
fn banked(cell: u32) -> u32 {
    return cell ^ (((cell >> NEAR_SHIFT) ^ (cell >> FAR_SHIFT)) & 15u);
}

fn peek(cell: u32) -> Pair {
    return tile[banked(cell)];
}

fn put(cell: u32, value: Pair) {
    tile[banked(cell)] = value;
}

// A dispatch too long for one axis folds into a second. Between walls, it is cut into several.
fn group_number(group: vec3<u32>) -> u32 {
    return select(0u, header.first_group, HAS_WALLS) + group.y * GROUPS_PER_AXIS + group.x;
}

fn member_number(group: vec3<u32>) -> u32 {
    return select(0u, header.first_member, HAS_WALLS) + group.z;
}

// Work space is indexed [x][y][z][slot], so a kernel's accesses run on over all its `slots`. A row
// that one workgroup takes whole is packed to just that many.
fn work_address(row_start: u32, in_row: u32, slots: u32, slot: u32) -> u32 {
    let point_pitch = select(SLOTS, slots, ROWS_FIT);
    return WORK + member * WORK_PITCH + row_start * SLOTS + in_row * point_pitch + slot;
}

// Where the work space of a point on the axes before this kernel's begins.
fn outer_offset(outer: u32) -> u32 {
    return outer / OUTER_COUNT * PLANE_PITCH + outer % OUTER_COUNT * ROW_PITCH;
}
