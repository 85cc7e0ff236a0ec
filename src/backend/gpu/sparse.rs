//! The sparse back end's operations on a GPU. One kernel, `shaders/sparse.wgsl`, does them all.

use std::collections::HashMap;
use std::sync::Arc;

use wgpu::{Buffer, BufferUsages};

use super::adapter::Adapter;
use super::commands::{SUBMIT_BYTES, SUBMIT_DISPATCHES};
use super::context::Context;
use super::pipelines::{compile, layouts};
use super::shader::shaders;
use super::status::Status;
use super::wgsl::in_precision;
use crate::backend::device::{Layout, Report, Traffic};
use crate::backend::sparse::engine::{Engine, Reduction};
use crate::equation::function::{Binary, Unary};
use crate::error::{Error, Result};
use crate::precision::Precision;
use crate::sparse::SparseMatrix;
use crate::text::format;

const THREADS: usize = 64;
/// The kernel's names for what a dispatch does.
const OPERATIONS: [&str; 6] = ["PRODUCT", "SUM", "BLOW_UP", "SPEED", "CHANGE", "POINTWISE"];
/// Mesa's software adapter stops a shader's loops a little after this many turns.
const LONGEST_ROW: usize = 60_000;

#[derive(Clone, Copy)]
enum Operation {
    Product,
    Sum,
    BlowUp,
    Speed,
    Change,
    Pointwise,
}

/// Dispatches run in order, so the buffer of a vector that nothing holds is free for the next.
type Vector = Arc<Buffer>;

struct Dispatch {
    /// The fields of the kernel's `Command`, padded to 16 bytes.
    command: [u32; 12],
    /// The left operand, the right one, the pattern and the result.
    buffers: [Buffer; 4],
}

pub(crate) struct SparseGpu {
    context: Context,
    precision: Precision,
    layout: wgpu::BindGroupLayout,
    pipeline: wgpu::ComputePipeline,
    status: Status,
    /// Stand for what a dispatch does not read, and what it does not write.
    unused: [Buffer; 2],
    /// The buffers that results have had, by their size.
    pool: HashMap<usize, Vec<Vector>>,
    /// Copies of what the host holds, by its address there.
    matrices: HashMap<usize, (Arc<SparseMatrix>, [Buffer; 2])>,
    fixed: HashMap<usize, (Arc<Vec<f64>>, Vector)>,
    dispatches: Vec<Dispatch>,
    /// What they read and write.
    recorded_bytes: u64,
    /// The member and the step that they belong to.
    turn: [usize; 2],
    scalars: Vec<f64>,
    running: Option<wgpu::SubmissionIndex>,
    traffic: Traffic,
}

impl SparseGpu {
    pub fn source(layout: &Layout) -> String {
        let call = |function: &str, operands: &str| format!("real_{function}({operands})");
        let binary = Binary::ALL.map(|operation| {
            operation.shader_name().map_or_else(
                || format!("a {} b", operation.name()),
                |name| call(name, "a, b"),
            )
        });
        let values = Unary::ALL
            .map(|function| call(function.name(), "a"))
            .into_iter()
            .chain(binary);
        let cases: String = values
            .enumerate()
            .map(|(number, value)| format!("        case {number}u: {{ return {value}; }}\n"))
            .collect();
        let numbers = OPERATIONS
            .into_iter()
            .zip(0..)
            .chain([("THREADS", THREADS), ("MEMBERS", layout.members())]);
        let precision = layout.precision;
        let parts = [
            format!(
                "alias Real = {precision};\nconst DOUBLE = {};",
                precision == Precision::F64
            ),
            format!(
                "const INVERSE_BOUND = {:e}lf;",
                precision.blow_up_bound().recip()
            ),
            numbers
                .map(|(name, value)| format!("const {name} = {value}u;\n"))
                .collect(),
            format!(
                "fn pointwise(number: u32, a: Real, b: Real) -> Real {{\n    switch number {{\n{cases}        default: {{ return a; }}\n    }}\n}}\n"
            ),
            shaders!("pairs", "functions", "sparse").to_owned(),
        ];
        in_precision(precision, parts.join("\n"))
    }

