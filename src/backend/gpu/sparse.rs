//! The sparse back end's operations on a GPU. One kernel, `shaders/sparse.wgsl`, does them all.

use std::collections::HashMap;
use std::sync::Arc;

use wgpu::{Buffer, BufferUsages};

use super::adapter::Adapter;
use super::runtime::queue::{Launch, Queue, SUBMIT_BYTES, SUBMIT_DISPATCHES};
use super::runtime::shader::{Bindings, in_precision, shaders};
use super::runtime::transfer::decode_reals;
use crate::backend::device::{Layout, Report, Traffic};
use crate::backend::sparse::engine::{Engine, Reduction};
use crate::equation::syntax::function::{Binary, Unary};
use crate::error::{Error, Result};
use crate::precision::Precision;
use crate::sparse::SparseMatrix;
use crate::text::format;

const THREADS: usize = 64;
/// The kernel reads the scalars, two operands and a pattern, and writes a result and the status.
const READ_BINDINGS: usize = 4;
const WRITTEN_BINDINGS: usize = 2;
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

/// The header of a dispatch. `shaders/sparse.wgsl` has the same fields, and tells what they mean.
#[repr(C)]
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
struct Command {
    operation: u32,
    len: u32,
    left_len: u32,
    right_len: u32,
    word: u32,
    detail: u32,
    first_scalar: u32,
    groups_per_axis: u32,
    member: u32,
    step: u32,
}

impl Command {
    fn new(operation: Operation, len: usize) -> Self {
        Self {
            operation: operation as u32,
            len: len as u32,
            ..Self::default()
        }
    }
}

/// The buffers that a dispatch works on.
#[derive(Default)]
struct Operands<'a> {
    left: Option<&'a Buffer>,
    right: Option<&'a Buffer>,
    pattern: Option<&'a Buffer>,
    result: Option<&'a Buffer>,
}

struct Dispatch {
    command: Command,
    /// The left operand, the right one, the pattern and the result, as they are bound.
    buffers: [Buffer; 4],
    /// What the dispatch reads and writes.
    bytes: u64,
}

/// The device's copy of a matrix.
#[derive(Clone)]
struct StoredMatrix {
    on_host: Arc<SparseMatrix>,
    values: Buffer,
    pattern: Buffer,
}

pub(crate) struct SparseGpu {
    queue: Queue,
    precision: Precision,
    bindings: Bindings,
    pipeline: wgpu::ComputePipeline,
    groups_per_axis: u32,
    /// This buffer is bound in place of an operand that a dispatch does not read.
    unread: Buffer,
    /// This buffer is bound in place of a result that a dispatch does not write.
    unwritten: Buffer,
    /// The buffers that results have had, by their length.
    pool: HashMap<usize, Vec<Vector>>,
    /// The copies of matrices and of fixed vectors, by their addresses on the host.
    matrices: HashMap<usize, StoredMatrix>,
    fixed: HashMap<usize, (Arc<Vec<f64>>, Vector)>,
    dispatches: Vec<Dispatch>,
    /// What those dispatches read and write.
    recorded_bytes: u64,
    scalars: Vec<f64>,
    /// The member and the step that new dispatches belong to.
    member: u32,
    step: u32,
}

/// The function `pointwise`, which numbers the unary functions first and then the binary ones.
fn pointwise_wgsl() -> String {
    let unary = Unary::ALL.map(|function| format!("real_{}(a)", function.name()));
    let binary = Binary::ALL.map(|operation| match operation.shader_name() {
        Some(function) => format!("real_{function}(a, b)"),
        None => format!("a {} b", operation.name()),
    });
    let mut cases = String::new();
    for (number, value) in unary.iter().chain(&binary).enumerate() {
        cases += &format!("        case {number}u: {{ return {value}; }}\n");
    }
    format!(
        "fn pointwise(number: u32, a: Real, b: Real) -> Real {{
    switch number {{
{cases}        default: {{ return a; }}
    }}
}}
"
    )
}

