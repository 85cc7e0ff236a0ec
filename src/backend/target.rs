//! How one batch runs on the back end that has been chosen for it.

use super::batch_plan::BatchPlan;
use super::cpu::{self, Vectors};
use super::device::AnyDevice;
use super::gpu::adapter::Adapter;
use super::gpu::{Gpu, KernelPlan, Slabs, SparseGpu, WallGpu, WallPlan};
use super::sparse::{self, engine::Host};
use super::tiling::Tiling;
use crate::error::{Error, Result};
use crate::precision::Precision;
use crate::text::Place;

pub(super) enum Target {
    Cpu {
        threads: usize,
        vectors: Vectors,
    },
    Gpu(Box<KernelPlan>),
    /// A rank's part of a grid, on a GPU.
    Slabs(Box<[KernelPlan; 2]>),
    /// Spectral walls, on a GPU.
    Walls(Box<WallPlan>),
    /// Sparse matrices, on either back end.
    Sparse,
}

impl Target {
    /// It takes at most so many `threads`, and the best of these `vectors`.
    pub fn on_cpu(batch_plan: &BatchPlan, threads: usize, vectors: &[Vectors]) -> Self {
        let layout = &batch_plan.layout;
        if layout.modes.is_nodal() {
            return Self::Sparse;
        }
        let threads = if batch_plan.shares_walls() {
            1
        } else {
            cpu::threads(layout, threads)
        };
        Self::Cpu {
            threads,
            vectors: Vectors::best(layout, vectors),
        }
    }

    /// It fails if the `adapter` cannot take the batch. `size` is where the case gives its grid.
    pub fn on_gpu(
        batch_plan: &BatchPlan,
        adapter: &Adapter,
        tiling: Tiling,
        size: &Place,
    ) -> Result<Self> {
        let layout = &batch_plan.layout;
        if layout.precision == Precision::F64 && !adapter.has_f64 {
            let advice = "use --precision f32, or --backend cpu to stay in f64";
            return Err(Error::input(format!("{adapter} has no f64; {advice}")));
        }
        let target = if layout.modes.is_nodal() {
            Ok(Self::Sparse)
        } else if layout.modes.grid.has_walls() {
            WallPlan::new(layout, &adapter.limits).map(|wall_plan| Self::Walls(wall_plan.into()))
        } else if layout.modes.grid.slab.is_whole() {
            KernelPlan::new(layout, &adapter.limits, adapter.has_coherent_buffers).map(
                |mut kernel_plan| {
                    kernel_plan.plan_kernels(tiling);
                    Self::Gpu(kernel_plan.into())
                },
            )
        } else {
            Slabs::kernel_plans(layout, &adapter.limits)
                .map(|kernel_plans| Self::Slabs(kernel_plans.into()))
        };
        target.map_err(|error| size.error(error))
    }

    /// The bytes that stepping holds, in the memory of the back end.
    pub fn bytes(&self, batch_plan: &BatchPlan) -> f64 {
        match self {
            Self::Cpu { threads, vectors } => cpu::bytes(
                &batch_plan.layout,
                &batch_plan.spectral_walls(),
                *threads,
                *vectors,
            ),
            Self::Gpu(kernel_plan) => kernel_plan.bytes(),
            Self::Walls(wall_plan) => wall_plan.bytes(batch_plan.matrix_entries()),
            Self::Slabs(kernel_plans) => kernel_plans.iter().map(KernelPlan::bytes).sum(),
            Self::Sparse => {
                sparse::bytes(&batch_plan.layout, &batch_plan.parameter_sets[0].evolution)
            }
        }
    }

    pub fn open(
        &self,
        batch_plan: &BatchPlan,
        adapter: Option<&Adapter>,
    ) -> Result<Box<AnyDevice>> {
        let layout = &batch_plan.layout;
        match (self, adapter) {
            (Self::Cpu { threads, vectors }, _) => {
                cpu::open(layout, &batch_plan.spectral_walls(), *threads, *vectors)
            }
            (Self::Gpu(kernel_plan), Some(adapter)) => Ok(Box::new(Gpu::open(
                adapter,
                KernelPlan::clone(kernel_plan),
            )?)),
            (Self::Slabs(kernel_plans), Some(adapter)) => Ok(Box::new(Slabs::open(
                adapter,
                layout,
                *kernel_plans.clone(),
            )?)),
            (Self::Walls(wall_plan), Some(adapter)) => {
                Ok(Box::new(WallGpu::open(adapter, wall_plan, batch_plan)?))
            }
            (_, Some(adapter)) => sparse::open(batch_plan, SparseGpu::open(adapter, layout)?),
            (_, None) => sparse::open(batch_plan, Host::new(layout.precision, layout.members())),
        }
    }

    /// The name and the WGSL of each kernel. The CPU gives those of a GPU with WebGPU's default
    /// limits.
    pub fn kernels(&self, batch_plan: &BatchPlan) -> Result<Vec<(String, String)>> {
        let layout = &batch_plan.layout;
        Ok(match self {
            Self::Gpu(kernel_plan) => kernel_plan.sources().collect(),
            Self::Slabs(kernel_plans) => {
                kernel_plans.iter().flat_map(KernelPlan::sources).collect()
            }
            Self::Sparse => {
                sparse::check_for_gpu(&batch_plan.parameter_sets[0].evolution)?;
                vec![("sparse".to_owned(), SparseGpu::source(layout))]
            }
            Self::Walls(wall_plan) => wall_plan.sources(),
            _ if layout.modes.grid.has_walls() => {
                WallPlan::new(layout, &wgpu::Limits::default())?.sources()
            }
            _ => KernelPlan::new(layout, &wgpu::Limits::default(), true)?
                .sources()
                .collect(),
        })
    }
}

/// The adapters that can take these batches, best first, or else why the best one cannot.
pub(crate) fn able_adapters(
    batch_plans: &[BatchPlan],
    adapters: Vec<Adapter>,
    size: &Place,
) -> Result<Vec<Adapter>> {
    for parameter_set in batch_plans
        .iter()
        .flat_map(|batch_plan| &batch_plan.parameter_sets)
    {
        if parameter_set.evolution.model.discretisation.is_sparse() {
            sparse::check_for_gpu(&parameter_set.evolution)?;
        }
    }
    if batch_plans[0].shares_walls() {
        return Err(Error::input(
            "the GPU back end does not split a grid with walls over ranks; use --backend cpu, or \
             one rank",
        ));
    }
    let (mut able, mut first_refusal) = (Vec::new(), None);
    for adapter in Adapter::round_robin(adapters, batch_plans[0].ranks().on_machine()[0]) {
        match batch_plans
            .iter()
            .find_map(|batch_plan| Target::on_gpu(batch_plan, &adapter, Tiling::USUAL, size).err())
        {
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
    size: &Place,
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
        let kernels =
            Target::on_gpu(batch_plan, adapter, Tiling::USUAL, size)?.kernels(batch_plan)?;
        text.extend(kernels.into_iter().map(|(_, source)| source));
    }
    Ok(text)
}