    pub fn open(adapter: &Adapter, layout: &Layout) -> Result<Self> {
        let context = Context::open(adapter, layout.precision)?;
        let (bind_layout, pipeline_layout) =
            layouts(&context.device, wgpu::BufferBindingType::Uniform, 4, 2);
        Ok(Self {
            precision: layout.precision,
            layout: bind_layout,
            pipeline: compile(
                &context.device,
                &pipeline_layout,
                "sparse",
                &Self::source(layout),
            )?,
            status: Status::new(&context, layout),
            unused: [(); 2].map(|()| context.buffer(size_of::<f64>(), BufferUsages::STORAGE)),
            pool: HashMap::new(),
            matrices: HashMap::new(),
            fixed: HashMap::new(),
            dispatches: Vec::new(),
            recorded_bytes: 0,
            turn: [0; 2],
            scalars: Vec::new(),
            running: None,
            traffic: Traffic::default(),
            context,
        })
    }

    fn buffer(&self, bytes: usize, usage: BufferUsages) -> Result<Buffer> {
        let limits = self.context.device.limits();
        match limits
            .max_buffer_size
            .min(limits.max_storage_buffer_binding_size)
        {
            most if bytes as u64 <= most => {
                let create = || {
                    self.context.buffer(
                        bytes.max(self.precision.bytes()),
                        usage | BufferUsages::COPY_SRC,
                    )
                };
                self.context.allocate(create).ok_or_else(|| {
                    Error::input("the sparse matrices need more memory than the GPU has free; use --backend cpu")
                })
            }
            most => Err(Error::input(format!(
                "a sparse matrix needs a buffer of {}, and this GPU binds at most {}; use --backend cpu",
                format::bytes(bytes as f64),
                format::bytes(most as f64)
            ))),
        }
    }

    /// It is a new buffer, as a write takes effect before the dispatches that are waiting.
    fn filled(&self, bytes: &[u8], usage: BufferUsages) -> Result<Buffer> {
        let buffer = self.buffer(bytes.len(), usage)?;
        self.context.write(&buffer, 0, bytes)?;
        Ok(buffer)
    }

    fn of_reals(&self, values: &[f64]) -> Result<Buffer> {
        let buffer = self.buffer(values.len() * self.precision.bytes(), BufferUsages::STORAGE)?;
        self.context.write_reals(&buffer, 0, values)?;
        Ok(buffer)
    }

    fn len(&self, buffer: &Buffer) -> usize {
        buffer.size() as usize / self.precision.bytes()
    }

    fn result(&mut self, len: usize) -> Result<Vector> {
        if let Some(free) = self
            .pool
            .get(&len)
            .and_then(|own| own.iter().find(|vector| Arc::strong_count(vector) == 1))
        {
            return Ok(free.clone());
        }
        let vector = Arc::new(self.buffer(len * self.precision.bytes(), BufferUsages::STORAGE)?);
        self.pool.entry(len).or_default().push(vector.clone());
        Ok(vector)
    }

    fn record(
        &mut self,
        operation: Operation,
        [len, word, detail]: [usize; 3],
        buffers: [Option<&Buffer>; 4],
    ) -> Result<()> {
        self.recorded_bytes += buffers
            .iter()
            .flatten()
            .map(|buffer| buffer.size())
            .sum::<u64>();
        let buffers =
            std::array::from_fn(|index| buffers[index].unwrap_or(&self.unused[index / 3]).clone());
        let (groups, first_scalar) = (
            self.context
                .device
                .limits()
                .max_compute_workgroups_per_dimension,
            self.scalars.len().saturating_sub(2),
        );
        let command = [
            operation as usize,
            len,
            self.len(&buffers[0]),
            self.len(&buffers[1]),
            word,
            detail,
            first_scalar,
            groups as usize,
            self.turn[0],
            self.turn[1],
            0,
            0,
        ];
        self.dispatches.push(Dispatch {
            command: command.map(|field| field as u32),
            buffers,
        });
        if self.dispatches.len() < SUBMIT_DISPATCHES && self.recorded_bytes < SUBMIT_BYTES {
            Ok(())
        } else {
            self.submit()
        }
    }