impl SparseGpu {
    /// The WGSL of the one kernel.
    pub fn source(layout: &Layout) -> String {
        let precision = layout.precision;
        let is_double = precision == Precision::F64;
        let inverse_bound = precision.blow_up_bound().recip();
        let sizes = [("THREADS", THREADS), ("MEMBERS", layout.members())];
        let numbers = OPERATIONS.into_iter().zip(0..).chain(sizes);
        let parts = [
            format!("alias Real = {precision};\nconst DOUBLE = {is_double};"),
            format!("const INVERSE_BOUND = {inverse_bound:e}lf;"),
            numbers
                .map(|(name, value)| format!("const {name} = {value}u;\n"))
                .collect(),
            pointwise_wgsl(),
            shaders!("pairs", "functions", "sparse").to_owned(),
        ];
        in_precision(precision, parts.join("\n"))
    }

    pub fn open(adapter: &Adapter, layout: &Layout) -> Result<Self> {
        let queue = Queue::open(adapter, layout)?;
        let context = &queue.context;
        let bindings = Bindings::new(
            &context.device,
            size_of::<Command>(),
            READ_BINDINGS,
            WRITTEN_BINDINGS,
        );
        Ok(Self {
            precision: layout.precision,
            pipeline: bindings.compile("sparse", &Self::source(layout))?,
            bindings,
            groups_per_axis: context.device.limits().max_compute_workgroups_per_dimension,
            unread: context.buffer(size_of::<f64>(), BufferUsages::STORAGE),
            unwritten: context.buffer(size_of::<f64>(), BufferUsages::STORAGE),
            pool: HashMap::new(),
            matrices: HashMap::new(),
            fixed: HashMap::new(),
            dispatches: Vec::new(),
            recorded_bytes: 0,
            scalars: Vec::new(),
            member: 0,
            step: 0,
            queue,
        })
    }

    fn buffer(&self, bytes: usize, usage: BufferUsages) -> Result<Buffer> {
        let context = &self.queue.context;
        let limits = context.device.limits();
        let most = limits
            .max_buffer_size
            .min(limits.max_storage_buffer_binding_size);
        if bytes as u64 > most {
            return Err(Error::input(format!(
                "a sparse matrix needs a buffer of {}, and this GPU binds at most {}; use \
                 --backend cpu",
                format::bytes(bytes as f64),
                format::bytes(most as f64)
            )));
        }
        // No binding may be empty.
        let bytes = bytes.max(self.precision.bytes());
        let create = || context.buffer(bytes, usage | BufferUsages::COPY_SRC);
        context.allocate(create).ok_or_else(|| {
            Error::input(
                "the sparse matrices need more memory than the GPU has free; use --backend cpu",
            )
        })
    }

    /// The buffer is new, because a write takes effect before the dispatches that are waiting.
    fn buffer_of_bytes(&self, bytes: &[u8], usage: BufferUsages) -> Result<Buffer> {
        let buffer = self.buffer(bytes.len(), usage)?;
        self.queue.context.write(&buffer, 0, bytes)?;
        Ok(buffer)
    }

    fn buffer_of_reals(&self, values: &[f64]) -> Result<Buffer> {
        let buffer = self.buffer(values.len() * self.precision.bytes(), BufferUsages::STORAGE)?;
        self.queue.context.write_reals(&buffer, 0, values)?;
        Ok(buffer)
    }

    fn len(&self, buffer: &Buffer) -> usize {
        buffer.size() as usize / self.precision.bytes()
    }

    /// A vector of this length that nothing else holds.
    fn free_vector(&mut self, len: usize) -> Result<Vector> {
        let mut pooled = self.pool.get(&len).into_iter().flatten();
        if let Some(free) = pooled.find(|vector| Arc::strong_count(vector) == 1) {
            return Ok(free.clone());
        }
        let vector = Arc::new(self.buffer(len * self.precision.bytes(), BufferUsages::STORAGE)?);
        self.pool.entry(len).or_default().push(vector.clone());
        Ok(vector)
    }

