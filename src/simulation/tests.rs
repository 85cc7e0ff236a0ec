//! Tests that need private access, to shrink an adapter, lose a device or see what is copied.

use crate::backend::cpu::Vectors;
use crate::backend::gpu::adapter::Adapter;
use crate::backend::select::{Choice, Selection};
use crate::backend::tiling::Tiling;
use crate::basis::AXIS_NAMES;
use crate::case::tables::schedule::Stop;
use crate::run::studies::compare;
use crate::{
    Backend, Case, CaseBuilder, ErrorKind, Options, Precision, Result, Simulation, magnitude,
};

fn flow(size: [usize; 2]) -> CaseBuilder {
    let case = Case::builder()
        .preset("navier-stokes-2d")
        .size(&size)
        .scheme("elp2")
        .step(1e-3)
        .end(3e-3);
    case.set("initial.omega", "{ random = { spectrum = 'k' }, seed = 2 }")
        .forcing("omega", "cos(x + y)*omega")
}

fn on_cpu(case: &Case) -> Simulation {
    Simulation::new(case, &Options::default().backend(Backend::Cpu)).unwrap()
}

fn on_gpu(case: &Case, change: impl FnOnce(&mut Adapter)) -> Result<Simulation> {
    let mut adapter = Adapter::matching(None).unwrap().remove(0);
    change(&mut adapter);
    let choice = Choice::gpu(&Options::default(), adapter);
    Simulation::open(
        case,
        Selection::new(case.batch_plans(), choice, case.size_place())?,
    )
}

fn difference(tested: &mut Simulation, case: &Case) -> f64 {
    magnitude::largest(compare::differences(tested, &mut on_cpu(case), &mut |_| {}).unwrap())
}

/// The CPU takes the widest lanes that a grid fills, so other tests do not reach them all.
#[test]
fn every_width_of_vector_matches_the_gpu() {
    let lines = [8, 64, 96, 128, 160, 256, 448, 1536, 11 * 512, 77].map(|size| [size]);
    let planes: [&[usize]; 5] = [&[40, 36], &[5, 105], &[67, 22], &[128, 48], &[16, 1024]];
    let boxes: [&[usize]; 6] = [
        &[35, 19, 10],
        &[16, 24, 13],
        &[5, 2, 5],
        &[4, 128, 56],
        &[8, 30, 16],
        &[3, 320, 8],
    ];
    for size in lines
        .iter()
        .map(|size| &size[..])
        .chain(planes)
        .chain(boxes)
    {
        let first = AXIS_NAMES[0];
        let middle = AXIS_NAMES[size.len() / 2];
        let last = AXIS_NAMES[size.len() - 1];
        let system = format!(
            "dt(u) = d{last}(u - u^2) + sin({first})*log(9 + u) - cos({middle} + \
             {last}*{first})*u*d{first}(u) + t*u"
        );
        let case = Case::builder()
            .size(size)
            .length(&size.iter().map(|&size| size as f64).collect::<Vec<_>>())
            .system(&system);
        let case = case
            .set("initial.u", "{ random = { spectrum = '1' } }")
            .scheme("etdrk2")
            .step(0.05)
            .end(0.1);
        let mut reference = on_gpu(&case.clone().build().unwrap(), |_| {}).unwrap();
        reference.advance_to(0.1).unwrap();
        for (vectors, (precision, bound)) in Vectors::available().into_iter().flat_map(|vectors| {
            [
                (vectors, (Precision::F64, 5e-15)),
                (vectors, (Precision::F32, 2e-6)),
            ]
        }) {
            let case = case.clone().precision(precision).build().unwrap();
            let mut tested =
                Simulation::open(&case, Selection::on_vectors(case.batch_plans(), vectors))
                    .unwrap();
            tested.advance_to(0.1).unwrap();
            let distance = tested
                .field("u")
                .unwrap()
                .distance(&reference.field("u").unwrap());
            assert!(
                distance < bound,
                "{size:?}, {vectors:?}, {precision}: {distance:e}"
            );
        }
    }
}

