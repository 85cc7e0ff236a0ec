// Butterflies, in place on the lines in the tile. The host writes their loads and stores.
//
// Those that spread decimate in frequency, and leave values in digit-reversed order. Those that
// gather are their adjoints, and take values so. Pointwise arithmetic does not mind the order, so
// nothing is ever sorted. Swapping the real and imaginary parts before and after a butterfly gives
// its adjoint.
//
// A transform of SIZE points that exceeds the tile takes several kernels. Each runs the butterflies
// among LENGTH points that lie SPAN apart.

struct Butterfly {
    // The first leg has this cell of the tile, and this entry of its line.
    cell: u32,
    entry: u32,
    // The position of the first leg within its block, which picks the twiddles.
    turn: u32,
}

// The butterfly at a place, among those that work within blocks of `radix`·`gap` cells.
fn butterfly(place: Place, radix: u32, gap: u32) -> Butterfly {
    let offset = place.item % gap;
    let entry = place.item / gap * (radix * gap) + offset;
    let turn = offset * SPAN + place.line / ACROSS % SPAN;
    return Butterfly(place.start + entry, entry, turn);
}

// The host makes the twiddles in f64, and lists them so that neighbouring threads read neighbours.
fn twiddled(value: Pair, number: u32) -> Pair {
    return times(value, load_fixed(TWIDDLES + number));
}

// Each function `radix…` gives the sums Σ w[p]·exp(2πi·pq/radix).

fn radix2(w: array<Pair, 2>) -> array<Pair, 2> {
    return array(w[0] + w[1], w[0] - w[1]);
}

fn radix3(w: array<Pair, 3>) -> array<Pair, 3> {
    let even = w[0] - 0.5lf * (w[1] + w[2]);
    let odd = 0.8660254037844386lf * times_i(w[1] - w[2]);
    return array(w[0] + (w[1] + w[2]), even + odd, even - odd);
}

fn radix4(w: array<Pair, 4>) -> array<Pair, 4> {
    let sums = array(w[0] + w[2], w[1] + w[3]);
    let differences = array(w[0] - w[2], times_i(w[1] - w[3]));
    return array(
        sums[0] + sums[1], differences[0] + differences[1],
        sums[0] - sums[1], differences[0] - differences[1],
    );
}

fn radix5(w: array<Pair, 5>) -> array<Pair, 5> {
    // The cosine and the sine of one and of two fifths of a turn.
    let one = Pair(0.30901699437494745lf, 0.9510565162951535lf);
    let two = Pair(-0.8090169943749475lf, 0.5877852522924731lf);
    let s = array(w[1] + w[4], w[2] + w[3]);
    let d = array(times_i(w[1] - w[4]), times_i(w[2] - w[3]));
    let even = array(w[0] + one.x * s[0] + two.x * s[1], w[0] + two.x * s[0] + one.x * s[1]);
    let odd = array(one.y * d[0] + two.y * d[1], two.y * d[0] - one.y * d[1]);
    return array(
        w[0] + s[0] + s[1],
        even[0] + odd[0], even[1] + odd[1],
        even[1] - odd[1], even[0] - odd[0],
    );
}

fn radix7(w: array<Pair, 7>) -> array<Pair, 7> {
    let one = Pair(0.6234898018587335lf, 0.7818314824680298lf);
    let two = Pair(-0.2225209339563144lf, 0.9749279121818236lf);
    let three = Pair(-0.9009688679024191lf, 0.4338837391175581lf);
    let s = array(w[1] + w[6], w[2] + w[5], w[3] + w[4]);
    let d = array(times_i(w[1] - w[6]), times_i(w[2] - w[5]), times_i(w[3] - w[4]));
    let even = array(
        w[0] + one.x * s[0] + two.x * s[1] + three.x * s[2],
        w[0] + two.x * s[0] + three.x * s[1] + one.x * s[2],
        w[0] + three.x * s[0] + one.x * s[1] + two.x * s[2],
    );
    let odd = array(
        one.y * d[0] + two.y * d[1] + three.y * d[2],
        two.y * d[0] - three.y * d[1] - one.y * d[2],
        three.y * d[0] - one.y * d[1] + two.y * d[2],
    );
    return array(
        w[0] + s[0] + s[1] + s[2],
        even[0] + odd[0], even[1] + odd[1], even[2] + odd[2],
        even[2] - odd[2], even[1] - odd[1], even[0] - odd[0],
    );
}

// Rotates a value by an eighth of a turn.
fn eighth(value: Pair) -> Pair {
    return 0.7071067811865476lf * (value + times_i(value));
}

fn radix8(w: array<Pair, 8>) -> array<Pair, 8> {
    let even = radix4(array<Pair, 4>(w[0], w[2], w[4], w[6]));
    let rest = radix4(array<Pair, 4>(w[1], w[3], w[5], w[7]));
    let odd = array(rest[0], eighth(rest[1]), times_i(rest[2]), times_i(eighth(rest[3])));
    return array(
        even[0] + odd[0], even[1] + odd[1], even[2] + odd[2], even[3] + odd[3],
        even[0] - odd[0], even[1] - odd[1], even[2] - odd[2], even[3] - odd[3],
    );
}

fn radix16(w: array<Pair, 16>) -> array<Pair, 16> {
    let one = Pair(0.9238795325112867lf, 0.3826834323650898lf);
    let a = radix4(array<Pair, 4>(w[0], w[4], w[8], w[12]));
    let b = radix4(array<Pair, 4>(w[1], w[5], w[9], w[13]));
    let c = radix4(array<Pair, 4>(w[2], w[6], w[10], w[14]));
    let d = radix4(array<Pair, 4>(w[3], w[7], w[11], w[15]));
    let p = radix4(array<Pair, 4>(a[0], b[0], c[0], d[0]));
    let q = radix4(array<Pair, 4>(a[1], times(b[1], one), eighth(c[1]), times(d[1], one.yx)));
    let r = radix4(array<Pair, 4>(a[2], eighth(b[2]), times_i(c[2]), times_i(eighth(d[2]))));
    let s = radix4(
        array<Pair, 4>(a[3], times(b[3], one.yx), times_i(eighth(c[3])), times(d[3], -one)),
    );
    return array(
        p[0], q[0], r[0], s[0], p[1], q[1], r[1], s[1],
        p[2], q[2], r[2], s[2], p[3], q[3], r[3], s[3],
    );
}
