// Weighted sums of spectra at one mode: the multipliers of N, and every scheme's update.
//
// A term is data, so the loops here serve every stage of every scheme. All invocations walk the same
// terms, and the branches never diverge. For the sums of a run's usual step the host unrolls these
// loops, into calls of the same functions.

fn load_array(start: u32, mode: u32) -> Pair {
    return load_spectrum(in_array(start, mode));
}

fn store_array(start: u32, mode: u32, value: Pair) {
    store_spectrum(in_array(start, mode), value);
}

fn load_product(slot: u32, mode: u32, cell: u32) -> Pair {
    let value = peek(slot * SLOT_CELLS + cell);
    // Bluestein leaves rounding in the mean's imaginary part, which an unstable L would grow.
    return Pair(value.x, select(value.y, 0.0lf, HAS_MEAN && fourier_mode(mode) == 0u));
}

// A horizontal table serves every entry across the walls, and only one parameter set.
fn table_entry(flags: u32, mode: u32) -> u32 {
    if HAS_WALLS && (flags & HORIZONTAL_TABLE) != 0u {
        return fourier_mode(mode);
    }
    return parameter_set() * ARRAY_PITCH + mode;
}

fn complex_factor(table: u32, flags: u32, mode: u32) -> Pair {
    return load_spectrum(table + table_entry(flags, mode));
}

fn real_factor(table: u32, flags: u32, mode: u32) -> Real {
    let entry = table_entry(flags, mode);
    let factors = load_spectrum(table + entry / 2u);
    return select(factors.x, factors.y, (entry & 1u) == 1u);
}

// The multiply-adds are spelt out, so that a sum rounds the same way whether it is unrolled or not.
fn times_factor(value: Pair, factor: Pair) -> Pair {
    return fma(value, factor.xx, times_i(value) * factor.y);
}

fn add_term(sum: Pair, value: Pair, scalar_number: u32) -> Pair {
    return fma(value, Pair(scalar(scalar_number)), sum);
}

// Reports how far the measured sum of this `number` in the dispatch has moved its target.
fn measure(number: u32, before: Pair, sum: Pair) {
    let word = header.first_measure + 2u * (number * MEMBERS + member);
    all_reduce_max(word, sum - before);
    all_reduce_max(word + 1u, sum);
}

// Compares bits, because a compiler may assume that a float is never NaN.
fn is_past_bound(value: Real) -> bool {
    return (bitcast<u32>(f32(value * INVERSE_BOUND)) & 0x7fffffffu) > 0x3f800000u;
}

fn watch(sum: Pair) {
    if is_past_bound(sum.x) || is_past_bound(sum.y) {
        atomicMax(&status[member], ~header.step);
    }
}

fn plus_term(sum: Pair, term: vec4<u32>, mode: u32, cell: u32) -> Pair {
    let flags = term[TERM_FLAGS];
    var value = Pair();
    if (flags & FROM_ARRAY) != 0u {
        value = load_array(term[TERM_SOURCE], mode);
    } else if (flags & FROM_PRODUCT) != 0u {
        value = load_product(term[TERM_SOURCE], mode, cell);
    }
    if (flags & COMPLEX_TABLE) != 0u {
        value = times_factor(value, complex_factor(term[TERM_TABLE], flags, mode));
    } else if (flags & REAL_TABLE) != 0u {
        value *= real_factor(term[TERM_TABLE], flags, mode);
    } else if (flags & CONJUGATE_ARRAY) != 0u {
        let factor = load_array(term[TERM_TABLE], mode);
        value = times_factor(value, Pair(factor.x, -factor.y));
    }
    if (flags & TIMES_I) != 0u {
        value = times_i(value);
    }
    return add_term(sum, value, flags >> SCALAR_SHIFT);
}

// Puts each input of a transform in its slot of the tile.
fn form_inputs(mode: u32, cell: u32) {
    var sum = Pair();
    for (var index = header.first_input; index < header.first_sum; index++) {
        let term = commands[index];
        sum = plus_term(sum, term, mode, cell);
        if (term[TERM_FLAGS] & ENDS_SUM) != 0u {
            put(term[TERM_TARGET] * SLOT_CELLS + cell, sum);
            sum = Pair();
        }
    }
}

fn clear_inputs(cell: u32) {
    for (var slot = 0u; slot < INPUTS; slot++) {
        put(slot * SLOT_CELLS + cell, Pair());
    }
}

// Stores each sum in its array. Products are read from the tile.
fn form_sums(mode: u32, cell: u32) {
    var sum = Pair();
    var measured = 0u;
    for (var index = header.first_sum; index < header.end; index++) {
        let term = commands[index];
        sum = plus_term(sum, term, mode, cell);
        if (term[TERM_FLAGS] & ENDS_SUM) != 0u {
            if (term[TERM_FLAGS] & MEASURED) != 0u {
                measure(measured, load_array(term[TERM_TARGET], mode), sum);
                measured++;
            }
            store_array(term[TERM_TARGET], mode, sum);
            if (term[TERM_FLAGS] & WATCHED) != 0u {
                watch(sum);
            }
            sum = Pair();
        }
    }
}
