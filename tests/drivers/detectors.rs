//! The kernels under Khronos's two detectors: of hazards between dispatches, and of races within a
//! workgroup.

use std::path::Path;

use crate::{AMD_WORKGROUP_BYTES, Duhamel, NVIDIA_WORKGROUP_BYTES, Printed, folder_with, tool};

/// The detector of races keeps its notes in workgroup memory, and silently passes over a kernel
/// that leaves no room for them.
const ROOM_FOR_NOTES: u32 = 256 << 10;

#[derive(Clone, Copy, Debug)]
enum Detector {
    Synchronization,
    Races,
}

impl Duhamel {
    fn under(self, detector: Detector) -> Self {
        let validated = self
            .with("VK_LAYER_PATH", tool("layers"))
            .with("VK_INSTANCE_LAYERS", "VK_LAYER_KHRONOS_validation")
            // Naga gives workgroup arrays a stride, which drivers ignore (wgpu issue 7696).
            .with(
                "VK_LAYER_MESSAGE_ID_FILTER",
                "VUID-StandaloneSpirv-None-10684",
            );
        match detector {
            Detector::Synchronization => validated
                .with("VK_LAYER_VALIDATE_SYNC", "1")
                .with("VK_LAYER_SYNCVAL_SHADER_ACCESSES_HEURISTIC", "1"),
            Detector::Races => validated
                .with("VK_LAYER_VALIDATE_CORE", "0")
                .with("VK_LAYER_GPUAV_ENABLE", "1")
                .with("VK_LAYER_GPUAV_SHARED_MEMORY_DATA_RACE", "1"),
        }
    }

    /// SwiftShader, posing as a card with so many bytes for a workgroup.
    fn on_card_with(workgroup_bytes: u32, folder: &Path, arguments: &str) -> Self {
        let card =
            Self::on("card", folder, arguments).with("CARD_DRIVER", tool("libvk_swiftshader.so"));
        card.with("CARD_WORKGROUP_BYTES", workgroup_bytes.to_string())
    }
}

impl Printed {
    /// The lines in which a detector reports. A finding does not change the exit status.
    fn findings(&self) -> Vec<&str> {
        self.out
            .lines()
            .chain(self.err.lines())
            .filter(|line| line.contains("Validation Error"))
            .collect()
    }

    #[track_caller]
    fn passes_with_no_finding(self) -> Self {
        assert!(self.findings().is_empty(), "{}\n{}", self.out, self.err);
        let printed = self.says(0, &[]);
        assert_eq!(printed.json()["passed"], true);
        printed
    }
}

const REPORT: &str = "gpu-report --quick --json";

fn assert_clean(report: Duhamel) {
    let report = report.run().passes_with_no_finding().json();
    let names: Vec<_> = report["cases"]
        .as_array()
        .unwrap()
        .iter()
        .map(|case| &case["name"])
        .collect();
    assert!(
        names.contains(&&"1D Burgers".into()) && names.contains(&&"2D flow".into()),
        "{names:?}"
    );
}

#[test]
fn the_report_has_no_hazard_on_lavapipe() {
    assert_clean(
        Duhamel::on("lavapipe", folder_with("").path(), REPORT).under(Detector::Synchronization),
    );
}

#[test]
fn the_report_has_no_hazard_on_swiftshader() {
    assert_clean(
        Duhamel::on("swiftshader", folder_with("").path(), REPORT).under(Detector::Synchronization),
    );
}

#[test]
fn the_report_has_no_race_on_swiftshader() {
    assert_clean(
        Duhamel::on_card_with(ROOM_FOR_NOTES, folder_with("").path(), REPORT)
            .under(Detector::Races),
    );
}

/// A workgroup takes four of this case's columns, which at 1536 and 2048 points fill 48 and 64 KiB.
const LONG_COLUMNS: &str = r#"
domain = { size = [2048, 2048], length = 2048 }
equation.system = "dt(u) = lap(u)/10 - dx(u^2)/2"
initial.u = { random = { spectrum = "k", rms = 0.3 } }
time = { scheme = "elp1", step = 0.1, end = 0.1 }
precision = "f32"
"#;

/// The most bytes of workgroup memory that any of these `kernels` declares, in f32.
fn workgroup_bytes(kernels: &str) -> u32 {
    let cells = kernels
        .lines()
        .filter_map(|line| line.strip_prefix("const TILE_CELLS = ")?.strip_suffix("u;"));
    cells
        .map(|count| 8 * count.parse::<u32>().unwrap())
        .max()
        .unwrap()
}

#[test]
fn plans_for_the_workgroups_of_nvidia_and_amd_are_right() {
    let folder = folder_with(LONG_COLUMNS);
    for (bytes, size) in [
        (NVIDIA_WORKGROUP_BYTES, "[1536,2048]"),
        (AMD_WORKGROUP_BYTES, "[2048,2048]"),
    ] {
        let on_card = |bytes: u32, command: &str| {
            let arguments = format!("{command} case.toml --backend gpu --set domain.size={size}");
            Duhamel::on_card_with(bytes, folder.path(), &arguments)
        };
        let kernels = |bytes: u32| on_card(bytes, "explain --wgsl").run().says(0, &[]).out;
        assert_eq!(workgroup_bytes(&kernels(bytes)), bytes);
        assert_eq!(kernels(ROOM_FOR_NOTES), kernels(bytes));

        let check = "check --json --tolerance 2e-6";
        on_card(bytes, check)
            .under(Detector::Synchronization)
            .run()
            .passes_with_no_finding();
        on_card(ROOM_FOR_NOTES, check)
            .under(Detector::Races)
            .run()
            .passes_with_no_finding();
    }
    // The first dispatch is on the columns, so the detector does watch that kernel.
    let check = Duhamel::on_card_with(ROOM_FOR_NOTES, folder.path(), "check case.toml")
        .under(Detector::Races);
    assert!(
        check
            .with_fault("workgroup-barriers")
            .run()
            .out
            .contains("Compute Dispatch Index 0")
    );
}

#[test]
fn each_detector_finds_a_barrier_that_is_taken_out() {
    let folder = folder_with(LONG_COLUMNS);
    for (detector, fault, finding) in [
        (
            Detector::Synchronization,
            "dispatch-barriers",
            "SYNC-HAZARD-READ-AFTER-WRITE",
        ),
        (
            Detector::Races,
            "workgroup-barriers",
            "SharedMemoryDataRace",
        ),
    ] {
        let check = || {
            Duhamel::on(
                "swiftshader",
                folder.path(),
                "check case.toml --json --set domain.size=96",
            )
        };
        check()
            .under(detector)
            .with_fault("none")
            .run()
            .passes_with_no_finding();
        let spoilt = check().under(detector).with_fault(fault).run();
        assert!(
            spoilt.findings().iter().any(|line| line.contains(finding)),
            "{detector:?}: {}",
            spoilt.out
        );
    }
}
