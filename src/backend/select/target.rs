//! Which device runs one batch, by its discretisation and its back end. A batch holds the
//! parameter sets that one dispatch can run together.

use crate::backend::batch_plan::BatchPlan;
use crate::backend::cpu::{self, Vectors};
use crate::backend::device::AnyDevice;
use crate::backend::gpu::adapter::Adapter;
use crate::backend::gpu::{Gpu, KernelPlan, Slabs, SparseGpu, WallGpu, WallPlan};
use crate::backend::sparse::engine::Host;
use crate::backend::sparse::{self};
use crate::backend::tiling::Tiling;
use crate::error::{Error, Result};
use crate::model::DiscretisationKind::{Fourier, Galerkin, PeriodicDifferences, WallDifferences};
use crate::precision::Precision;
use crate::text::Place;

/// A kind of device, with what has been planned for it.
pub(super) enum Target {
    /// A spectral discretisation, on the CPU.
    Cpu { threads: usize, vectors: Vectors },
    /// A whole periodic grid, on a GPU.
    Gpu(Box<KernelPlan>),
    /// A rank's part of a periodic grid, on a GPU. The plans are for its columns and its planes.
    Slabs(Box<[KernelPlan; 2]>),
    /// Spectral walls, on a GPU.
    Walls(Box<WallPlan>),
    /// Sparse matrices, on either back end.
    Sparse,
}

impl Target {
    /// The target takes up to `most_threads`, and the best SIMD instruction set in `vectors`.
    pub fn on_cpu(batch_plan: &BatchPlan, most_threads: usize, vectors: &[Vectors]) -> Self {
        let layout = &batch_plan.layout;
        let threads = match batch_plan.model().discretisation.kind() {
            Galerkin if batch_plan.shares_walls() => 1,
            Fourier | Galerkin => cpu::threads(layout, most_threads),
            PeriodicDifferences | WallDifferences => return Self::Sparse,
        };
        Self::Cpu {
            threads,
            vectors: Vectors::best(layout, vectors),
        }
    }

    /// Fails if the `adapter` cannot take the batch. The error points to `size_place`, where the
    /// case gives the size of its grid.
    pub fn on_gpu(
        batch_plan: &BatchPlan,
        adapter: &Adapter,
        tiling: Tiling,
        size_place: &Place,
    ) -> Result<Self> {
        let layout = &batch_plan.layout;
        if layout.precision == Precision::F64 && !adapter.has_f64 {
            let advice = "use --precision f32, or --backend cpu to stay in f64";
            return Err(Error::input(format!("{adapter} has no f64; {advice}")));
        }
        let target = match batch_plan.model().discretisation.kind() {
            Fourier => Self::periodic_on_gpu(batch_plan, adapter, tiling),
            Galerkin => WallPlan::new(layout, &adapter.limits)
                .map(|wall_plan| Self::Walls(wall_plan.into())),
            PeriodicDifferences | WallDifferences => Ok(Self::Sparse),
        };
        target.map_err(|error| size_place.error(error))
    }

    fn periodic_on_gpu(batch_plan: &BatchPlan, adapter: &Adapter, tiling: Tiling) -> Result<Self> {
        let layout = &batch_plan.layout;
        if !layout.modes.grid.slab.is_whole() {
            let kernel_plans = Slabs::kernel_plans(layout, &adapter.limits)?;
            return Ok(Self::Slabs(kernel_plans.into()));
        }
        let mut kernel_plan =
            KernelPlan::new(layout, &adapter.limits, adapter.has_coherent_buffers)?;
        kernel_plan.plan_kernels(tiling);
        kernel_plan.unroll(batch_plan.usual_passes())?;
        Ok(Self::Gpu(kernel_plan.into()))
    }

    /// The bytes that stepping holds, in the memory of the back end.
    pub fn bytes(&self, batch_plan: &BatchPlan) -> f64 {
        let layout = &batch_plan.layout;
        match self {
            Self::Cpu { threads, vectors } => {
                cpu::bytes(layout, &batch_plan.spectral_walls(), *threads, *vectors)
            }
            Self::Gpu(kernel_plan) => kernel_plan.bytes(),
            Self::Walls(wall_plan) => wall_plan.bytes(batch_plan.matrix_entries()),
            Self::Slabs(kernel_plans) => kernel_plans.iter().map(KernelPlan::bytes).sum(),
            Self::Sparse => sparse::bytes(layout, batch_plan.evolution()),
        }
    }

