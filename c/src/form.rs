//! All of A but its values. A solver keeps this, so that an update needs only those.

use crate::pattern::Pattern;
use nearcirc::{Boundary, Circulant, GridStencil, Result, Scalar, System};

pub enum Form {
    Rows(Pattern),
    /// The values are M's first column, and then those of N.
    Circulant(Pattern),
    Stencil(Stencil),
}

pub struct Stencil {
    pub shape: Vec<usize>,
    /// For each term, one step along each axis.
    pub offsets: Vec<isize>,
    pub modes: Vec<Boundary>,
    /// Whether each point has its own weight in each term.
    pub varies: bool,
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
            Self::Rows(pattern) => pattern.system(values),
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
