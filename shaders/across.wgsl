// Products of real matrices with mixed arrays, each along one axis with walls. A mixed array is
// indexed [entry across the walls][horizontal mode].
//
// A thread sums TILE_ROWS entries of one line in registers, over one of the SLICES of the columns.
// Neighbouring threads take neighbouring lines, so their loads are contiguous.
// src/backend/gpu/kernels/across.rs lays out the matrices.

const PRODUCT_WORDS = 4u;
const ROW_PAIRS = TILE_ROWS / 2u;

struct Product {
    first_group: u32,
    end_group: u32,
    lines: u32,
    stride: u32,
    source: u32,
    result: u32,
    entries: u32,
    variant_list: u32,
    rows: u32,
    columns: u32,
    variants: u32,
    blocks: u32,
    tiles: u32,
    block_columns: u32,
}

// The product that a workgroup has a share of. Its sizes are not in the header, which is a uniform.
// Lavapipe may compile a kernel anew for each uniform that steers its loops, and keeps all that code
// until the process crashes.
fn product_of(group: u32) -> Product {
    var record = header.first_input;
    while group >= commands[record].y {
        record += PRODUCT_WORDS;
    }
    let work = commands[record];
    let addresses = commands[record + 1u];
    let sizes = commands[record + 2u];
    let tiling = commands[record + 3u];
    return Product(
        work.x, work.y, work.z, work.w,
        addresses.x, addresses.y, addresses.z, addresses.w,
        sizes.x, sizes.y, sizes.z, sizes.w,
        tiling.x, tiling.y,
    );
}

// Where a line begins, in an array whose lines have this length.
fn line_start(product: Product, start: u32, line: u32, length: u32) -> u32 {
    let in_member = line / product.stride * length * product.stride + line % product.stride;
    return start + member * array_pitch(product.lines * length) + in_member;
}

// One slice's share of the rows of a tile, on one line.
fn partial_sums(product: Product, row_tile: u32, line: u32, slice: u32) -> array<Pair, TILE_ROWS> {
    var entries = product.entries + row_tile * product.block_columns * ROW_PAIRS * product.variants;
    if product.variant_list != 0u {
        entries += as_word(load_spectrum(product.variant_list + fourier_mode(line)));
    }
    let source = line_start(product, product.source, line, product.columns);
    let block = row_tile % product.blocks;
    var totals: array<Pair, TILE_ROWS>;
    for (var in_block = slice; in_block < product.block_columns; in_block += SLICES) {
        // A column past the last has entries of zero.
        let column = min(in_block * product.blocks + block, product.columns - 1u);
        let value = load_spectrum(source + column * product.stride);
        for (var pair = 0u; pair < ROW_PAIRS; pair++) {
            let factors = load_spectrum(entries + (in_block * ROW_PAIRS + pair) * product.variants);
            totals[2u * pair] += factors.x * value;
            totals[2u * pair + 1u] += factors.y * value;
        }
    }
    return totals;
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    member = member_number(group);
    let product = product_of(group_number(group));
    let index = (group_number(group) - product.first_group) * THREADS + thread;
    let slice = index / TILE_LINES % SLICES;
    let tile_number = index / (TILE_LINES * SLICES);
    let row_tile = tile_number % product.tiles;
    let line = tile_number / product.tiles * TILE_LINES + index % TILE_LINES;
    var totals: array<Pair, TILE_ROWS>;
    if line < product.lines {
        totals = partial_sums(product, row_tile, line, slice);
    }

    // The slices take the rows in turn, and add up their shares in a fixed order.
    let result = line_start(product, product.result, line, product.rows);
    let first_row = row_tile / product.blocks * TILE_ROWS * product.blocks + row_tile % product.blocks;
    for (var in_tile = 0u; in_tile < TILE_ROWS; in_tile++) {
        tile[thread] = totals[in_tile];
        workgroupBarrier();
        let row = first_row + in_tile * product.blocks;
        if slice == in_tile % SLICES && line < product.lines && row < product.rows {
            var total = Pair();
            for (var other = 0u; other < SLICES; other++) {
                total += tile[thread - slice * TILE_LINES + other * TILE_LINES];
            }
            store_spectrum(result + row * product.stride, total);
        }
        workgroupBarrier();
    }
}
