//! The GPU against the CPU between walls, on grids that reach each kind of transform.

use crate::backend::gpu::adapter::Adapter;
use crate::backend::gpu::kernels::commands::{Commands, SUBMIT_WORK};
use crate::backend::gpu::kernels::dispatch::Dispatch;
use crate::backend::gpu::runtime::queue::MOST_DISPATCHES;
use crate::backend::select::{Choice, Selection};
use crate::{Backend, Case, CaseBuilder, Options, Precision, Simulation};

const END: f64 = 2e-4;

/// Each grid has its sizes, and a letter for each axis: `w` has walls, and `p` is periodic. The
/// periodic sizes are even, odd, prime, and too long for a tile.
pub(crate) const WALL_GRIDS: [(&[usize], &str); 10] = [
    (&[13], "w"),
    (&[9, 10], "ww"),
    (&[16, 11], "pw"),
    (&[10, 15], "wp"),
    (&[37, 10], "pw"),
    (&[2 * 1031, 8], "pw"),
    (&[12, 10, 9], "ppw"),
    (&[11, 8, 2 * 13], "pwp"),
    (&[8, 9, 7], "wwp"),
    (&[1200, 5, 8], "ppw"),
];

/// The coefficients of this case vary along different axes, and its diagnostics have each kind of
/// statistic.
pub(crate) fn between_walls(size: &[usize], axes: &str) -> CaseBuilder {
    let last = ["x", "y", "z"][size.len() - 1];
    let system = format!(
        "dt(u) = lap(u)/20 - (2 + cos(x))*u*dx(u) + a*sin({last})*tanh(u) + cos(x - {last} + t)*u^2"
    );
    let boundary: Vec<&str> = axes
        .chars()
        .map(|axis| if axis == 'w' { "walls" } else { "periodic" })
        .collect();
    let mut case = Case::builder()
        .system(&system)
        .size(size)
        .set("domain.boundary", &format!("{boundary:?}"))
        .parameter("a", 0.5)
        .initial("u", &format!("1 + cos(x)/2 + cos(x + {last})/3"))
        .set("diagnostics.energy", "\"mean(u^2*(2 + sin(x)))\"")
        .set("diagnostics.spread", "\"max(u) - min(u)\"")
        .scheme("etdrk2")
        .step(END / 2.0)
        .end(END);
    for (name, axis) in ["x", "y", "z"].into_iter().zip(axes.chars()) {
        if axis == 'w' {
            case = case
                .set(&format!("boundary.{name}_min"), "[\"dn(u) = 0\"]")
                .set(&format!("boundary.{name}_max"), "[\"dn(u) + u = 1\"]");
        }
    }
    case
}

fn finished(case: CaseBuilder, backend: Backend) -> Simulation {
    let options = Options::default().backend(backend);
    let mut simulation = Simulation::new(&case.build().unwrap(), &options).unwrap();
    simulation.advance_to(END).unwrap();
    simulation
}

/// Compares a `member` of both simulations.
fn assert_agree(gpu: &mut Simulation, cpu: &mut Simulation, member: usize, bound: f64, what: &str) {
    let mut tested = gpu.member(member).unwrap();
    let mut reference = cpu.member(member).unwrap();
    // The GPU reduces the diagnostics only if the state has not been read.
    let expected = reference.diagnostics().unwrap();
    for (name, value) in tested.diagnostics().unwrap() {
        let error = (value / expected[&name] - 1.0).abs();
        assert!(error < bound, "{what}, {name}: {error:e}");
    }
    let field = tested.field("u").unwrap();
    let distance = field.distance(&reference.field("u").unwrap());
    assert!(distance < bound, "{what}: {distance:e}");
}

#[test]
fn each_kind_of_transform_matches_the_cpu() {
    for (size, axes) in WALL_GRIDS {
        let case = between_walls(size, axes);
        let mut cpu = finished(case.clone(), Backend::Cpu);
        for (precision, bound) in [(Precision::F64, 1e-13), (Precision::F32, 3e-6)] {
            let mut gpu = finished(case.clone().precision(precision), Backend::Gpu);
            assert_agree(
                &mut gpu,
                &mut cpu,
                0,
                bound,
                &format!("{size:?} {axes} in {precision}"),
            );
        }
    }
}

#[test]
fn each_parameter_set_has_its_own_numbers() {
    let case = between_walls(&[12, 9], "pw")
        .set("ensemble.members", "6")
        .set("ensemble.parameters.a", "[0.5, 40, -300]");
    let mut gpu = finished(case.clone(), Backend::Gpu);
    let mut cpu = finished(case, Backend::Cpu);
    for member in (0..6).rev() {
        assert_agree(
            &mut gpu,
            &mut cpu,
            member,
            1e-13,
            &format!("member {member}"),
        );
    }
}

#[test]
fn a_tiny_adapter_splits_transforms_the_heap_and_dispatches() {
    let case = between_walls(&[40, 36, 9], "ppw");
    let mut adapter = Adapter::matching(None).unwrap().remove(0);
    adapter.limits.max_compute_workgroup_storage_size = 1024;
    adapter.limits.max_compute_invocations_per_workgroup = 64;
    adapter.limits.max_compute_workgroups_per_dimension = 10;
    // This is the size of the buffer of the commands. The members fill several banks of it.
    adapter.limits.max_storage_buffer_binding_size = 4 << 20;
    adapter.limits.max_storage_buffers_per_shader_stage = 8;
    let many = case.set("ensemble.members", "10").build().unwrap();
    let choice = Choice::gpu(&Options::default(), adapter);
    let selection = Selection::new(many.batch_plans(), choice, many.size_place()).unwrap();
    let mut gpu = Simulation::open(&many, selection).unwrap();
    gpu.advance_to(END).unwrap();
    let mut cpu = finished(many.edit(), Backend::Cpu);
    assert_agree(&mut gpu, &mut cpu, 9, 1e-13, "the last member");
}

#[test]
fn the_slices_of_a_product_fit_a_workgroup_of_any_size() {
    let case = between_walls(&[40, 70], "pw");
    let mut adapter = Adapter::matching(None).unwrap().remove(0);
    adapter.limits.max_compute_invocations_per_workgroup = 192;
    let built = case.clone().build().unwrap();
    let choice = Choice::gpu(&Options::default(), adapter);
    let selection = Selection::new(built.batch_plans(), choice, built.size_place()).unwrap();
    let mut gpu = Simulation::open(&built, selection).unwrap();
    gpu.advance_to(END).unwrap();
    assert_agree(
        &mut gpu,
        &mut finished(case, Backend::Cpu),
        0,
        1e-12,
        "192 threads",
    );
}

#[test]
fn a_submit_is_bounded_in_work_and_in_dispatches() {
    let submits = |works: &[usize]| -> Vec<usize> {
        let mut commands = Commands::default();
        for &work in works {
            commands.push(Dispatch {
                kernel: 0,
                header: Default::default(),
                groups: 1,
                bytes: 0,
                work,
            });
        }
        commands.submits().map(<[Dispatch]>::len).collect()
    };
    let half = SUBMIT_WORK / 2;
    assert_eq!(submits(&[half, half, 1, SUBMIT_WORK, half]), [2, 1, 1, 1]);
    assert_eq!(submits(&[0; MOST_DISPATCHES + 1]), [MOST_DISPATCHES, 1]);
}
