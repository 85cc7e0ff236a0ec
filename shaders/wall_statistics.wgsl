// Statistics of pointwise results between walls. An invocation takes one of the PIECES of a pair of points across them.

// For each result, with a part for each of the two points: the sum, the sum of sizes, the most, and the most of the negatives.
var<private> shares: array<array<Pair, SHARE_PAIRS>, STATISTICS>;

fn accumulate(result: u32, row: u32, position: u32, values: Pair) {
    shares[result][0] += values;
    shares[result][1] += abs(values);
    shares[result][2] = max(shares[result][2], select(values, Pair(OUT_OF_RANGE), has_left_domain));
    shares[result][3] = max(shares[result][3], -values);
}

fn on_grid(at: u32) {
    for (var result = 0u; result < STATISTICS; result++) {
        shares[result][2] = Pair(-OUT_OF_RANGE);
        shares[result][3] = Pair(-OUT_OF_RANGE);
    }
    for (var point = at % PIECES; point < POINTS; point += PIECES) {
        products(at / PIECES * POINTS + point, at / PIECES, point);
    }
    for (var index = 0u; index < STATISTICS * SHARE_PAIRS; index++) {
        let place = (index / SHARE_PAIRS * command.len + at) * SHARE_PAIRS + index % SHARE_PAIRS;
        arrays[in_arrays(command.result + place)] = shares[index / SHARE_PAIRS][index % SHARE_PAIRS];
    }
}
