// The sums and the extremes of pointwise results over the grid. Each workgroup leaves its share.

// For each result: the sums of its values and of their sizes, and the largest of its values and of
// their negatives.
var<private> sums: array<Pair, STATISTICS>;
var<private> extremes: array<Pair, STATISTICS>;

fn start_statistics() {
    for (var result = 0u; result < STATISTICS; result++) {
        extremes[result] = Pair(-OUT_OF_RANGE);
    }
}

// A row of odd size has the same value in both parts of a cell.
fn accumulate(result: u32, row: u32, position: u32, values: Pair) {
    if row < ROWS && position < POINTS {
        let of_second = select(Pair(), Pair(values.y, abs(values.y)), PACKED);
        sums[result] += Pair(values.x, abs(values.x)) + of_second;
        let of_cell = Pair(max(values.x, values.y), -min(values.x, values.y));
        let checked = select(of_cell, Pair(OUT_OF_RANGE), has_left_domain);
        extremes[result] = max(extremes[result], checked);
    }
}

fn store_statistics(group: u32, thread: u32) {
    for (var result = 0u; result < STATISTICS; result++) {
        let sum = fold(sums[result], thread, THREADS, true);
        let extreme = fold(extremes[result], thread, THREADS, false);
        if thread == 0u && group < GROUPS {
            let address = SHARES + 2u * (member * STATISTICS + result) * GROUPS + group;
            store_spectrum(address, sum);
            store_spectrum(address + GROUPS, extreme);
        }
    }
}
