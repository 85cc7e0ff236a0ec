// The pointwise functions, to a few units in the last place. WGSL's built-in ones do not exist in
// f64, and in f32 its sin and cos may be wrong by 2^-11. There are no loops here: Mesa's software
// adapter stops a shader's loops after 65,535 turns in all.

// Fast math, which Metal has by default, may fold a constant NaN or infinity away. So both are
// made at run time.
fn from_bits(bits: u32) -> Real {
    return Real(bitcast<f32>(bits | unknown_zero()));
}

// A NaN cannot be trusted to reach the test for a blow-up, so the kernel is told directly.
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

// Each constant is split so that its first part times a whole number is exact. That difference is
// then `fenced`.
const LN2_HIGH = 0.693359375lf;
const LN2_LOW = -2.1219444005469058e-4lf;
const HALF_PI_HIGH = 1.5703125lf;
const HALF_PI_MIDDLE = 4.837512969970703e-4lf;
const HALF_PI_LOW = 7.549789954891882e-8lf;

// e^r − 1 for |r| ≤ ln(2)/2.
fn small_expm1(r: Real) -> Real {
    var p = 1.0lf / 40320.0lf;
    if DOUBLE {
        let tail = 1.0lf / 39916800.0lf
            + r * (1.0lf / 479001600.0lf + r * (1.0lf / 6227020800.0lf));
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
    let value = ldexp(1.0lf + small_expm1(fenced(near - n * LN2_HIGH) - n * LN2_LOW), half)
        * ldexp(1.0lf, i32(n) - half);
    return select(select(select(value, 0.0lf, x < -limit), infinity(), x > limit), x, is_nan(x));
}

fn real_expm1(x: Real) -> Real {
    return select(real_exp(x) - 1.0lf, small_expm1(x), abs(x) < 0.34lf);
}

// (m, n) stands for m·2^n. Moves `bits` from m to n if m is that far from 1.
fn rebalance(parts: Pair, bits: i32) -> Pair {
    let shift = select(
        select(0, bits, parts.x > ldexp(1.0lf, bits)),
        -bits,
        parts.x < ldexp(1.0lf, -bits)
    );
    return Pair(ldexp(parts.x, -shift), parts.y + Real(shift));
}

// atanh(s)/s for |s| ≤ 0.172. Then log((1 + s)/(1 − s)) is 2s times this.
fn atanh_over_argument(s: Real) -> Real {
    let q = s * s;
    var p = 1.0lf / 9.0lf;
    if DOUBLE {
        let tail = 1.0lf / 17.0lf + q * (1.0lf / 19.0lf + q * (1.0lf / 21.0lf));
        p += q * (1.0lf / 11.0lf + q * (1.0lf / 13.0lf + q * (1.0lf / 15.0lf + q * tail)));
    }
    return 1.0lf + q * (1.0lf / 3.0lf + q * (0.2lf + q * (1.0lf / 7.0lf + q * p)));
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
    let s = (m - 1.0lf) / (m + 1.0lf);
    let p = atanh_over_argument(s);
    let value = n * LN2_HIGH + (2.0lf * s * p + n * LN2_LOW);
    let at_ends = select(select(value, x, exponent == 128), -infinity(), x == 0.0lf);
    return within_domain(at_ends, x < 0.0lf || is_nan(x));
}

// Returns (cos x, sin x).
fn circle(x: Real) -> Pair {
    let n = floor(x * 0.6366197723675814lf + 0.5lf);
    let r = fenced(fenced(x - n * HALF_PI_HIGH) - n * HALF_PI_MIDDLE) - n * HALF_PI_LOW;
    let q = -r * r;
    var p = Pair(1.0lf / 40320.0lf, 1.0lf / 362880.0lf);
    if DOUBLE {
        var tail = Pair(1.0lf / 20922789888000.0lf, 1.0lf / 355687428096000.0lf);
        tail = Pair(1.0lf / 87178291200.0lf, 1.0lf / 1307674368000.0lf) + q * tail;
        tail = Pair(1.0lf / 479001600.0lf, 1.0lf / 6227020800.0lf) + q * tail;
        p += q * q * tail;
    }
    p += q * Pair(1.0lf / 3628800.0lf, 1.0lf / 39916800.0lf);
    p = Pair(1.0lf / 24.0lf, 1.0lf / 120.0lf)
        + q * (Pair(1.0lf / 720.0lf, 1.0lf / 5040.0lf) + q * p);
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
    return within_domain(
        select(size, -size, base < 0.0lf && is_odd),
        base < 0.0lf && floor(exponent) != exponent
    );
}

// WGSL's f32 atan2 is good to 5e-4. The point is turned back by it, and a series finds the angle
// left.
fn real_atan2(y: Real, x: Real) -> Real {
    let size = max(abs(x), abs(y));
    let point = Pair(x, abs(y)) / size;
    let rough = select(
        Real(atan2(f32(point.y), f32(point.x))),
        1.5707963267948966lf,
        abs(point.x) < 1e-4lf
    );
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

fn real_log10(x: Real) -> Real {
    return 0.4342944819032518lf * real_log(x);
}

fn real_log1p(x: Real) -> Real {
    let s = x / (2.0lf + x);
    return select(real_log(1.0lf + x), 2.0lf * s * atanh_over_argument(s), abs(s) < 0.17lf);
}

fn real_asin(x: Real) -> Real {
    return real_atan2(x, real_sqrt((1.0lf - x) * (1.0lf + x)));
}

fn real_acos(x: Real) -> Real {
    return real_atan2(real_sqrt((1.0lf - x) * (1.0lf + x)), x);
}

fn real_atan(x: Real) -> Real {
    return real_atan2(clamp(x, -1e30lf, 1e30lf), 1.0lf);
}

fn real_asinh(x: Real) -> Real {
    let size = abs(x);
    return real_sign(x) * real_log1p(size + size * (size / (1.0lf + real_hypot(size, 1.0lf))));
}

fn real_acosh(x: Real) -> Real {
    let excess = x - 1.0lf;
    return real_log1p(excess + real_sqrt(excess) * sqrt(x + 1.0lf));
}

fn real_atanh(x: Real) -> Real {
    let size = abs(x);
    return within_domain(
        0.5lf * real_sign(x) * real_log1p(2.0lf * size / (1.0lf - size)),
        size > 1.0lf
    );
}

// erfc(x) for x ≥ 0. The polynomial interpolates (1 + 2x)·exp(x²)·erfc(x) at Chebyshev points of t,
// a form that is due to Shepherd and Laframboise (1981).
fn positive_erfc(size: Real) -> Real {
    let x = min(size, 30.0lf);
    let t = (x - 4.0lf) / (x + 4.0lf);
    var p = 9.655408225482863e-10lf;
    p = -1.6357383982124768e-08lf
        + t * (-1.2544825403855518e-08lf + t * (1.5712153638319064e-09lf + t * p));
    p = -8.218020654813044e-07lf
        + t * (7.111912428010423e-08lf + t * (1.0683442926744586e-07lf + t * p));
    p = -1.1225140354449658e-05lf
        + t * (5.707239573693257e-06lf + t * (2.980596055322769e-07lf + t * p));
    p = -0.00019925700412184815lf
        + t * (0.0001506231178516207lf + t * (-2.439811794207995e-05lf + t * p));
    p = -0.01619773397992426lf
        + t * (0.005031970032548695lf + t * (-0.0007577737141838885lf + t * p));
    p = 0.09373283499865172lf + t * (-0.06633036582050367lf + t * (0.0371675155318432lf + t * p));
    p = 0.015379652102610162lf + t * (0.0680970542546862lf + t * (-0.10103906603585294lf + t * p));
    p = 1.2329951186255526lf + t * (-0.1396211168405625lf + t * p);
    // The square of the leading bits is exact, and rounding x² whole would cost x² units in the
    // last place.
    let high = floor(128.0lf * x) / 128.0lf;
    return real_exp(-high * high) * real_exp(fenced(high - x) * (high + x)) * p
        / (1.0lf + 2.0lf * x);
}

fn real_erfc(x: Real) -> Real {
    let tail = positive_erfc(abs(x));
    return select(select(tail, 2.0lf - tail, x < 0.0lf), x, is_nan(x));
}

fn real_erf(x: Real) -> Real {
    // This is the Taylor series of erf.
    let q = min(x * x, 1.0lf);
    var p = 9.422759064650411e-11lf;
    p = -1.6365844691234924e-07lf
        + q * (1.4807192815879218e-08lf + q * (-1.2290555301717926e-09lf + q * p));
    p = 0.00012055332981789664lf
        + q * (-1.492565035840625e-05lf + q * (1.6462114365889246e-06lf + q * p));
    p = -0.026866170645131252lf
        + q * (0.005223977625442188lf + q * (-0.0008548327023450852lf + q * p));
    p = 1.1283791670955126lf + q * (-0.37612638903183754lf + q * (0.11283791670955126lf + q * p));
    return select(real_sign(x) * (1.0lf - positive_erfc(abs(x))), x * p, abs(x) < 0.5lf);
}

fn real_floor(x: Real) -> Real {
    return floor(x);
}

fn real_sinc(x: Real) -> Real {
    return select(real_sin(x) / x, 1.0lf, x == 0.0lf);
}

fn real_mod(a: Real, b: Real) -> Real {
    // b is split, so that the larger part of the product is exact.
    // With a mask that it knew, a compiler could drop the rounding to f32.
    let mask = select(0xfffff000u, 0xffffffffu, DOUBLE) ^ unknown_zero();
    let high = Real(bitcast<f32>(bitcast<u32>(f32(b)) & mask));
    let quotient = floor(a / b);
    let rest = fenced(a - quotient * high) - quotient * fenced(b - high);
    return within_domain(select(rest, rest + b, rest * sign(b) < 0.0lf), b == 0.0lf);
}

fn real_less(a: Real, b: Real) -> Real {
    return select(select(0.0lf, 1.0lf, a < b), a + b, is_nan(a) || is_nan(b));
}

fn real_at_most(a: Real, b: Real) -> Real {
    return select(select(0.0lf, 1.0lf, a <= b), a + b, is_nan(a) || is_nan(b));
}

fn real_when(condition: Real, value: Real) -> Real {
    return select(select(value, 0.0lf, condition == 0.0lf), condition, is_nan(condition));
}

fn real_unless(condition: Real, value: Real) -> Real {
    return select(select(0.0lf, value, condition == 0.0lf), condition, is_nan(condition));
}
