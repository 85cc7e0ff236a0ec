//! Every kernel translates for each graphics API, though only one of them can run here.

use naga::back::{hlsl, msl, spv};
use naga::valid::{Capabilities, ValidationFlags, Validator};

use super::adapter::Adapter;
use super::kernels::commands::Commands;
use super::kernels::dispatch::Scope;
use super::runtime::shader::shaders;
use super::walls::tests::{WALL_GRIDS, between_walls};
use super::{KernelListing, KernelPlan, SparseGpu, WallPlan};
use crate::backend::batch_plan::BatchPlan;
use crate::case::presets::PRESETS;
use crate::{Case, CaseBuilder, Precision, kernel_listings};

fn translate(name: &str, source: &str, precision: Precision) {
    let module = naga::front::wgsl::parse_str(source)
        .unwrap_or_else(|error| panic!("{name}: {}", error.emit_to_string(source)));
    let mut capabilities = Capabilities::MEMORY_DECORATION_COHERENT;
    capabilities.set(Capabilities::FLOAT64, precision == Precision::F64);
    let info = Validator::new(ValidationFlags::all(), capabilities)
        .validate(&module)
        .expect(name);
    assert!(
        !spv::write_vec(&module, &info, &Default::default(), None)
            .expect(name)
            .is_empty()
    );
    let mut text = String::new();
    hlsl::Writer::new(&mut text, &Default::default(), &Default::default())
        .write(&module, &info, None)
        .expect(name);
    assert!(text.contains("[numthreads("), "{name}");
    // Metal has no f64.
    if precision == Precision::F32 {
        let (text, _) = msl::write_string(&module, &info, &Default::default(), &Default::default())
            .expect(name);
        assert!(text.contains("kernel void"), "{name}");
    }
}

/// A case whose N calls functions, and has a coefficient and a scalar.
fn with_functions() -> CaseBuilder {
    let system = "dt(a) = tan(a) + log(a)*sech(a)^0.3 + sign(a)*sin(x*t) \
                  + max(re(a), 0)*min(im(a), 1)^re(a) + abs(im(a))";
    Case::builder()
        .system(system)
        .complex(&["a"])
        .initial("a", "1")
        .step(1.0)
        .end(1.0)
}

fn batch_plan_of(case: &CaseBuilder, precision: Precision) -> BatchPlan {
    let case = case.clone().precision(precision).build().unwrap();
    case.batch_plans().remove(0)
}

/// Translates every kernel of these `cases`, and checks that the `expected` kinds were among them.
fn translate_kernels(cases: impl Iterator<Item = CaseBuilder>, expected: &[&str]) {
    // The larger cases have a heap of several banks.
    let limits = wgpu::Limits {
        max_storage_buffers_per_shader_stage: 16,
        max_storage_buffer_binding_size: 32 << 20,
        ..Default::default()
    };
    let mut names = Vec::new();
    for case in cases {
        for precision in [Precision::F32, Precision::F64] {
            let batch_plan = batch_plan_of(&case, precision);
            let layout = &batch_plan.layout;
            let sources = if layout.modes.grid.has_walls() {
                WallPlan::new(layout, &limits).unwrap().sources()
            } else {
                let mut plan = KernelPlan::new(layout, &limits, true).unwrap();
                plan.unroll(batch_plan.usual_passes()).unwrap();
                plan.sources().collect()
            };
            for (name, source) in sources {
                translate(&name, &source, precision);
                names.push(name);
            }
        }
    }
    for kind in expected {
        assert!(
            names.iter().any(|name| name.ends_with(kind)),
            "no kernel is named `{kind}`"
        );
    }
}

#[test]
fn every_periodic_kernel_translates_to_spirv_hlsl_and_msl() {
    // These sizes have every radix, Bluestein, and lines that exceed the tile.
    let sizes: [&[usize]; 4] = [&[420], &[10_007], &[6, 2 * 5003], &[127, 96, 45]];
    let presets = PRESETS
        .iter()
        .map(|preset| Case::preset(preset.name).unwrap().edit());
    let expected = [
        "steps",
        "update",
        "forcing 1",
        "packing to the grid",
        "along x to modes",
        "products",
        "statistics",
        "reduce",
        "reduce by shell",
    ];
    translate_kernels(
        presets.chain(sizes.map(|size| with_functions().size(size))),
        &expected,
    );
}

#[test]
fn every_kernel_between_walls_translates_to_spirv_hlsl_and_msl() {
    let cases = WALL_GRIDS
        .iter()
        .map(|(size, boundary)| between_walls(size, boundary));
    let expected = [
        "update",
        "across walls",
        "packing to modes",
        "along x to the grid",
        "products",
        "statistics",
    ];
    translate_kernels(cases, &expected);
}