    /// The device's copy of a `matrix`, which is made at its first use.
    fn stored_matrix(&mut self, matrix: &Arc<SparseMatrix>) -> Result<StoredMatrix> {
        let address = Arc::as_ptr(matrix).addr();
        if let Some(stored) = self.matrices.get(&address) {
            return Ok(stored.clone());
        }
        let mut row_lengths = matrix.starts().windows(2).map(|row| row[1] - row[0]);
        if row_lengths.any(|length| length as usize > LONGEST_ROW) {
            return Err(Error::input(format!(
                "a row of a sparse matrix is past the GPU's limit of {LONGEST_ROW} entries; use \
                 --backend cpu"
            )));
        }
        let pattern: Vec<u32> = [matrix.starts(), matrix.indices()].concat();
        let stored = StoredMatrix {
            on_host: matrix.clone(),
            values: self.buffer_of_reals(matrix.values())?,
            pattern: self.buffer_of_bytes(bytemuck::cast_slice(&pattern), BufferUsages::STORAGE)?,
        };
        self.matrices.insert(address, stored.clone());
        Ok(stored)
    }

    /// Records a `command`, whose fields from the operands and the turn are filled in here.
    fn record(&mut self, command: Command, operands: Operands<'_>) -> Result<()> {
        let Operands {
            left,
            right,
            pattern,
            result,
        } = operands;
        let used = [left, right, pattern, result].into_iter().flatten();
        let bytes = used.map(Buffer::size).sum();
        let [left, right, pattern] =
            [left, right, pattern].map(|operand| operand.unwrap_or(&self.unread).clone());
        let result = result.unwrap_or(&self.unwritten).clone();
        let command = Command {
            left_len: self.len(&left) as u32,
            right_len: self.len(&right) as u32,
            // The two factors of a sum are the newest scalars.
            first_scalar: self.scalars.len().saturating_sub(2) as u32,
            groups_per_axis: self.groups_per_axis,
            member: self.member,
            step: self.step,
            ..command
        };
        self.dispatches.push(Dispatch {
            command,
            buffers: [left, right, pattern, result],
            bytes,
        });
        self.recorded_bytes += bytes;
        if self.dispatches.len() >= SUBMIT_DISPATCHES || self.recorded_bytes >= SUBMIT_BYTES {
            self.submit()?;
        }
        Ok(())
    }

    fn pointwise(
        &mut self,
        operation: Operation,
        detail: usize,
        left: &Buffer,
        right: &Buffer,
    ) -> Result<Vector> {
        let len = self.len(left).max(self.len(right));
        let result = self.free_vector(len)?;
        let command = Command {
            detail: detail as u32,
            ..Command::new(operation, len)
        };
        let operands = Operands {
            left: Some(left),
            right: Some(right),
            pattern: None,
            result: Some(&result),
        };
        self.record(command, operands)?;
        Ok(result)
    }

    /// Sends what has been recorded.
    fn submit(&mut self) -> Result<()> {
        let dispatches = std::mem::take(&mut self.dispatches);
        if dispatches.is_empty() {
            return self.queue.context.check();
        }
        let mut header_bytes = Vec::new();
        for dispatch in &dispatches {
            self.bindings
                .push_header(&dispatch.command, &mut header_bytes);
        }
        let headers = self.buffer_of_bytes(&header_bytes, BufferUsages::UNIFORM)?;
        let scalars = self.buffer_of_reals(&self.scalars)?;
        let bind = |dispatch: &Dispatch| {
            let storage = [&scalars].into_iter().chain(&dispatch.buffers);
            self.bindings
                .bind(&headers, storage.chain([&self.queue.status.words]))
        };
        let bind_groups: Vec<_> = dispatches.iter().map(bind).collect();
        let launch = |(index, dispatch): (usize, &Dispatch)| Launch {
            kernel: 0,
            pipeline: &self.pipeline,
            bind_group: &bind_groups[index],
            header_offset: index * self.bindings.header_pitch,
            groups: (dispatch.command.len as usize).div_ceil(THREADS),
            groups_per_axis: self.groups_per_axis as usize,
            members: 1,
            bytes: dispatch.bytes,
        };
        let launches: Vec<_> = dispatches.iter().enumerate().map(launch).collect();
        self.queue.submit(&launches)?;
        self.recorded_bytes = 0;
        self.scalars.clear();
        self.matrices
            .retain(|_, stored| Arc::strong_count(&stored.on_host) > 1);
        Ok(())
    }
}