    /// Makes the device. The `adapter` is the one that the target was planned for, if any.
    pub fn open(
        &self,
        batch_plan: &BatchPlan,
        adapter: Option<&Adapter>,
    ) -> Result<Box<AnyDevice>> {
        let layout = &batch_plan.layout;
        let gpu = || adapter.expect("a target on a GPU was planned for an adapter");
        Ok(match self {
            Self::Cpu { threads, vectors } => {
                cpu::open(layout, &batch_plan.spectral_walls(), *threads, *vectors)?
            }
            Self::Gpu(kernel_plan) => Box::new(Gpu::open(gpu(), KernelPlan::clone(kernel_plan))?),
            Self::Slabs(kernel_plans) => {
                Box::new(Slabs::open(gpu(), layout, *kernel_plans.clone())?)
            }
            Self::Walls(wall_plan) => Box::new(WallGpu::open(gpu(), wall_plan, batch_plan)?),
            Self::Sparse => match adapter {
                Some(adapter) => sparse::open(batch_plan, SparseGpu::open(adapter, layout)?)?,
                None => sparse::open(batch_plan, Host::new(layout.precision, layout.members()))?,
            },
        })
    }

    /// The name and the WGSL of each kernel. The CPU gives those of a GPU with WebGPU's default
    /// limits.
    pub fn kernels(&self, batch_plan: &BatchPlan) -> Result<Vec<(String, String)>> {
        match self {
            Self::Gpu(kernel_plan) => Ok(kernel_plan.sources().collect()),
            Self::Slabs(kernel_plans) => {
                Ok(kernel_plans.iter().flat_map(KernelPlan::sources).collect())
            }
            Self::Walls(wall_plan) => Ok(wall_plan.sources()),
            Self::Cpu { .. } | Self::Sparse => default_kernels(batch_plan),
        }
    }
}

/// The name and the WGSL of each kernel, for a GPU with WebGPU's default limits.
fn default_kernels(batch_plan: &BatchPlan) -> Result<Vec<(String, String)>> {
    let layout = &batch_plan.layout;
    let limits = wgpu::Limits::default();
    Ok(match batch_plan.model().discretisation.kind() {
        Fourier => KernelPlan::new(layout, &limits, true)?.sources().collect(),
        Galerkin => WallPlan::new(layout, &limits)?.sources(),
        PeriodicDifferences | WallDifferences => {
            sparse::check_for_gpu(batch_plan.evolution())?;
            vec![("sparse".to_owned(), SparseGpu::source(layout))]
        }
    })
}

/// The adapters that can take these batches, best first, or else why the best one cannot.
pub(crate) fn able_adapters(
    batch_plans: &[BatchPlan],
    adapters: Vec<Adapter>,
    size_place: &Place,
) -> Result<Vec<Adapter>> {
    for batch_plan in batch_plans {
        for parameter_set in &batch_plan.parameter_sets {
            if parameter_set.model().discretisation.is_sparse() {
                sparse::check_for_gpu(&parameter_set.evolution)?;
            }
        }
    }
    if batch_plans[0].shares_walls() {
        return Err(Error::input(
            "the GPU back end does not split a grid with walls over ranks; use --backend cpu, or \
             one rank",
        ));
    }
    let mut able = Vec::new();
    let mut first_refusal = None;
    let rank_on_machine = batch_plans[0].ranks().on_machine()[0];
    for adapter in Adapter::round_robin(adapters, rank_on_machine) {
        let refusal_of =
            |batch_plan| Target::on_gpu(batch_plan, &adapter, Tiling::USUAL, size_place).err();
        match batch_plans.iter().find_map(refusal_of) {
            None => able.push(adapter),
            refusal => first_refusal = first_refusal.or(refusal),
        }
    }
    if able.is_empty() {
        return Err(first_refusal.unwrap_or_else(|| Error::input("there is no hardware GPU")));
    }
    Ok(able)
}

/// The WGSL of all that the `adapter` would run for these batches, and the sizes of its arrays.
pub(crate) fn describe_work(
    batch_plans: &[BatchPlan],
    adapter: &Adapter,
    size_place: &Place,
) -> Result<String> {
    let mut text = String::new();
    for batch_plan in batch_plans {
        let layout = &batch_plan.layout;
        text += &format!(
            "{} members of {} arrays on {}\n",
            layout.members(),
            layout.arrays,
            layout.modes.grid
        );
        let target = Target::on_gpu(batch_plan, adapter, Tiling::USUAL, size_place)?;
        for (_, source) in target.kernels(batch_plan)? {
            text += &source;
        }
    }
    Ok(text)
}
