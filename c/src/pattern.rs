//! The places of a sparse matrix's entries: as the caller holds them, and as a solver keeps them.

use crate::outcome::{Outcome, bad_input};
use crate::pointers::slice;
use nearcirc::sprs::TriMat;
use nearcirc::{Index, Result, Scalar, System};
use rayon::prelude::*;

/// A thread converts so many indices at a time.
const INDICES_AT_ONCE: usize = 1 << 16;

/// The caller's compressed rows. Only their first and their last start have been checked.
pub struct Lent<'a, I> {
    starts: &'a [I],
    pub columns: &'a [I],
    base: i64,
}

impl<I: Index + Into<i64>> Lent<'_, I> {
    /// The caller's `starts` must have n + 1 entries, and `columns` as many as the last of those says.
    pub unsafe fn new(n: usize, starts: *const I, columns: *const I) -> Outcome<Self> {
        check_size(n)?;
        // SAFETY: as above.
        let starts = unsafe { slice("starts", starts, n + 1) }?;
        let (base, end) = (starts[0].into(), starts[n].into());
        if base != 0 && base != 1 {
            return Err(bad_input(format!(
                "`starts` begins with {base}; it must begin with 0, or with 1 for indices from one"
            )));
        }
        let entries = u32::try_from(end.saturating_sub(base)).map_err(|_| {
            bad_input(format!("`starts` ends with {end}; it must end from {base} to {}", u32::MAX))
        })?;
        // SAFETY: as above.
        let columns = unsafe { slice("columns", columns, entries as usize) }?;
        Ok(Self { starts, columns, base })
    }

    /// A, with a copy of the pattern unless that can be had back from A. The copy would take a third as long as the set-up
    /// of a transform.
    pub fn system<T: Scalar>(&self, values: &[T]) -> Outcome<(System<T>, Option<Pattern>)> {
        match System::from_foreign_csr(self.starts, self.columns, values) {
            Ok((system, true)) => Ok((system, None)),
            read => {
                // Its errors go first, since they name the caller's arguments.
                let pattern = self.copied()?;
                Ok((read?.0, Some(pattern)))
            }
        }
    }

    pub fn copied(&self) -> Outcome<Pattern> {
        let &Self { starts, columns, base } = self;
        // A wrong count would have `columns` read beyond its end.
        if let Some(row) = starts.windows(2).position(|ends| ends[0].into() > ends[1].into()) {
            return Err(bad_input(format!(
                "`starts` falls after row {row} (counted from 0); it must rise"
            )));
        }
        Ok(Pattern {
            starts: from_zero("starts", starts, base, u32::MAX)?,
            columns: from_zero("columns", columns, base, starts.len() as u32 - 2)?,
        })
    }
}

/// Compressed rows, counted from zero.
pub struct Pattern {
    starts: Vec<u32>,
    columns: Vec<u32>,
}

impl Pattern {
    /// That of a sparse A.
    pub fn of<T: Scalar>(system: &System<T>) -> Self {
        let matrix = system.to_matrix().expect("compressed rows give a sparse A");
        let narrowed = |indices: &[usize]| indices.iter().map(|&index| index as u32).collect();
        Self { starts: narrowed(&matrix.proper_indptr()), columns: narrowed(matrix.indices()) }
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

    pub fn system<T: Scalar>(&self, values: &[T]) -> Result<System<T>> {
        System::from_csr(&self.starts, &self.columns, values)
    }

    pub fn with_values<T: Scalar>(&self, values: &[T]) -> TriMat<T> {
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
