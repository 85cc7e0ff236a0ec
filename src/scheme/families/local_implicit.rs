//! Scheme (1.3) of Anitescu, Pahlevani and Layton: implicit for local effects, explicit for
//! nonlocal ones.

use crate::scheme::program::{Program, STATE};
use crate::scheme::weight::{resolvent, step};

/// (1 + ΔtA + ΔtB(u_n)) u_{n+1} = u_n + Δt(Cu_n + f_{n+1}). N is Cu + f, and its evaluation sets L
/// to −A − B(u_n).
pub(crate) fn program() -> Program {
    let mut program = Program::new();
    let rate = program.evaluate(STATE, 1.0);
    program.combine_into(
        STATE,
        [(step() * resolvent(1.0), rate), (resolvent(1.0), STATE)],
    );
    program
}
