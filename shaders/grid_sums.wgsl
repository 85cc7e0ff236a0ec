// Adds a pointwise result to its sum over the run. A member has `count` such sums from `first` on,
// each with a pair for every cell of the grid.
fn add_to_grid_sum(first: u32, count: u32, sum: u32, row: u32, position: u32, values: Pair) {
    if row < ROWS && position < POINTS {
        let address = first + ((member * count + sum) * ROWS + row) * POINTS + position;
        store_spectrum(address, load_spectrum(address) + values);
    }
}