    fn pointwise(
        &mut self,
        operation: Operation,
        detail: usize,
        left: &Buffer,
        right: &Buffer,
    ) -> Result<Vector> {
        let result = self.result(self.len(left).max(self.len(right)))?;
        self.record(
            operation,
            [self.len(&result), 0, detail],
            [Some(left), Some(right), None, Some(&result)],
        )
        .map(|()| result)
    }

    /// One submit runs while the next is recorded, and no more queue up.
    fn submit(&mut self) -> Result<()> {
        let (device, dispatches) = (&self.context.device, std::mem::take(&mut self.dispatches));
        if dispatches.is_empty() {
            return self.context.check();
        }
        let pitch = size_of::<[u32; 12]>()
            .next_multiple_of(device.limits().min_uniform_buffer_offset_alignment as usize);
        let mut bytes = vec![0; pitch * dispatches.len()];
        for (room, Dispatch { command, .. }) in bytes.chunks_mut(pitch).zip(&dispatches) {
            room[..size_of_val(command)].copy_from_slice(bytemuck::bytes_of(command));
        }
        let (commands, scalars) = (
            self.filled(&bytes, BufferUsages::UNIFORM)?,
            self.of_reals(&self.scalars)?,
        );
        let mut encoder = device.create_command_encoder(&Default::default());
        let mut pass = encoder.begin_compute_pass(&Default::default());
        pass.set_pipeline(&self.pipeline);
        for (
            Dispatch {
                command: [_, len, _, _, _, _, _, most, ..],
                buffers,
            },
            offset,
        ) in dispatches.iter().zip((0..).step_by(pitch))
        {
            let all = [&commands, &scalars]
                .into_iter()
                .chain(buffers)
                .chain([&self.status.words]);
            pass.set_bind_group(0, &self.context.bind(&self.layout, pitch, all), &[offset]);
            let groups = len.div_ceil(THREADS as u32);
            pass.dispatch_workgroups(groups.min(*most), groups.div_ceil(*most), 1);
        }
        drop(pass);
        let submission = self.context.submit(encoder)?;
        self.traffic.bytes += std::mem::take(&mut self.recorded_bytes);
        self.traffic.dispatches += dispatches.len() as u64;
        self.scalars.clear();
        self.matrices
            .retain(|_, (matrix, _)| Arc::strong_count(matrix) > 1);
        self.running.replace(submission).map_or_else(
            || self.context.check(),
            |earlier| self.context.wait(Some(earlier)),
        )
    }
}

impl Engine for SparseGpu {
    type Vector = Vector;

    fn begin(&mut self, member: usize, step: u64) {
        self.turn = [member, self.status.count(step) as usize];
    }

    fn upload(&mut self, values: Vec<f64>) -> Result<Vector> {
        self.of_reals(&values).map(Arc::new)
    }

    fn fixed(&mut self, values: &Arc<Vec<f64>>) -> Result<Vector> {
        let address = Arc::as_ptr(values).addr();
        if !self.fixed.contains_key(&address) {
            self.fixed
                .insert(address, (values.clone(), Arc::new(self.of_reals(values)?)));
        }
        Ok(self.fixed[&address].1.clone())
    }

    fn download(&mut self, vector: &Vector) -> Result<Arc<Vec<f64>>> {
        self.submit()?;
        let staging = self
            .context
            .buffer(vector.size() as usize, BufferUsages::MAP_READ);
        self.context
            .read(vector, 0, vector.size(), &staging, |bytes| {
                Arc::new(match self.precision {
                    Precision::F32 => bytemuck::pod_collect_to_vec::<_, f32>(bytes)
                        .into_iter()
                        .map(f64::from)
                        .collect(),
                    Precision::F64 => bytemuck::pod_collect_to_vec(bytes),
                })
            })
    }