#[test]
fn the_least_limits_of_webgpu_are_enough() {
    let case = flow([8, 2048]).build().unwrap();
    let mut tested = on_gpu(&case, |adapter| adapter.limits = wgpu::Limits::default()).unwrap();
    assert!(difference(&mut tested, &case) < 1e-13);
}

/// Mesa's software adapter would end the loop over these steps without a word, if it were not cut.
#[test]
fn a_small_case_takes_many_steps_in_a_dispatch_and_drops_none() {
    let waves = Case::builder()
        .preset("kuramoto-sivashinsky")
        .size(&[256])
        .set("initial.u", "cos(x/16)");
    for case in [
        waves,
        flow([32, 32]).initial("omega", "sin(x)*cos(2*y) + cos(3*x)"),
    ] {
        let case = case.scheme("etdrk4").step(1e-3).end(0.4).build().unwrap();
        let mut tested = on_gpu(&case, |_| {}).unwrap();
        let mut reference = on_cpu(&case);
        tested.advance_to(0.4).unwrap();
        reference.advance_to(0.4).unwrap();
        assert!(tested.steppers[0].device.traffic().unwrap().dispatches < 100);
        assert!(
            tested.all_values().unwrap()[0].distance(&reference.all_values().unwrap()[0]) < 1e-13
        );
    }
}

/// What the back end leaves to the host at a stop.
#[derive(Debug, Default, PartialEq)]
struct HostWork {
    diagnostics: Vec<String>,
    copies_state: bool,
    copies_rates: bool,
}

/// The work at a stop after the first step.
fn left_to_the_host(mut simulation: Simulation, has_snapshot: bool) -> HostWork {
    let case = simulation.case().clone();
    simulation.advance_to(case.schedule().step).unwrap();
    let stop = Stop {
        time: simulation.time(),
        has_snapshot,
        has_derived: false,
    };
    let mut at_stop = simulation.at_stop(stop, true).unwrap();
    let copied = at_stop
        .state
        .take()
        .map(|state| state.wait().unwrap().remove(0).unwrap());
    let mut diagnostics = Vec::new();
    for (number, diagnostic) in case.diagnostics().iter().enumerate() {
        let is_due = has_snapshot || diagnostic.has_series();
        if is_due && (0..case.members()).any(|member| at_stop.reading(member, number).is_none()) {
            diagnostics.push(diagnostic.name.clone());
        }
    }
    HostWork {
        diagnostics,
        copies_state: copied.is_some(),
        copies_rates: copied.is_some_and(|snapshot| !snapshot.rates.is_empty()),
    }
}

#[test]
fn rows_and_spectra_need_no_copy_of_the_state() {
    let case = flow([32, 32]).set("ensemble", "{ members = 4, parameters.nu = [1e-3, 3e-3] }");
    let band =
        |kind: &str| format!("{{ {kind} = {{ band = [2, 4], rate = 0.1, of = 'energy' }} }}");
    let gpu = |case: &Case| on_gpu(case, |_| {}).unwrap();
    for force in [
        "-omega/10 + sin(4*y)".to_owned(),
        band("random"),
        band("constant_power"),
    ] {
        let case = case.clone().set("forcing.omega", &force);
        assert_eq!(
            left_to_the_host(gpu(&case.clone().build().unwrap()), true),
            HostWork {
                copies_state: true,
                ..HostWork::default()
            },
            "{force}"
        );
        let case = case
            .set(
                "diagnostics.probe",
                "at(u, 1, 2)/sqrt(energy) + mean(omega + 1)",
            )
            .build()
            .unwrap();
        for simulation in [gpu(&case), on_cpu(&case)] {
            assert_eq!(
                left_to_the_host(simulation, false),
                HostWork::default(),
                "{force}"
            );
        }
    }
    let case = case
        .forcing("omega", "cos(t)*sin(y) - omega^3")
        .set("diagnostics.peak", "max(abs(omega))/mean(omega^4)");
    for precision in [Precision::F32, Precision::F64] {
        let case = case.clone().precision(precision).build().unwrap();
        assert_eq!(left_to_the_host(gpu(&case), false), HostWork::default());
    }
    let case = case
        .set("diagnostics.profile", "mean(u, x)")
        .build()
        .unwrap();
    assert_eq!(
        left_to_the_host(gpu(&case), false),
        HostWork {
            diagnostics: vec!["profile".to_owned()],
            copies_state: true,
            copies_rates: false
        }
    );
    for preset in ["rayleigh-benard", "channel-flow"] {
        let case = Case::preset(preset)
            .unwrap()
            .edit()
            .size(&[16, 16])
            .build()
            .unwrap();
        assert_eq!(
            left_to_the_host(gpu(&case), false),
            HostWork::default(),
            "{preset}"
        );
    }
}

