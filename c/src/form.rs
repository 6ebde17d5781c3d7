//! All of A but its values. A solver keeps this, so that an update needs only those.

use crate::outcome::{Outcome, bad_input};
use crate::pointers::slice;
use nearcirc::sprs::TriMat;
use nearcirc::{Boundary, Circulant, GridStencil, Result, Scalar, System};
use rayon::prelude::*;

/// A thread converts so many indices at a time.
const INDICES_AT_ONCE: usize = 1 << 16;

pub enum Form {
    Rows(Pattern),
    /// The values are M's first column, and then those of N.
    Circulant(Pattern),
    Stencil(Stencil),
}

/// Compressed rows, counted from zero.
pub struct Pattern {
    starts: Vec<u32>,
    columns: Vec<u32>,
}

pub struct Stencil {
    pub shape: Vec<usize>,
    /// For each term, one step along each axis.
    pub offsets: Vec<isize>,
    pub modes: Vec<Boundary>,
    /// Whether each point has its own weight in each term.
    pub varies: bool,
}

impl Pattern {
    /// The caller's `starts` must have n + 1 entries, and `columns` as many as those say.
    pub unsafe fn read<I: Copy + Into<i64> + Sync>(
        n: usize,
        starts: *const I,
        columns: *const I,
    ) -> Outcome<Self> {
        check_size(n)?;
        // SAFETY: as above.
        let starts = unsafe { slice("starts", starts, n + 1) }?;
        let base = starts[0].into();
        if base != 0 && base != 1 {
            return Err(bad_input(format!(
                "`starts` begins with {base}; it must begin with 0, or with 1 for indices from one"
            )));
        }
        // A wrong count would have `columns` read beyond its end.
        if let Some(row) = starts.windows(2).position(|ends| ends[0].into() > ends[1].into()) {
            return Err(bad_input(format!(
                "`starts` falls after row {row} (counted from 0); it must rise"
            )));
        }
        let starts = from_zero("starts", starts, base, u32::MAX)?;
        // SAFETY: as above.
        let columns = unsafe { slice("columns", columns, starts[n] as usize) }?;
        Ok(Self { starts, columns: from_zero("columns", columns, base, n as u32 - 1)? })
    }

    pub fn empty(n: usize) -> Outcome<Self> {
        check_size(n)?;
        Ok(Self { starts: vec![0; n + 1], columns: Vec::new() })
    }

    pub fn size(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn entries(&self) -> usize {
        self.columns.len()
    }

    fn with_values<T: Scalar>(&self, values: &[T]) -> TriMat<T> {
        let mut matrix = TriMat::new((self.size(), self.size()));
        for (row, ends) in self.starts.windows(2).enumerate() {
            let stored = ends[0] as usize..ends[1] as usize;
            for (&column, &value) in self.columns[stored.clone()].iter().zip(&values[stored]) {
                matrix.add_triplet(row, column as usize, value);
            }
        }
        matrix
    }
}

/// A negative n that was converted to a `size_t` ends here, before any array is read.
fn check_size(n: usize) -> Outcome<()> {
    if (1..=i32::MAX as usize).contains(&n) {
        return Ok(());
    }
    Err(bad_input(format!("n is {n}; it must be at least 1, and fit an int")))
}

fn from_zero<I: Copy + Into<i64> + Sync>(
    name: &str,
    indices: &[I],
    base: i64,
    largest: u32,
) -> Outcome<Vec<u32>> {
    let is_valid = |index: i64| (base..=base + i64::from(largest)).contains(&index);
    let mut converted = vec![0; indices.len()];
    let pieces = converted.par_chunks_mut(INDICES_AT_ONCE).zip(indices.par_chunks(INDICES_AT_ONCE));
    let are_valid = pieces.all(|(converted, indices)| {
        converted.iter_mut().zip(indices).fold(true, |are_valid, (to, &index)| {
            *to = index.into().wrapping_sub(base) as u32;
            are_valid & is_valid(index.into())
        })
    });
    if are_valid {
        return Ok(converted);
    }
    let at = indices.iter().take_while(|&&index| is_valid(index.into())).count();
    Err(bad_input(format!(
        "`{name}` holds {} at {at} (counted from 0); it must be from {base} to {}",
        indices[at].into(),
        base + i64::from(largest)
    )))
}

impl Form {
    /// How many values A has.
    pub fn values(&self) -> usize {
        match self {
            Self::Rows(pattern) => pattern.entries(),
            Self::Circulant(pattern) => pattern.size() + pattern.entries(),
            Self::Stencil(stencil) => {
                stencil.terms().len().saturating_mul(stencil.weights_of_a_term())
            }
        }
    }

    pub fn system<T: Scalar>(&self, values: &[T]) -> Result<System<T>> {
        match self {
            Self::Rows(Pattern { starts, columns }) => System::from_csr(starts, columns, values),
            Self::Circulant(pattern) => {
                let (column, of_n) = values.split_at(pattern.size());
                System::new(Circulant::from_column(column)?, pattern.with_values(of_n).to_csr())
            }
            Self::Stencil(stencil) => stencil.system(values),
        }
    }
}

impl Stencil {
    fn terms(&self) -> impl ExactSizeIterator<Item = &[isize]> {
        self.offsets.chunks(self.shape.len())
    }

    fn weights_of_a_term(&self) -> usize {
        if self.varies { self.shape.iter().product() } else { 1 }
    }

    fn system<T: Scalar>(&self, values: &[T]) -> Result<System<T>> {
        let mut stencil = GridStencil::new(&self.shape);
        if !self.modes.is_empty() {
            stencil = stencil.boundaries(&self.modes);
        }
        for (offset, weights) in self.terms().zip(values.chunks(self.weights_of_a_term())) {
            stencil = if self.varies {
                stencil.weights(offset, weights)
            } else {
                stencil.weight(offset, weights[0])
            };
        }
        System::from_stencil(&stencil)
    }
}
