//! Splitting schemes, which follow the exact flows of L and of N in turn.

use crate::scheme::program::{Program, STATE};
use crate::scheme::weight::exp;

/// Strang's (1968) splitting, which is the split-step Fourier method.
pub(crate) fn strang() -> Program {
    alternating(&[0.5, 0.5], &[1.0])
}

/// The splitting S₆ of Blanes and Moan (J. Comput. Appl. Math. 142, 2002), of order 4.
pub(crate) fn blanes_moan4() -> Program {
    let [a1, a2, a3] = [0.0792036964311957, 0.353172906049774, -0.0420650803577195];
    let [b1, b2] = [0.209515106613362, -0.143851773179818];
    let a4 = 1.0 - 2.0 * (a1 + a2 + a3);
    let b3 = 0.5 - (b1 + b2);
    alternating(&[a1, a2, a3, a4, a3, a2, a1], &[b1, b2, b3, b3, b2, b1])
}

/// A step that begins and ends with L. The spans are fractions of the step. The clock runs with L,
/// and stands still under N, which keeps the order when N depends on time.
fn alternating(spans_of_l: &[f64], spans_of_n: &[f64]) -> Program {
    let mut program = Program::new();
    let before = program.register();
    let after = program.register();
    let mut latest = STATE;
    let mut time = 0.0;
    for (&span_of_l, &span_of_n) in spans_of_l.iter().zip(spans_of_n) {
        program.combine_into(before, [(exp(span_of_l), latest)]);
        time += span_of_l;
        program.flow_into(after, before, time, span_of_n);
        latest = after;
    }
    program.combine_into(STATE, [(exp(spans_of_l[spans_of_n.len()]), latest)]);
    program
}