#[test]
fn the_least_limits_are_enough_for_more_fields_than_bindings() {
    let rate = |number: usize| {
        format!(
            "dt(f{number}) = dx(f{}) - f{number}*dy(f{})\n",
            (number + 1) % 12,
            (number + 5) % 12
        )
    };
    let case = Case::builder()
        .size(&[45, 44, 6])
        .system(&(0..12).map(rate).collect::<String>());
    let case = (0..12).fold(case, |case, number| {
        case.set(
            &format!("initial.f{number}"),
            "{ random = { spectrum = 'k^2' } }",
        )
    });
    let case = case.scheme("elp1").step(1e-2).end(2e-2).build().unwrap();
    // The smaller memory makes tiles too short for a butterfly of radix 5.
    for memory in [16_384, 1536] {
        let lower = |adapter: &mut Adapter| {
            adapter.limits = wgpu::Limits {
                max_compute_workgroup_storage_size: memory,
                ..wgpu::Limits::default()
            }
        };
        assert!(difference(&mut on_gpu(&case, lower).unwrap(), &case) < 1e-14);
    }
}

#[test]
fn an_array_may_be_larger_than_a_binding() {
    let case = flow([1000, 1000])
        .set("domain.dealias", "none")
        .scheme("elp1")
        .end(1e-3)
        .build()
        .unwrap();
    let lower = |adapter: &mut Adapter| adapter.limits.max_storage_buffer_binding_size = 7_000_000;
    assert!(16 * case.model().discretisation.host_entries() > 7_000_000);
    assert!(difference(&mut on_gpu(&case, lower).unwrap(), &case) < 1e-13);
}

#[test]
fn a_tiny_adapter_splits_transforms_buffers_and_dispatches() {
    let case = flow([512, 256]).build().unwrap();
    let lower = |adapter: &mut Adapter| {
        adapter.limits.max_compute_workgroup_storage_size = 4096;
        adapter.limits.max_compute_invocations_per_workgroup = 64;
        adapter.limits.max_compute_workgroups_per_dimension = 100;
        adapter.limits.max_storage_buffer_binding_size = 4 << 20;
        adapter.limits.max_storage_buffers_per_shader_stage = 8;
    };
    assert!(difference(&mut on_gpu(&case, lower).unwrap(), &case) < 1e-13);

    let refusal = on_gpu(&flow([1024, 1024]).build().unwrap(), lower).unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::Input);
    assert!(refusal.to_string().contains("MiB on the GPU"), "{refusal}");
}

#[test]
fn an_adapter_without_f64_refuses_it_and_runs_f32() {
    let case = flow([16, 16]).build().unwrap();
    let refusal = on_gpu(&case, |adapter| adapter.has_f64 = false).unwrap_err();
    assert!(
        refusal
            .to_string()
            .contains("has no f64; use --precision f32, or --backend cpu"),
        "{refusal}"
    );
    let single = case.edit().precision(Precision::F32).build().unwrap();
    assert!(
        difference(
            &mut on_gpu(&single, |adapter| adapter.has_f64 = false).unwrap(),
            &case
        ) < 1e-6
    );
}

