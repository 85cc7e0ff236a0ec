// Weighted sums of spectra at one mode: the multipliers of N, and every scheme's update.
//
// A term is data, not code, so one pipeline serves every stage of every scheme. All invocations
// walk the same terms, so the branches never diverge.

fn term_value(term: vec4<u32>, mode: u32, cell: u32) -> Pair {
    let flags = term[TERM_FLAGS];
    var value = Pair();
    if (flags & FROM_ARRAY) != 0u {
        value = load_spectrum(in_array(term[TERM_SOURCE], mode));
    } else if (flags & FROM_PRODUCT) != 0u {
        value = peek(term[TERM_SOURCE] * SLOT_CELLS + cell);
        // Bluestein leaves rounding in the mean's imaginary part, which an unstable L would grow.
        value.y = select(value.y, 0.0lf, HAS_MEAN && fourier_mode(mode) == 0u);
    }
    // A horizontal table serves every entry across the walls, and only one parameter set.
    let is_horizontal = HAS_WALLS && (flags & HORIZONTAL_TABLE) != 0u;
    let entry = select(mode, fourier_mode(mode), is_horizontal);
    let table_set = select(parameter_set(), 0u, is_horizontal);
    if (flags & COMPLEX_TABLE) != 0u {
        value = times(value, load_spectrum(term[TERM_TABLE] + table_set * ARRAY_PITCH + entry));
    } else if (flags & REAL_TABLE) != 0u {
        let factors = load_spectrum(term[TERM_TABLE] + table_set * (ARRAY_PITCH / 2u) + entry / 2u);
        value *= select(factors.x, factors.y, (entry & 1u) == 1u);
    }
    if (flags & TIMES_I) != 0u {
        value = times_i(value);
    }
    return value * scalar(flags >> SCALAR_SHIFT);
}

// Puts each input of a transform in its slot of the tile.
fn form_inputs(mode: u32, cell: u32) {
    var sum = Pair();
    for (var index = header.first_input; index < header.first_sum; index++) {
        let term = commands[index];
        sum += term_value(term, mode, cell);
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
    var word = header.first_measure + 2u * member;
    for (var index = header.first_sum; index < header.end; index++) {
        let term = commands[index];
        sum += term_value(term, mode, cell);
        if (term[TERM_FLAGS] & ENDS_SUM) != 0u {
            if (term[TERM_FLAGS] & MEASURED) != 0u {
                all_reduce_max(word, sum - load_spectrum(in_array(term[TERM_TARGET], mode)));
                all_reduce_max(word + 1u, sum);
                word += 2u * MEMBERS;
            }
            store_spectrum(in_array(term[TERM_TARGET], mode), sum);
            let is_watched = (term[TERM_FLAGS] & WATCHED) != 0u;
            if is_watched && (is_past_bound(sum.x) || is_past_bound(sum.y)) {
                atomicMax(&status[member], ~header.step);
            }
            sum = Pair();
        }
    }
}

// Compares bits, because a compiler may assume that a float is never NaN.
fn is_past_bound(value: Real) -> bool {
    return (bitcast<u32>(f32(value * INVERSE_BOUND)) & 0x7fffffffu) > 0x3f800000u;
}