impl Engine for SparseGpu {
    type Vector = Vector;

    fn begin(&mut self, member: usize, step: u64) {
        self.member = member as u32;
        self.step = self.queue.status.count(step);
    }

    fn upload(&mut self, values: Vec<f64>) -> Result<Vector> {
        self.buffer_of_reals(&values).map(Arc::new)
    }

    fn fixed(&mut self, values: &Arc<Vec<f64>>) -> Result<Vector> {
        let address = Arc::as_ptr(values).addr();
        if !self.fixed.contains_key(&address) {
            let copy = Arc::new(self.buffer_of_reals(values)?);
            self.fixed.insert(address, (values.clone(), copy));
        }
        Ok(self.fixed[&address].1.clone())
    }

    fn download(&mut self, vector: &Vector) -> Result<Arc<Vec<f64>>> {
        self.submit()?;
        let context = &self.queue.context;
        let staging = context.buffer(vector.size() as usize, BufferUsages::MAP_READ);
        context.read(vector, vector.size(), &staging, |bytes| {
            Arc::new(decode_reals(self.precision, bytes))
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
        let stored = self.stored_matrix(matrix)?;
        let result = self.free_vector(matrix.size())?;
        let operands = Operands {
            left: Some(operand),
            right: Some(&stored.values),
            pattern: Some(&stored.pattern),
            result: Some(&result),
        };
        self.record(Command::new(Operation::Product, matrix.size()), operands)?;
        Ok(result)
    }

    fn sum(&mut self, len: usize, terms: &[(f64, Vector)]) -> Result<Vector> {
        let Some((mut sum_scale, mut sum)) = terms.first().cloned() else {
            return self.upload(vec![0.0; len]);
        };
        // The kernel adds two terms, so a lone term gets a second of zero.
        let padding = (terms.len() == 1).then(|| (0.0, sum.clone()));
        for (term_scale, term) in terms[1..].iter().chain(&padding) {
            self.scalars.extend([sum_scale, *term_scale]);
            sum = self.pointwise(Operation::Sum, 0, &sum, term)?;
            sum_scale = 1.0;
        }
        Ok(sum)
    }

    fn reduce(
        &mut self,
        member: usize,
        vector: &Vector,
        reduction: Reduction<'_, Vector>,
    ) -> Result<()> {
        let len = self.len(vector);
        let status = self.queue.status.layout;
        let mut operands = Operands {
            left: Some(vector),
            ..Operands::default()
        };
        let command = match reduction {
            Reduction::BlowUp(_) => Command::new(Operation::BlowUp, len),
            Reduction::Speed => Command {
                word: (status.speed(self.step as usize) + member) as u32,
                ..Command::new(Operation::Speed, len)
            },
            Reduction::Change {
                before,
                entry,
                parts,
            } => {
                operands.right = Some(before);
                Command {
                    word: (status.measure(entry) + 2 * member) as u32,
                    detail: (len / parts) as u32,
                    ..Command::new(Operation::Change, len)
                }
            }
        };
        self.record(command, operands)
    }

    fn report(&mut self, measures: usize, reports: &mut [Report]) -> Result<()> {
        self.submit()?;
        self.queue.report(measures, reports)
    }

    fn traffic(&self) -> Option<Traffic> {
        Some(self.queue.traffic)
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
        // Each dispatch moves 96 MiB.
        let sent = (0..6).map(|_| {
            engine
                .binary(Binary::Add, &vector, &vector)
                .map(|_| engine.queue.traffic.dispatches)
                .unwrap()
        });
        assert_eq!(sent.collect::<Vec<_>>(), [0, 0, 0, 0, 0, 6]);
    }
}