#[test]
fn a_lost_device_is_an_error() {
    for (is_read_first, is_silent) in [(false, false), (true, false), (false, true), (true, true)] {
        let mut simulation = on_gpu(&flow([16, 16]).build().unwrap(), |_| {}).unwrap();
        simulation.step().unwrap();
        simulation.steppers[0].device.lose(is_silent);
        let first = if is_read_first {
            simulation.field("omega").map(drop)
        } else {
            simulation.advance_to(1.0)
        };
        for error in [first.unwrap_err(), simulation.advance_to(2.0).unwrap_err()] {
            assert_eq!(error.kind(), ErrorKind::Run);
            assert!(
                error.to_string().contains("the GPU device was lost"),
                "{error}"
            );
        }
    }
}

#[test]
fn a_comparison_sees_a_wrong_term_on_either_side() {
    let right = flow([16, 16]).build().unwrap();
    let wrong = right
        .edit()
        .forcing("omega", "1.0001*cos(x + y)*omega")
        .build()
        .unwrap();
    for (tested, reference) in [(&right, &wrong), (&wrong, &right)] {
        let found = difference(&mut on_gpu(tested, |_| {}).unwrap(), reference);
        assert!((1e-7..4e-7).contains(&found), "{found:e}");
    }
}

#[test]
fn every_tiling_gives_the_same_bits() {
    let cube = Case::preset("navier-stokes-3d")
        .unwrap()
        .edit()
        .size(&[20, 12, 28])
        .step(0.01)
        .end(0.01);
    let line = Case::preset("burgers")
        .unwrap()
        .edit()
        .size(&[2 * 5003])
        .step(1e-4)
        .end(1e-4);
    for case in [
        flow([160, 134]).set("diagnostics.cube", "mean(omega^3)"),
        cube,
        line,
    ] {
        let case = case
            .scheme("elp1")
            .precision(Precision::F32)
            .build()
            .unwrap();
        let mut dispatches = Vec::new();
        let results = Tiling::ALL.map(|tiling| {
            let mut simulation = on_gpu(&case, |_| {}).unwrap();
            dispatches.push(simulation.retile(tiling).unwrap());
            simulation.advance_to(case.end()).unwrap();
            (
                simulation.diagnostics().unwrap(),
                simulation.all_values().unwrap(),
            )
        });
        assert!(
            results.iter().all(|result| *result == results[0]),
            "{}",
            case.outline()
        );
        assert_ne!(dispatches[0], dispatches[1], "{}", case.outline());
    }
}

#[test]
fn without_coherent_buffers_a_small_case_takes_its_dispatches_one_by_one() {
    let case = flow([16, 16]).scheme("elp1").end(0.02).build().unwrap();
    let mut tested = on_gpu(&case, |adapter| adapter.has_coherent_buffers = false).unwrap();
    assert!(difference(&mut tested, &case) < 1e-14);
    assert!(tested.traffic().dispatches >= 3 * 20);
}

/// For each of its 11 wavenumbers the flow has a matrix of over 28 × 28 numbers on the way to the
/// grid, and one back.
#[test]
fn the_matrices_across_walls_count_as_bytes_and_as_work() {
    let case = Case::preset("rayleigh-benard")
        .unwrap()
        .edit()
        .size(&[32, 48])
        .scheme("elp1")
        .step(1e-4)
        .end(1e-4);
    let case = case.set("ensemble.members", "20").build().unwrap();
    let lone = case.edit().unset("ensemble").build().unwrap();
    let mut many = on_gpu(&case, |_| {}).unwrap();
    let mut one = on_gpu(&lone, |_| {}).unwrap();
    let of_many = many.measure_steps(1).unwrap();
    let of_one = one.measure_steps(1).unwrap();
    // Members share the matrices, so those are what does not grow with them.
    let matrix_bytes = (20.0 * of_one.bytes - of_many.bytes) / 19.0;
    assert!(
        matrix_bytes > 2.0 * 11.0 * 8.0 * 28.0 * 28.0,
        "{matrix_bytes}"
    );
    assert!(
        of_many.dispatches > of_one.dispatches,
        "no product was cut into several dispatches"
    );
    assert_eq!(
        many.member(19).unwrap().all_values().unwrap(),
        one.all_values().unwrap()
    );
}
