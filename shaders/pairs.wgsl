// A complex number, or two neighbouring real values of a row.
alias Pair = vec2<Real>;

fn times(a: Pair, b: Pair) -> Pair {
    return Pair(a.x * b.x - a.y * b.y, a.x * b.y + a.y * b.x);
}

fn times_i(a: Pair) -> Pair {
    return Pair(-a.y, a.x);
}

fn conjugate(a: Pair) -> Pair {
    return Pair(a.x, -a.y);
}
