//! Moves values between the ranks' slabs: from columns to planes and back, and single planes on
//! request. Every rank must make each of these calls.

use std::ops::Range;

use bytemuck::Pod;

use super::slab::Slab;

impl Slab {
    /// Takes this rank's columns on all the planes, and returns all the columns on this rank's
    /// planes. A column has `width` values on each plane.
    pub fn to_planes<T: Pod>(self, values: Vec<T>, [columns, planes, width]: [usize; 3]) -> Vec<T> {
        if self.is_whole() {
            return values;
        }
        let mut sent = Vec::with_capacity(values.len());
        for Range { start, end } in self.all().map(|other| other.share(planes)) {
            for column in values.chunks(planes * width) {
                sent.extend_from_slice(&column[start * width..end * width]);
            }
        }
        drop(values);
        // Each column has so many values on this rank's planes.
        let length = self.share(planes).len() * width;
        let received = self.all_to_all(
            sent,
            &|to| self.columns(columns) * to.share(planes).len() * width,
            &|from| from.columns(columns) * length,
        );
        let mut ordered = vec![T::zeroed(); received.len()];
        for (column, piece) in self
            .columns_by_rank(columns)
            .zip(received.chunks(length.max(1)))
        {
            ordered[column * length..][..length].copy_from_slice(piece);
        }
        ordered
    }

    /// The inverse of `to_planes`.
    pub fn to_columns<T: Pod>(
        self,
        values: Vec<T>,
        [columns, planes, width]: [usize; 3],
    ) -> Vec<T> {
        if self.is_whole() {
            return values;
        }
        // Each column has so many values on this rank's planes.
        let length = self.share(planes).len() * width;
        let mut sent = Vec::with_capacity(values.len());
        for column in self.columns_by_rank(columns) {
            sent.extend_from_slice(&values[column * length..][..length]);
        }
        drop(values);
        let received = self.all_to_all(sent, &|to| to.columns(columns) * length, &|from| {
            self.columns(columns) * from.share(planes).len() * width
        });
        let mut ordered = vec![T::zeroed(); received.len()];
        let mut rest = &received[..];
        for Range { start, end } in self.all().map(|other| other.share(planes)) {
            for column in ordered.chunks_mut(planes * width) {
                let piece = rest.split_off(..(end - start) * width).unwrap_or_default();
                column[start * width..end * width].copy_from_slice(piece);
            }
        }
        ordered
    }

    /// The `wanted` planes, from whichever ranks have them. There are so many `planes` in all, each
    /// of `width` values, and `local` holds those of this rank.
    pub fn fetch(self, local: &[f64], [planes, width]: [usize; 2], wanted: &[usize]) -> Vec<f64> {
        let wanted_by = self.ranks.gather(wanted);
        let holds = |slab: Self, plane: usize| slab.share(planes).contains(&plane);
        let first_plane = self.share(planes).start;
        let mut sent = Vec::new();
        for &plane in wanted_by.iter().flatten() {
            if holds(self, plane) {
                sent.extend_from_slice(&local[(plane - first_plane) * width..][..width]);
            }
        }
        let values_held = |slab: Self, asked: &[usize]| {
            width * asked.iter().filter(|&&plane| holds(slab, plane)).count()
        };
        let received = self.all_to_all(
            sent,
            &|to| values_held(self, &wanted_by[to.rank]),
            &|from| values_held(from, wanted),
        );
        // The planes arrive rank by rank, and go to their positions in `wanted`.
        let positions = self.all().flat_map(|from| {
            (0..wanted.len()).filter(move |&position| holds(from, wanted[position]))
        });
        let mut ordered = vec![0.0; received.len()];
        for (position, plane) in positions.zip(received.chunks(width)) {
            ordered[position * width..][..width].copy_from_slice(plane);
        }
        ordered
    }

    /// Sends a stretch of `sent` to each rank, and returns what arrives, rank by rank. The two
    /// functions give the number of values that go to a rank, and that come from it.
    fn all_to_all<T: Pod>(
        self,
        sent: Vec<T>,
        count_to: &dyn Fn(Self) -> usize,
        count_from: &dyn Fn(Self) -> usize,
    ) -> Vec<T> {
        let sent_counts: Vec<usize> = self.all().map(count_to).collect();
        let received_counts: Vec<usize> = self.all().map(count_from).collect();
        let mut received = vec![T::zeroed(); received_counts.iter().sum()];
        self.exchange((&sent, &sent_counts), (&mut received, &received_counts));
        received
    }

    /// The modes of so many `columns`: those of the first rank, then those of the next, and so on.
    fn columns_by_rank(self, columns: usize) -> impl Iterator<Item = usize> {
        self.all()
            .flat_map(move |other| (other.rank..columns).step_by(self.count))
    }
}
