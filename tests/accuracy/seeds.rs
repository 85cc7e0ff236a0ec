//! The top-level `seed`.

use duhamel::Backend::Cpu;
use duhamel::{Case, CaseBuilder};

use crate::run;

/// The last values of each of four members, whose start or whose forcing is random.
fn members(key: &str, change: impl Fn(CaseBuilder) -> CaseBuilder) -> Vec<Vec<f64>> {
    let case = Case::builder()
        .size(&[16])
        .system("dt(u) = 0")
        .initial("u", "0")
        .step(0.1)
        .end(0.3);
    let random = if key == "initial.u" {
        "{}"
    } else {
        "{ band = [1, 4], rate = 1 }"
    };
    let case = case
        .set(key, &format!("{{ random = {random}, seed = 2 }}"))
        .set("ensemble.members", "4");
    let mut simulation = run(change(case), Cpu);
    (0..4)
        .map(|member| {
            simulation
                .member(member)
                .unwrap()
                .field("u")
                .unwrap()
                .values()
                .to_vec()
        })
        .collect()
}

#[test]
fn two_values_share_no_member_and_zero_is_the_default() {
    for key in ["initial.u", "forcing.u"] {
        let with_seed = |seed: u64| members(key, |case| case.set("seed", &seed.to_string()));
        assert_eq!(with_seed(0), members(key, |case| case));
        assert_eq!(with_seed(7), with_seed(7));
        let all: Vec<Vec<f64>> = [0, 1, 2, 3, i64::MAX as u64]
            .into_iter()
            .flat_map(with_seed)
            .collect();
        for (index, member) in all.iter().enumerate() {
            assert!(
                !all[..index].contains(member),
                "{key}: member {index} is a repeat"
            );
        }
    }
}
