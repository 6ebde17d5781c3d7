//! A matrix G whose determinant is known, and that brings G·A·Gᴴ near the identity or its negative.

use crate::algebra::factor::With;
use crate::algebra::format::sparse::{Sparse, sum_repeated};
use crate::algebra::vector::zeros;
use crate::operator::{Convolution, Operator};
use crate::preconditioner::InverseRoot;
use crate::prepare::Prepared;
use crate::scalar::Scalar;
use crate::transform::{Filter, HostPlan, Symbol};
use num_complex::Complex64;
use std::sync::Arc;

pub struct Root<T> {
    form: RootForm<T>,
    /// log |det G|, without its empty rows.
    pub log_determinant: f64,
}

enum RootForm<T> {
    Sparse {
        factor: Arc<Sparse<T>>,
        adjoint: Arc<Sparse<T>>,
    },
    /// |M|^(−1/2), which is its own adjoint.
    Transform(HostPlan),
}

impl<T: Scalar> Root<T> {
    /// Those that there are for Â times its scale. If there is no other, it is the identity.
    pub fn candidates(system: &Prepared<T>) -> Vec<Self> {
        let near = system.near.as_deref().unwrap_or(system);
        let toeplitz = || Some(near.multiplier().toeplitz()?.chan());
        let found = || Some(near.structure()?.with_walls.clone());
        let m = system
            .given
            .as_ref()
            .and_then(|given| given.m.single().cloned())
            .or_else(toeplitz)
            .or_else(found);
        let whole_rows = system.fixed_rows().is_empty() && near.fixed_rows().is_empty();
        let by_transform =
            m.filter(|_| whole_rows).and_then(|m| Self::of_convolution(&m, system.scale));
        let with_entries = if system.a.has_custom_term() { near } else { system };
        let sparse = Self::of_entries(with_entries.multiplier(), system.scale, system.fixed_rows());
        let mut roots = Vec::from_iter(by_transform.into_iter().chain(sparse));
        if roots.is_empty() {
            let factor = Arc::new(Sparse::multiple_of_identity(system.size(), T::ONE));
            roots.push(Self {
                form: RootForm::Sparse { adjoint: factor.clone(), factor },
                log_determinant: 0.0,
            });
        }
        roots
    }

    /// Only the `fixed` rows may be empty.
    fn of_entries(a: &Operator<T>, scale: f64, fixed: &[usize]) -> Option<Self> {
        let rows = InverseRoot::new(a, scale)?.factor;
        let diagonal = (0..a.size()).filter_map(|row| rows.row(row).last());
        let logs = Vec::from_iter(diagonal.map(|(_, value)| value.modulus().ln()));
        let factor = Sparse::from_rows(a.size(), a.size(), rows.entries(), |row, entries| {
            entries.extend(rows.row(row));
            sum_repeated(entries);
        });
        let form =
            RootForm::Sparse { adjoint: Arc::new(factor.adjoint()), factor: Arc::new(factor) };
        (logs.len() + fixed.len() == a.size())
            .then(|| Self { form, log_determinant: logs.iter().sum() })
    }

    fn of_convolution(m: &Convolution, scale: f64) -> Option<Self> {
        let grid = &m.grid;
        if grid.components > 1
            || grid.has_mode_weights()
            || grid.has_row_weights()
            || *grid != grid.without_margins()
        {
            return None;
        }
        let inverse = &m.inverse().symbol;
        let root = |value: &Complex64| Complex64::from((value.norm() * m.scale() / scale).sqrt());
        let values = inverse.values.iter().map(root).collect();
        let symbol = Symbol { grid: grid.clone(), values, is_inverse: true, short_column: None };
        let log_determinant = (0..grid.points()).map(|mode| symbol.get(mode).re.ln()).sum();
        let filter = Filter::Diagonal { symbol: Arc::new(symbol), factor: 1.0 };
        Some(Self {
            form: RootForm::Transform(HostPlan::of::<T>(&filter, grid.points())),
            log_determinant,
        })
    }

    /// G·(what `multiply` makes of Gᴴ·x).
    pub fn around(&self, x: &[T], multiply: impl Fn(&[T]) -> Vec<T>) -> Vec<T> {
        let apply = |with: With, x: &[T]| {
            let mut image = zeros(x.len());
            match (&self.form, with) {
                (RootForm::Sparse { factor, .. }, With::Matrix) => {
                    factor.assign_product(x, &mut image)
                }
                (RootForm::Sparse { adjoint, .. }, With::Adjoint) => {
                    adjoint.assign_product(x, &mut image)
                }
                (RootForm::Transform(plan), _) => plan.run(x, &mut image),
            }
            image
        };
        apply(With::Matrix, &multiply(&apply(With::Adjoint, x)))
    }
}
