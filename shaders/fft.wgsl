// Butterflies of radix 2, 3, 4, 5 and 7, in place on the lines in the tile.
//
// Those that spread decimate in frequency, and leave values in digit-reversed order. Those that gather
// are their adjoints, and take values so. Pointwise arithmetic does not mind the order, so nothing is
// ever sorted.
//
// A transform of SIZE points that exceeds the tile takes several kernels. Each runs the butterflies
// among LENGTH points that lie SPAN apart.

struct Butterfly {
    cell: u32,
    gap: u32,
    turn: u32,
    spreads: bool,
}

// Butterfly `number`, among those of one radix that work within blocks of `block` cells.
fn butterfly(first_line: u32, number: u32, radix: u32, block: u32, spreads: bool) -> Butterfly {
    let gap = block / radix;
    let offset = number % gap;
    let cell = (number - offset) * radix + offset;
    let line = first_line + cell % SLOT_CELLS / LENGTH;
    return Butterfly(cell, gap, (offset * SPAN + line / ACROSS % SPAN) * (SIZE / SPAN / block), spreads);
}

// The host makes the twiddles exp(2πi·turn/SIZE) in f64.
fn twiddled(own: Butterfly, leg: u32, value: Pair) -> Pair {
    if leg == 0u || own.gap * SPAN == 1u {
        return value;
    }
    return times(value, load_fixed(TWIDDLES + leg * own.turn));
}

fn take(own: Butterfly, leg: u32) -> Pair {
    let value = peek(own.cell + leg * own.gap);
    return select(twiddled(own, leg, conjugate(value)), value, own.spreads);
}

fn give(own: Butterfly, leg: u32, value: Pair) {
    put(own.cell + leg * own.gap, select(conjugate(value), twiddled(own, leg, value), own.spreads));
}

fn give_mirrored(own: Butterfly, leg: u32, radix: u32, even: Pair, odd: Pair) {
    give(own, leg, even + times_i(odd));
    give(own, radix - leg, even - times_i(odd));
}

struct Folded {
    even: Pair,
    odd: Pair,
}

fn fold(own: Butterfly, leg: u32, other_leg: u32) -> Folded {
    let a = take(own, leg);
    let b = take(own, other_leg);
    return Folded(a + b, a - b);
}

fn radix2(own: Butterfly) {
    let a = fold(own, 0u, 1u);
    give(own, 0u, a.even);
    give(own, 1u, a.odd);
}

fn radix3(own: Butterfly) {
    let first = take(own, 0u);
    let a = fold(own, 1u, 2u);
    give(own, 0u, first + a.even);
    give_mirrored(own, 1u, 3u, first - 0.5lf * a.even, 0.8660254037844386lf * a.odd);
}

fn radix4(own: Butterfly) {
    let a = fold(own, 0u, 2u);
    let b = fold(own, 1u, 3u);
    give(own, 0u, a.even + b.even);
    give(own, 2u, a.even - b.even);
    give_mirrored(own, 1u, 4u, a.odd, b.odd);
}

fn radix5(own: Butterfly) {
    // The cosine and the sine of one and of two fifths of a turn.
    let one = Pair(0.30901699437494745lf, 0.9510565162951535lf);
    let two = Pair(-0.8090169943749475lf, 0.5877852522924731lf);
    let first = take(own, 0u);
    let a = fold(own, 1u, 4u);
    let b = fold(own, 2u, 3u);
    give(own, 0u, first + a.even + b.even);
    give_mirrored(own, 1u, 5u, first + one.x * a.even + two.x * b.even, one.y * a.odd + two.y * b.odd);
    give_mirrored(own, 2u, 5u, first + two.x * a.even + one.x * b.even, two.y * a.odd - one.y * b.odd);
}

fn radix7(own: Butterfly) {
    let one = Pair(0.6234898018587335lf, 0.7818314824680298lf);
    let two = Pair(-0.2225209339563144lf, 0.9749279121818236lf);
    let three = Pair(-0.9009688679024191lf, 0.4338837391175581lf);
    let first = take(own, 0u);
    let a = fold(own, 1u, 6u);
    let b = fold(own, 2u, 5u);
    let c = fold(own, 3u, 4u);
    give(own, 0u, first + a.even + b.even + c.even);
    give_mirrored(own, 1u, 7u, first + one.x * a.even + two.x * b.even + three.x * c.even, one.y * a.odd + two.y * b.odd + three.y * c.odd);
    give_mirrored(own, 2u, 7u, first + two.x * a.even + three.x * b.even + one.x * c.even, two.y * a.odd - three.y * b.odd - one.y * c.odd);
    give_mirrored(own, 3u, 7u, first + three.x * a.even + one.x * b.even + two.x * c.even, three.y * a.odd - one.y * b.odd + two.y * c.odd);
}
