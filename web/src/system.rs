//! A, from JavaScript's arrays.

use crate::outcome::{Outcome, guarded};
use nearcirc::describe::{Description, Given, StencilArrays, Unknowns};
use nearcirc::sprs::TriMat;
use nearcirc::{Complex64, Error, Grid, Result};
use wasm_bindgen::prelude::*;

/// Only files give a complex one.
#[derive(Clone)]
pub enum AnySystem {
    Real(nearcirc::System<f64>),
    Complex(nearcirc::System<Complex64>),
}

#[wasm_bindgen]
pub struct System(#[wasm_bindgen(skip)] pub AnySystem);

#[wasm_bindgen]
impl System {
    /// The shape of the grid that A lies on, with its components last if it has several. It is empty if there is none.
    pub async fn shape(&self) -> Outcome<Vec<usize>> {
        guarded(async { Ok(self.0.shape().unwrap_or_default()) }).await
    }
}

impl AnySystem {
    pub fn shape(&self) -> Option<Vec<usize>> {
        let grid: Grid = match self {
            Self::Real(system) => system.grid(),
            Self::Complex(system) => system.grid(),
        }?;
        Some(nearcirc::present::array_shape(&grid))
    }
}

/// What has been said of A.
#[wasm_bindgen]
#[derive(Default)]
pub struct Parts {
    /// The starts of its rows, and its entries.
    matrix: Option<(Vec<u32>, Entries)>,
    circulant: Option<Vec<f64>>,
    /// With its sides.
    stencil: Option<(Vec<usize>, Vec<f64>)>,
    /// The row of each entry, and the entries.
    perturbation: Option<(Vec<u32>, Entries)>,
    grid: Vec<usize>,
    modes: Vec<String>,
    blocks: Vec<usize>,
}

struct Entries {
    columns: Vec<u32>,
    values: Vec<f64>,
}

#[wasm_bindgen]
impl Parts {
    #[wasm_bindgen(constructor)]
    pub fn new(grid: Vec<usize>, modes: Vec<String>, blocks: Vec<usize>) -> Self {
        Self { grid, modes, blocks, ..Self::default() }
    }

    pub fn matrix(&mut self, starts: Vec<u32>, columns: Vec<u32>, values: Vec<f64>) {
        self.matrix = Some((starts, Entries { columns, values }));
    }

    pub fn circulant(&mut self, column: Vec<f64>) {
        self.circulant = Some(column);
    }

    pub fn stencil(&mut self, sides: Vec<usize>, weights: Vec<f64>) {
        self.stencil = Some((sides, weights));
    }

    pub fn perturbation(&mut self, rows: Vec<u32>, columns: Vec<u32>, values: Vec<f64>) {
        self.perturbation = Some((rows, Entries { columns, values }));
    }

    pub async fn assemble(&self) -> Outcome<System> {
        guarded(async { self.system().map(AnySystem::Real).map(System) }).await
    }
}

impl Parts {
    fn system(&self) -> Result<nearcirc::System<f64>> {
        let matrix = self.matrix.as_ref().map(|(starts, Entries { columns, values })| {
            nearcirc::System::from_csr(starts, columns, values)
        });
        let description = Description {
            given: matrix.transpose()?.map(Given::Matrix),
            circulant: self.circulant.as_deref(),
            stencil: (self.stencil.as_ref())
                .map(|(sides, weights)| StencilArrays::Centred((sides.clone(), weights))),
            modes: self.modes.iter().map(|mode| mode.parse()).collect::<Result<_>>()?,
            layout: Unknowns {
                grid: self.grid.clone(),
                blocks: self.blocks.clone(),
                ..Unknowns::default()
            },
            ..Description::default()
        };
        let system = description.into_system()?;
        match &self.perturbation {
            Some((rows, entries)) => {
                let n = triplets(system.size(), rows, entries)?;
                system.minus(&n.to_csr())
            }
            None => Ok(system),
        }
    }
}

fn triplets(
    size: usize,
    rows: &[u32],
    Entries { columns, values }: &Entries,
) -> Result<TriMat<f64>> {
    if rows.len() != values.len() || columns.len() != values.len() {
        return Err(Error::InvalidInput(format!(
            "`perturbation` has {} rows, {} columns and {} values; it needs one of each for every entry",
            rows.len(),
            columns.len(),
            values.len()
        )));
    }
    if let Some(index) = rows.iter().chain(columns).find(|&&index| index as usize >= size) {
        return Err(Error::InvalidInput(format!(
            "`perturbation` has the index {index}, but A has {size} rows; indices count from 0"
        )));
    }
    let widened = |indices: &[u32]| indices.iter().map(|&index| index as usize).collect();
    Ok(TriMat::from_triplets((size, size), widened(rows), widened(columns), values.clone()))
}
