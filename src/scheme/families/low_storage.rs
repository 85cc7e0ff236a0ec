//! Runge–Kutta schemes in two registers besides N: Canuto, Hussaini, Quarteroni and Zang (2006),
//! (D.4.2).

use crate::scheme::program::{Program, STATE};
use crate::scheme::weight::{Weight, resolvent, step, z};

/// The α, β and γ of each stage: its time, the factor on the running sum of N, and the factor with
/// which that sum enters the state.
pub(crate) type Stages = &'static [[f64; 3]];

/// Williamson (1980).
pub(crate) const WILLIAMSON: Stages = &[
    [0.0, 0.0, 1.0 / 3.0],
    [1.0 / 3.0, -5.0 / 9.0, 15.0 / 16.0],
    [3.0 / 4.0, -153.0 / 128.0, 8.0 / 15.0],
];

/// The fractions of Carpenter and Kennedy (1994). Table D.2 rounds them to 13 digits or fewer.
pub(crate) const CARPENTER_KENNEDY: Stages = &[
    [0.0, 0.0, 1432997174477.0 / 9575080441755.0],
    [
        1432997174477.0 / 9575080441755.0,
        -567301805773.0 / 1357537059087.0,
        5161836677717.0 / 13612068292357.0,
    ],
    [
        2526269341429.0 / 6820363962896.0,
        -2404267990393.0 / 2016746695238.0,
        1720146321549.0 / 2090206949498.0,
    ],
    [
        2006345519317.0 / 3224310063776.0,
        -3550918686646.0 / 2091501179385.0,
        3134564353537.0 / 4481467310338.0,
    ],
    [
        2802321613138.0 / 2924317926251.0,
        -1275806237668.0 / 842570457699.0,
        2277821191437.0 / 14882151754819.0,
    ],
];

/// What L does over one stage.
struct StageWeights {
    of_rate: Weight,
    of_state: Weight,
}

/// `weights_over` takes the length of a stage, counted in steps.
fn program(stages: Stages, weights_over: impl Fn(f64) -> StageWeights) -> Program {
    let mut program = Program::new();
    let sum = program.evaluate(STATE, 0.0);
    let rate = program.register();
    for (index, &[time, beta, gamma]) in stages.iter().enumerate() {
        if index > 0 {
            program.evaluate_into(rate, STATE, time);
            program.combine_into(sum, [(beta.into(), sum), (1.0.into(), rate)]);
        }
        let next_time = stages.get(index + 1).map_or(1.0, |&[time, ..]| time);
        let StageWeights { of_rate, of_state } = weights_over(next_time - time);
        program.combine_into(STATE, [(gamma * step() * of_rate, sum), (of_state, STATE)]);
    }
    program
}

/// The scheme for u_t = N(u).
pub(crate) fn explicit(stages: Stages) -> Program {
    program(stages, |_| StageWeights {
        of_rate: 1.0.into(),
        of_state: 1.0.into(),
    })
}

/// The scheme that takes L by Crank–Nicolson over each stage.
pub(crate) fn crank_nicolson(stages: Stages) -> Program {
    program(stages, |length| {
        let half = length / 2.0;
        StageWeights {
            of_rate: resolvent(half),
            of_state: (Weight::from(1.0) + half * z(1.0)) * resolvent(half),
        }
    })
}
