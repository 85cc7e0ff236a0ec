// Shared by every kernel. The host puts before it: the type Real, the constants in capitals, the
// struct Header, and the functions that load from and store to each region of the heap.

// A complex number, or two neighbouring real values of a row.
alias Pair = vec2<Real>;

@group(0) @binding(0) var<uniform> header: Header;
@group(0) @binding(1) var<storage, read> commands: array<vec4<u32>>;
@group(0) @binding(2) var<storage, read> scalars: array<Real>;
// The first step that blew up, and then two words for each measured sum.
@group(0) @binding(3) var<storage, read_write> status: array<atomic<u32>>;

// Lines in flight, indexed [slot][line][position].
var<workgroup> tile: array<Pair, TILE_CELLS>;

// Folds a cell's high bits into its low ones, so that a stride of any power of two spreads over the banks.
fn banked(cell: u32) -> u32 {
    return cell ^ (((cell >> 4u) ^ (cell >> 8u)) & 15u);
}

fn peek(cell: u32) -> Pair {
    return tile[banked(cell)];
}

fn put(cell: u32, value: Pair) {
    tile[banked(cell)] = value;
}

fn times(a: Pair, b: Pair) -> Pair {
    return Pair(a.x * b.x - a.y * b.y, a.x * b.y + a.y * b.x);
}

fn times_i(a: Pair) -> Pair {
    return Pair(-a.y, a.x);
}

fn conjugate(a: Pair) -> Pair {
    return Pair(a.x, -a.y);
}

// A dispatch too long for one axis folds into a second.
fn group_number(group: vec3<u32>) -> u32 {
    return group.y * GROUPS_PER_AXIS + group.x;
}

// Work space is indexed [x][y][z][slot], so a kernel's accesses run on over all its `slots`. A row that
// one workgroup takes whole is packed to just that many.
fn work_address(row_start: u32, in_row: u32, slots: u32, slot: u32) -> u32 {
    return WORK + row_start * SLOTS + in_row * select(SLOTS, slots, ROWS_FIT) + slot;
}

// Where the work space of a point on the axes before this kernel's begins.
fn outer_offset(outer: u32) -> u32 {
    return outer / OUTER_COUNT * PLANE_PITCH + outer % OUTER_COUNT * ROW_PITCH;
}
