// A transform of POINTS with a large prime factor is a convolution of SIZE points, which has none:
// multiply by a chirp, spread, multiply by a filter, gather, and multiply by the chirp again.

// Multiplies a cell by a table that has one factor for each position, or by its conjugate.
fn multiply_cell(table: u32, conjugates: bool, place: Place) {
    let factor = load_fixed(table + position_of(place.line, place.item));
    let cell = place.start + place.item;
    put(cell, times(peek(cell), select(factor, conjugate(factor), conjugates)));
}