    fn unary(&mut self, function: Unary, operand: &Vector) -> Result<Vector> {
        self.pointwise(Operation::Pointwise, function as usize, operand, operand)
    }

    fn binary(&mut self, operation: Binary, left: &Vector, right: &Vector) -> Result<Vector> {
        self.pointwise(
            Operation::Pointwise,
            Unary::ALL.len() + operation as usize,
            left,
            right,
        )
    }

    fn product(&mut self, matrix: &Arc<SparseMatrix>, operand: &Vector) -> Result<Vector> {
        let address = Arc::as_ptr(matrix).addr();
        if !self.matrices.contains_key(&address) {
            if matrix
                .starts()
                .windows(2)
                .any(|row| (row[1] - row[0]) as usize > LONGEST_ROW)
            {
                return Err(Error::input(format!(
                    "a row of a sparse matrix is past the GPU's limit of {LONGEST_ROW} entries; use --backend cpu"
                )));
            }
            let pattern: Vec<u32> = [matrix.starts(), matrix.indices()].concat();
            let buffers = [
                self.of_reals(matrix.values())?,
                self.filled(bytemuck::cast_slice(&pattern), BufferUsages::STORAGE)?,
            ];
            self.matrices.insert(address, (matrix.clone(), buffers));
        }
        let ([values, pattern], result) = (
            self.matrices[&address].1.clone(),
            self.result(matrix.size())?,
        );
        self.record(
            Operation::Product,
            [matrix.size(), 0, 0],
            [&**operand, &values, &pattern, &result].map(Some),
        )
        .map(|()| result)
    }

    fn sum(&mut self, len: usize, terms: &[(f64, Vector)]) -> Result<Vector> {
        let Some((mut scale, mut sum)) = terms.first().cloned() else {
            return self.upload(vec![0.0; len]);
        };
        let lone = (terms.len() == 1).then(|| (0.0, sum.clone()));
        for (own, term) in terms[1..].iter().chain(&lone) {
            self.scalars
                .extend([std::mem::replace(&mut scale, 1.0), *own]);
            sum = self.pointwise(Operation::Sum, 0, &sum, term)?;
        }
        Ok(sum)
    }

    fn reduce(
        &mut self,
        member: usize,
        vector: &Vector,
        reduce: Reduction<'_, Vector>,
    ) -> Result<()> {
        let (len, words) = (self.len(vector), self.status.layout);
        let (operation, word, detail, before) = match reduce {
            Reduction::BlowUp(_) => (Operation::BlowUp, 0, 0, None),
            Reduction::Speed => (
                Operation::Speed,
                words.speed(self.turn[1]) + member,
                0,
                None,
            ),
            Reduction::Change {
                before,
                entry,
                parts,
            } => (
                Operation::Change,
                words.measure(entry) + 2 * member,
                len / parts,
                Some(&**before),
            ),
        };
        self.record(
            operation,
            [len, word, detail],
            [Some(vector), before, None, None],
        )
    }

    fn report(&mut self, measures: usize, reports: &mut [Report]) -> Result<()> {
        self.submit()?;
        self.traffic.read_backs += u64::from(self.status.read(&self.context, measures, reports)?);
        Ok(())
    }

    fn traffic(&self) -> Option<Traffic> {
        Some(self.traffic)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Case;

    #[test]
    fn a_few_large_dispatches_fill_a_submit() {
        let case = Case::preset("fisher-kpp")
            .unwrap()
            .edit()
            .set("operator.basis", "wavelet")
            .build()
            .unwrap();
        let adapter = Adapter::matching(None).unwrap().remove(0);
        let mut engine = SparseGpu::open(&adapter, &case.batch_plans()[0].layout).unwrap();
        let vector = engine.upload(vec![1.0; 1 << 22]).unwrap();
        // Each moves 96 MiB.
        let sent = (0..6).map(|_| {
            engine
                .binary(Binary::Add, &vector, &vector)
                .map(|_| engine.traffic.dispatches)
                .unwrap()
        });
        assert_eq!(sent.collect::<Vec<_>>(), [0, 0, 0, 0, 0, 6]);
    }
}