#[test]
fn the_sparse_kernel_and_the_fixed_ones_translate_to_spirv_hlsl_and_msl() {
    let wavelets = with_functions()
        .size(&[64])
        .set("operator.basis", "wavelet");
    for precision in [Precision::F32, Precision::F64] {
        translate(
            "sparse",
            &SparseGpu::source(&batch_plan_of(&wavelets, precision).layout),
            precision,
        );
    }
    translate("receipt", shaders!("receipt"), Precision::F32);
    translate("copy", shaders!("copy"), Precision::F32);
}

#[test]
fn ranks_on_a_machine_take_its_best_adapters_in_turn() {
    let named = |(name, device_type): (&str, wgpu::DeviceType)| {
        let mut adapter = Adapter::matching(None).unwrap().remove(0);
        adapter.info.name = name.to_owned();
        adapter.info.device_type = device_type;
        adapter
    };
    let all = [
        ("a", wgpu::DeviceType::DiscreteGpu),
        ("b", wgpu::DeviceType::DiscreteGpu),
        ("c", wgpu::DeviceType::Cpu),
    ]
    .map(named);
    assert_eq!(
        [0, 1, 2].map(|place| Adapter::round_robin(all.to_vec(), place)[0]
            .info
            .name
            .clone()),
        ["a", "b", "a"]
    );
}

#[test]
fn the_kernels_of_flow_keep_to_their_barriers_runs_and_banks() {
    for size in [&[512, 512][..], &[2048, 2048], &[256, 256, 256]] {
        let preset = Case::preset(&format!("navier-stokes-{}d", size.len()))
            .unwrap()
            .edit();
        let case = preset.size(size).precision(Precision::F32).build().unwrap();
        for kernel in kernel_listings(&case, 64 << 10).unwrap() {
            let barriers = kernel.loops.len() - 1;
            let KernelListing {
                name,
                shortest_run,
                conflicts,
                ..
            } = kernel;
            // A workgroup has one column of the smallest grid, which fits a GPU's cache.
            let least_run = if size[0] == 512 { 16 } else { 32 };
            assert!(
                barriers <= 6 && shortest_run >= least_run && conflicts <= 2,
                "{size:?}, {name}: {barriers} barriers, a run of {shortest_run}, {conflicts} conflicts"
            );
        }
    }
}

#[test]
fn flow_has_a_workgroup_for_each_multiprocessor_or_for_each_line() {
    let groups = |size: usize, members: usize| -> Vec<usize> {
        let case = Case::preset("navier-stokes-2d")
            .unwrap()
            .edit()
            .size(&[size; 2])
            .precision(Precision::F32);
        let case = case
            .set("ensemble.members", &members.to_string())
            .build()
            .unwrap();
        kernel_listings(&case, 48 << 10)
            .unwrap()
            .iter()
            .map(|kernel| kernel.groups)
            .collect()
    };
    assert_eq!(groups(128, 1), [43, 128, 43]);
    assert_eq!(groups(512, 1), [171, 256, 171]);
    // Members fill the GPU, so each keeps its wide tiles.
    assert_eq!(groups(128, 64), [6, 8, 6]);
}

#[test]
fn the_persistent_kernel_alone_has_coherent_buffers() {
    for (size, is_persistent) in [(16, true), (128, false)] {
        let case = Case::preset("navier-stokes-2d")
            .unwrap()
            .edit()
            .size(&[size; 2])
            .build()
            .unwrap();
        let plan = KernelPlan::new(
            &case.batch_plans()[0].layout,
            &wgpu::Limits::default(),
            true,
        )
        .unwrap();
        for (name, source) in plan.sources() {
            assert_eq!(
                source.contains("storageBarrier"),
                is_persistent && name == "steps"
            );
            let banks = source
                .lines()
                .filter(|line| line.contains("read_write> bank"));
            let marked: Vec<bool> = banks.map(|line| line.contains("@coherent")).collect();
            assert_eq!(marked, [source.contains("storageBarrier")], "{name}");
        }
    }
}

#[test]
fn every_sum_of_the_usual_step_has_straight_code_wherever_its_arrays_are() {
    for scheme in ["etdrk4", "elp3"] {
        let case = Case::preset("navier-stokes-3d").unwrap().edit();
        let case = case.size(&[16; 3]).scheme(scheme).build().unwrap();
        let batch_plan = case.batch_plans().remove(0);
        let mut plan = KernelPlan::new(&batch_plan.layout, &Default::default(), false).unwrap();
        plan.unroll(batch_plan.usual_passes()).unwrap();
        plan.addresses.arrays.reverse();

        let mut commands = Commands::default();
        for pass in batch_plan.usual_passes() {
            let scope = Scope::new(&plan, 0);
            commands.record_transform(&plan, pass, scope).unwrap();
        }
        commands.mark_patterns(&plan);
        for evaluation in commands.dispatches().chunks(5) {
            assert_ne!(evaluation[0].header.input_pattern, 0, "{scheme}");
            assert_ne!(evaluation[4].header.sum_pattern, 0, "{scheme}");
        }
    }
}
