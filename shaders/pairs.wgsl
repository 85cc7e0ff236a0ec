// A complex number, or two neighbouring real values of a row.
alias Pair = vec2<Real>;

fn times(a: Pair, b: Pair) -> Pair {
    return Pair(a.x * b.x - a.y * b.y, a.x * b.y + a.y * b.x);
}

// A compiler may regroup sums and products as if they were exact. It cannot across this, as it does
// not know the condition.
fn fenced(value: Real) -> Real {
    return select(value, 0.0lf, unknown_zero() != 0u);
}

fn times_i(a: Pair) -> Pair {
    return Pair(-a.y, a.x);
}

fn conjugate(a: Pair) -> Pair {
    return Pair(a.x, -a.y);
}
