//! The shapes of the chunks that a run's datasets are stored in.

/// The most values in a chunk. HDF5 holds a copy of one as it writes, and its readers cache 1 MiB
/// by default.
const CHUNK_VALUES: usize = 1 << 17;
/// Members share a chunk up to this many values, so that one's history can be read without the
/// others'.
const SHARED_VALUES: usize = 1 << 14;
/// The most rows in a chunk whose rows are single values, such as times.
const SCALAR_ROWS: usize = 256;
/// The most rows in a chunk whose rows are arrays, such as spectra.
const ARRAY_ROWS: usize = 16;
/// Rows of a diagnostic share a chunk up to this many values.
const DIAGNOSTIC_VALUES: usize = 1 << 12;

/// A field's chunk never spans two times, so what has been committed is never written again.
pub(super) fn field_chunk(members: Option<usize>, grid: &[usize]) -> Vec<usize> {
    let mut chunk = vec![1];
    if let Some(members) = members {
        chunk.push(members_a_chunk(members, grid));
    }
    chunk.extend(chunk_within(grid, CHUNK_VALUES));
    chunk
}

/// The chunk of times, or of a diagnostic, whose rows have this `shape`.
pub(super) fn column_chunk(shape: &[usize]) -> Vec<usize> {
    let most_rows = if shape.is_empty() {
        SCALAR_ROWS
    } else {
        ARRAY_ROWS
    };
    let row_values: usize = shape.iter().product();
    let mut chunk = vec![(DIAGNOSTIC_VALUES / row_values).clamp(1, most_rows)];
    chunk.extend(chunk_within(shape, CHUNK_VALUES));
    chunk
}

/// How many members of a field are written at once, which is a number of whole chunks. Small chunks
/// go several at a time, as a call of HDF5 costs as much as their values.
pub(super) fn members_a_write(members: usize, grid: &[usize]) -> usize {
    let in_chunk = members_a_chunk(members, grid);
    let chunk_values = in_chunk * grid.iter().product::<usize>();
    in_chunk * (CHUNK_VALUES / 2 / chunk_values).max(1)
}

fn members_a_chunk(members: usize, grid: &[usize]) -> usize {
    chunk_within(&[members, grid.iter().product()], SHARED_VALUES)
        .next()
        .unwrap_or(1)
}

/// Cuts each axis evenly, into as few pieces as keep a chunk to `most` values.
fn chunk_within(shape: &[usize], most: usize) -> impl Iterator<Item = usize> {
    shape.iter().enumerate().map(move |(axis, &size)| {
        let room = (most / shape[axis + 1..].iter().product::<usize>()).max(1);
        let pieces = size.div_ceil(room);
        size.div_ceil(pieces)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn chunks_keep_to_their_limits() {
        assert_eq!(field_chunk(None, &[1024, 1024]), [1, 128, 1024]);
        assert_eq!(field_chunk(Some(100), &[256]), [1, 50, 256]);
        assert_eq!(column_chunk(&[]), [256]);
        assert_eq!(column_chunk(&[64]), [16, 64]);
        assert_eq!(column_chunk(&[10, 1000]), [1, 10, 1000]);
    }
}
