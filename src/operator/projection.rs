//! The small matrix Q·M⁻¹·P of an N = P·Q.
//!
//! It has the non-zero eigenvalues of M⁻¹N, and the identity minus it is Woodbury's capacitance matrix.

use super::LowRank;
use super::convolution::Convolution;
use super::host::HostInverse;
use super::low_rank::SHORT;
use super::splitting::BlockDiagonal;
use crate::algebra::format::sparse::{Run, Sparse};
use crate::algebra::vector::{map_pieces, norms};
use crate::index::to_u32;
use crate::scalar::Scalar;
use crate::transform::{Filter, Green, HostPlan};
use std::collections::BTreeSet;
use std::sync::Arc;

/// The entries of a column of P, or `None` for a long one.
type ShortColumn<T> = Option<Vec<(usize, T)>>;

/// Q·M⁻¹·P.
pub struct Projection<T> {
    /// Stored by columns.
    pub matrix: Vec<T>,
    /// A bound on the terms that were summed in each row.
    pub row_sizes: Vec<f64>,
    /// (scale · M)⁻¹·P, if M⁻¹ dies away so fast that this is sparse.
    pub response: Option<Sparse<T>>,
}

impl<T: Scalar> LowRank<T> {
    fn short_columns(&self) -> Vec<ShortColumn<T>> {
        let mut columns = vec![Some(Vec::new()); self.rank()];
        for (row, column, value) in self.p.triplets() {
            columns[column].take_if(|entries| entries.len() == SHORT);
            columns[column].iter_mut().for_each(|entries| entries.push((row, value)));
        }
        columns
    }

    /// The rows of Q that are cheaper to transform than to look up against the short `columns`.
    fn long_rows(&self, columns: &[ShortColumn<T>]) -> Vec<usize> {
        let lookups = columns.iter().flatten().flatten().count();
        let is_long =
            |run: &Run<T>| run.width() > SHORT && run.width() * lookups > 2 * self.q.width;
        self.q.runs().filter(is_long).flat_map(Run::rows).collect()
    }

    /// The solves with M that [`Self::project`] needs.
    pub fn solves(&self, m: &BlockDiagonal<T>) -> usize {
        if m.single().is_none() {
            return self.rank();
        }
        let columns = self.short_columns();
        columns.iter().filter(|column| column.is_none()).count() + self.long_rows(&columns).len()
    }

    /// For a sparse N and a single convolution this takes one transform, whatever the rank.
    pub fn project(&self, m: &BlockDiagonal<T>) -> Projection<T> {
        let rank = self.rank();
        let size = self.p.height;
        let scale = m.scale();
        let mut columns = self.short_columns();
        let single = m.single().filter(|_| columns.iter().any(Option::is_some));
        let green = single.map(|m| Green::new(&m.inverse().symbol, m.is_real));
        let mut matrix = vec![T::ZERO; rank * rank];
        let mut largest = 0.0;
        if let Some((m, green)) = single.zip(green.as_ref()) {
            let long_rows = self.long_rows(&columns);
            largest = self.look_up(green, scale, &columns, &long_rows, &mut matrix);
            self.transform_rows(m, scale, &columns, &long_rows, &mut matrix);
        } else {
            columns.fill(None);
        }

        let mut inverse = None;
        for index in (0..rank).filter(|&index| columns[index].is_none()) {
            let (mut unit, mut column) = (vec![T::ZERO; rank], vec![T::ZERO; size]);
            unit[index] = T::ONE;
            self.p.add_product(1.0, &unit, &mut column);
            let response = inverse.get_or_insert_with(|| HostInverse::new(m)).solve(&column);
            largest = norms(&response).max.max(largest);
            self.q.add_product(scale, &response, &mut matrix[index * rank..]);
        }
        let row_size =
            |row| largest * scale * self.q.row(row).map(|(_, value)| value.modulus()).sum::<f64>();
        let response =
            green.filter(|_| inverse.is_none()).and_then(|green| self.short_response(&green));
        Projection { matrix, row_sizes: (0..rank).map(row_size).collect(), response }
    }

    /// Fills in the short columns but for their `long_rows`. Returns the largest entry of M⁻¹·P met.
    fn look_up(
        &self,
        green: &Green,
        scale: f64,
        columns: &[ShortColumn<T>],
        long_rows: &[usize],
        matrix: &mut [T],
    ) -> f64 {
        let rank = self.rank();
        let q = self.q.without_rows(long_rows);
        // Neighbouring rows share their columns, and each is looked up once.
        let used = Vec::from_iter(BTreeSet::from_iter(q.triplets().map(|entry| entry.1)));
        let sites: Vec<_> = used.iter().map(|&column| green.site(column)).collect();
        let entries: Vec<_> = q
            .triplets()
            .map(|(row, column, value)| {
                (to_u32(row), to_u32(used.partition_point(|&other| other < column)), value * scale)
            })
            .collect();
        let peaks = map_pieces(matrix, rank, rank * entries.len(), |start, result| {
            let mut peak = 0.0f64;
            let mut responses = vec![T::ZERO; sites.len()];
            for &(row, weight) in columns[start / rank].iter().flatten() {
                let source = green.site(row);
                let response = |site| T::narrow(green.entry(site, source)) * weight;
                if !long_rows.is_empty() {
                    peak = peak.max(response(source).modulus_squared());
                }
                for (sum, response) in
                    responses.iter_mut().zip(sites.iter().map(|&site| response(site)))
                {
                    peak = peak.max(response.modulus_squared());
                    *sum += response;
                }
            }
            entries.iter().for_each(|&(index, site, value)| {
                result[index as usize] += value * responses[site as usize]
            });
            peak.sqrt()
        });
        peaks.into_iter().fold(0.0, f64::max)
    }

    /// Fills in the `long_rows` of the short columns, from q·M⁻¹ = (M⁻ᴴ·qᴴ)ᴴ.
    fn transform_rows(
        &self,
        m: &Convolution,
        scale: f64,
        columns: &[ShortColumn<T>],
        long_rows: &[usize],
        matrix: &mut [T],
    ) {
        let mut adjoint = None;
        let size = self.q.width;
        for &index in long_rows {
            let (mut row, mut solved) = (vec![T::ZERO; size], vec![T::ZERO; size]);
            for (column, value) in self.q.row(index) {
                row[column] = value.conjugate() * (scale / m.grid.mode_weight(column));
            }
            let plan = || {
                HostPlan::of::<T>(
                    &Filter::Diagonal {
                        symbol: Arc::new(m.inverse().symbol.adjoint()),
                        factor: 1.0,
                    },
                    size,
                )
            };
            adjoint.get_or_insert_with(plan).run(&row, &mut solved);
            let term = |&(at, weight): &(usize, T)| {
                solved[at].conjugate() * weight * m.grid.mode_weight(at)
            };
            for (result, column) in matrix.chunks_mut(self.rank()).zip(columns) {
                result[index] = column.iter().flatten().map(term).sum();
            }
        }
    }

    fn short_response(&self, green: &Green) -> Option<Sparse<T>> {
        let (below, above) = green.reach()?;
        let size = self.p.height;
        if (below + above + 1) * self.p.nonzeros() > size / 8 {
            return None;
        }
        let spread = |(source, column, weight): (usize, usize, T)| {
            (source + size - above..=source + size + below).map(move |row| {
                (
                    row % size,
                    column,
                    T::narrow(green.entry(green.site(row % size), green.site(source))) * weight,
                )
            })
        };
        Some(Sparse::from_triplets(size, self.rank(), self.p.triplets().flat_map(spread).collect()))
    }
}
