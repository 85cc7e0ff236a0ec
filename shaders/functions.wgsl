// The pointwise functions, to a few units in the last place. WGSL's own do not exist in f64, and in
// f32 its sin and cos may be wrong by 2^-11. There are no loops here: Mesa's software adapter stops a
// shader's loops after 65,535 turns in all.

// Fast math, which Metal has by default, may fold a constant NaN or infinity away. So these are made at run time.
fn from_bits(bits: u32) -> Real {
    return Real(bitcast<f32>(bits | unknown_zero()));
}

// Nor can a NaN be trusted to reach the test for a blow-up, so the kernel is told directly.
fn within_domain(value: Real, is_outside: bool) -> Real {
    has_left_domain = has_left_domain || is_outside;
    return select(value, not_a_number(), is_outside);
}

fn not_a_number() -> Real {
    return from_bits(0x7fc00000u);
}

fn infinity() -> Real {
    return from_bits(0x7f800000u);
}

fn is_nan(x: Real) -> bool {
    return (bitcast<u32>(f32(x)) & 0x7fffffffu) > 0x7f800000u;
}

// Each constant is split so that its first part times a whole number is exact.
const LN2_HIGH = 0.693359375lf;
const LN2_LOW = -2.1219444005469058e-4lf;
const HALF_PI_HIGH = 1.5703125lf;
const HALF_PI_MIDDLE = 4.837512969970703e-4lf;
const HALF_PI_LOW = 7.549789954891882e-8lf;

// e^r − 1 for |r| ≤ ln(2)/2.
fn small_expm1(r: Real) -> Real {
    var p = 1.0lf / 40320.0lf;
    if DOUBLE {
        let tail = 1.0lf / 39916800.0lf + r * (1.0lf / 479001600.0lf + r * (1.0lf / 6227020800.0lf));
        p += r * (1.0lf / 362880.0lf + r * (1.0lf / 3628800.0lf + r * tail));
    }
    p = 1.0lf / 120.0lf + r * (1.0lf / 720.0lf + r * (1.0lf / 5040.0lf + r * p));
    return r + r * r * (0.5lf + r * (1.0lf / 6.0lf + r * (1.0lf / 24.0lf + r * p)));
}

fn real_exp(x: Real) -> Real {
    let limit = select(88.7lf, 709.7lf, DOUBLE);
    let near = clamp(x, -limit, limit);
    let n = floor(near * 1.4426950408889634lf + 0.5lf);
    // In two halves, as 2^n alone can be out of range where the result is not.
    let half = i32(n) / 2;
    let value = ldexp(1.0lf + small_expm1(near - n * LN2_HIGH - n * LN2_LOW), half) * ldexp(1.0lf, i32(n) - half);
    return select(select(select(value, 0.0lf, x < -limit), infinity(), x > limit), x, is_nan(x));
}

fn real_expm1(x: Real) -> Real {
    return select(real_exp(x) - 1.0lf, small_expm1(x), abs(x) < 0.34lf);
}

// (m, n) stands for m·2^n. Moves `bits` from m to n if m is that far from 1.
fn rebalance(parts: Pair, bits: i32) -> Pair {
    let shift = select(select(0, bits, parts.x > ldexp(1.0lf, bits)), -bits, parts.x < ldexp(1.0lf, -bits));
    return Pair(ldexp(parts.x, -shift), parts.y + Real(shift));
}

fn real_log(x: Real) -> Real {
    // naga's frexp needs 64-bit integers in f64, so the exponent is read from an f32.
    var parts = Pair(x, 0.0lf);
    if DOUBLE {
        parts = rebalance(rebalance(rebalance(parts, 512), 256), 128);
    }
    parts = rebalance(parts, 64);
    let exponent = i32((bitcast<u32>(f32(parts.x * 1.4142135623730951lf)) >> 23u) & 255u) - 127;
    let m = ldexp(parts.x, -exponent);
    let n = parts.y + Real(exponent);
    // log(m) = 2·atanh(s)
    let s = (m - 1.0lf) / (m + 1.0lf);
    let q = s * s;
    var p = 1.0lf / 9.0lf;
    if DOUBLE {
        let tail = 1.0lf / 17.0lf + q * (1.0lf / 19.0lf + q * (1.0lf / 21.0lf));
        p += q * (1.0lf / 11.0lf + q * (1.0lf / 13.0lf + q * (1.0lf / 15.0lf + q * tail)));
    }
    p = 1.0lf + q * (1.0lf / 3.0lf + q * (0.2lf + q * (1.0lf / 7.0lf + q * p)));
    let value = n * LN2_HIGH + (2.0lf * s * p + n * LN2_LOW);
    let at_ends = select(select(value, x, exponent == 128), -infinity(), x == 0.0lf);
    return within_domain(at_ends, x < 0.0lf || is_nan(x));
}

// (cos x, sin x)
fn circle(x: Real) -> Pair {
    let n = floor(x * 0.6366197723675814lf + 0.5lf);
    let r = x - n * HALF_PI_HIGH - n * HALF_PI_MIDDLE - n * HALF_PI_LOW;
    let q = -r * r;
    var p = Pair(1.0lf / 40320.0lf, 1.0lf / 362880.0lf);
    if DOUBLE {
        var tail = Pair(1.0lf / 20922789888000.0lf, 1.0lf / 355687428096000.0lf);
        tail = Pair(1.0lf / 87178291200.0lf, 1.0lf / 1307674368000.0lf) + q * tail;
        tail = Pair(1.0lf / 479001600.0lf, 1.0lf / 6227020800.0lf) + q * tail;
        p += q * q * tail;
    }
    p += q * Pair(1.0lf / 3628800.0lf, 1.0lf / 39916800.0lf);
    p = Pair(1.0lf / 24.0lf, 1.0lf / 120.0lf) + q * (Pair(1.0lf / 720.0lf, 1.0lf / 5040.0lf) + q * p);
    p = Pair(1.0lf, r) + q * Pair(1.0lf, r) * (Pair(0.5lf, 1.0lf / 6.0lf) + q * p);
    let quadrant = u32(n - 4.0lf * floor(0.25lf * n));
    p = select(p, times_i(p), (quadrant & 1u) != 0u);
    return select(p, -p, (quadrant & 2u) != 0u);
}

fn real_sin(x: Real) -> Real {
    return circle(x).y;
}

fn real_cos(x: Real) -> Real {
    return circle(x).x;
}

fn real_tan(x: Real) -> Real {
    let point = circle(x);
    return point.y / point.x;
}

fn real_sinh(x: Real) -> Real {
    return 0.5lf * (real_expm1(x) - real_expm1(-x));
}

fn real_cosh(x: Real) -> Real {
    let grown = real_exp(abs(x));
    return 0.5lf * (grown + 1.0lf / grown);
}

fn real_tanh(x: Real) -> Real {
    let decayed = real_expm1(-2.0lf * abs(x));
    return -real_sign(x) * decayed / (decayed + 2.0lf);
}

fn real_sech(x: Real) -> Real {
    let decayed = real_exp(-abs(x));
    return 2.0lf * decayed / (1.0lf + decayed * decayed);
}

fn real_sqrt(x: Real) -> Real {
    return within_domain(sqrt(x), x < 0.0lf);
}

fn real_abs(x: Real) -> Real {
    return abs(x);
}

fn real_sign(x: Real) -> Real {
    return select(select(x, 1.0lf, x > 0.0lf), -1.0lf, x < 0.0lf);
}

fn real_min(a: Real, b: Real) -> Real {
    return select(min(a, b), a + b, is_nan(a) || is_nan(b));
}

fn real_max(a: Real, b: Real) -> Real {
    return select(max(a, b), a + b, is_nan(a) || is_nan(b));
}

fn real_power(base: Real, exponent: Real) -> Real {
    let size = select(real_exp(exponent * real_log(abs(base))), 1.0lf, exponent == 0.0lf);
    let is_odd = 2.0lf * floor(0.5lf * exponent) != exponent;
    return within_domain(select(size, -size, base < 0.0lf && is_odd), base < 0.0lf && floor(exponent) != exponent);
}

// WGSL's f32 atan2 is good to 5e-4. The point is turned back by it, and a series finds the angle left.
fn real_atan2(y: Real, x: Real) -> Real {
    let size = max(abs(x), abs(y));
    let point = Pair(x, abs(y)) / size;
    let rough = select(Real(atan2(f32(point.y), f32(point.x))), 1.5707963267948966lf, abs(point.x) < 1e-4lf);
    let rest = times(point, conjugate(circle(rough)));
    let slope = rest.y / rest.x;
    let angle = rough + slope * (1.0lf - slope * slope * (1.0lf / 3.0lf - 0.2lf * slope * slope));
    return select(select(angle, -angle, y < 0.0lf), 0.0lf, size == 0.0lf);
}

fn real_hypot(x: Real, y: Real) -> Real {
    let size = real_max(abs(x), abs(y));
    let point = Pair(x, y) / size;
    return select(size * sqrt(point.x * point.x + point.y * point.y), 0.0lf, size == 0.0lf);
}
