//! From the arrays that describe A to a `System`.

use crate::{Array, worker};
use nearcirc::sprs::CsMat;
use nearcirc::{Axis, Circulant, Error, Grid, GridHint, Result, Scalar, System, Toeplitz, Wall};
use numpy::PyReadonlyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

#[derive(FromPyObject)]
enum Indices<'py> {
    Short(PyReadonlyArray1<'py, i32>, PyReadonlyArray1<'py, i32>),
    Long(PyReadonlyArray1<'py, i64>, PyReadonlyArray1<'py, i64>),
}

#[derive(FromPyObject)]
struct Compressed<'py> {
    indices: Indices<'py>,
    values: Array<'py>,
    is_csc: bool,
}

impl Compressed<'_> {
    fn system<T: Scalar>(&self, py: Python<'_>) -> PyResult<System<T>> {
        fn import<T: Scalar, I: nearcirc::Index>(
            py: Python<'_>,
            starts: &[I],
            indices: &[I],
            values: &[T],
            is_csc: bool,
        ) -> PyResult<System<T>> {
            worker::borrowing(py, || {
                if is_csc {
                    System::from_csc(starts, indices, values)
                } else {
                    System::from_csr(starts, indices, values)
                }
            })
        }
        let values = typed(self.values.as_slice()?)?;
        match &self.indices {
            Indices::Short(starts, indices) => {
                import(py, starts.as_slice()?, indices.as_slice()?, values, self.is_csc)
            }
            Indices::Long(starts, indices) => {
                import(py, starts.as_slice()?, indices.as_slice()?, values, self.is_csc)
            }
        }
    }
}

#[derive(FromPyObject)]
pub struct Parts<'py> {
    pub is_complex: bool,
    matrix: Option<Compressed<'py>>,
    perturbation: Option<Compressed<'py>>,
    circulant: Option<Array<'py>>,
    toeplitz: Vec<Array<'py>>,
    /// The columns of U, then those of V.
    low_rank: Vec<Array<'py>>,
    layout: Layout,
}

#[derive(FromPyObject)]
struct Layout {
    blocks: Vec<usize>,
    grid: Vec<usize>,
    walls: Vec<(String, String)>,
    components: Option<usize>,
}

pub fn typed<T: Scalar>(reals: &[f64]) -> PyResult<&[T]> {
    bytemuck::try_cast_slice(reals)
        .map_err(|_| PyValueError::new_err("a complex array has an odd number of parts"))
}

fn all_typed<'a, T: Scalar>(
    arrays: impl IntoIterator<Item = &'a Array<'a>>,
) -> PyResult<Vec<&'a [T]>> {
    arrays.into_iter().map(|array| typed(array.as_slice()?)).collect()
}

impl Parts<'_> {
    pub fn system<T: Scalar>(&self, py: Python<'_>) -> PyResult<System<T>> {
        let [matrix, perturbation] = [&self.matrix, &self.perturbation]
            .map(|given| given.as_ref().map(|given| given.system::<T>(py)).transpose());
        let (matrix, perturbation, layout) = (matrix?, perturbation?, &self.layout);
        let (circulant, toeplitz, low_rank) = (
            all_typed::<T>(&self.circulant)?,
            all_typed::<T>(&self.toeplitz)?,
            all_typed::<T>(&self.low_rank)?,
        );
        let entries = |sparse: System<T>| sparse.to_matrix().unwrap_or_else(|| CsMat::zero((0, 0)));
        worker::borrowing(py, || {
            let mut system = match (matrix, &circulant[..], &toeplitz[..]) {
                (Some(a), [], []) => layout.apply(a)?,
                (Some(a), [column], []) => System::from_splitting(&entries(a), layout.circulant(column)?)?,
                (None, [column], []) => System::from_circulant(layout.circulant(column)?),
                (None, [], [column]) if layout.grid.is_empty() => System::from_toeplitz(Toeplitz::hermitian(column)?),
                (None, [], [kernel]) => System::from_toeplitz(Toeplitz::on_grid(&layout.grid, kernel)?),
                (None, [], [column, row]) if layout.grid.is_empty() => System::from_toeplitz(Toeplitz::new(column, row)?),
                _ => return Err(Error::InvalidInput("give A as a matrix, a circulant, a Toeplitz column and row, or one Toeplitz kernel with its grid".into())),
            };
            if let Some(n) = perturbation {
                system = system.minus(&entries(n))?;
            }
            let (u, v) = low_rank.split_at(low_rank.len() / 2);
            system.minus_low_rank(u, v)
        })
    }
}

impl Layout {
    fn walls(&self) -> Result<Vec<[Wall; 2]>> {
        self.walls.iter().map(|(low, high)| Ok([low.parse()?, high.parse()?])).collect()
    }

    fn apply<T: Scalar>(&self, system: System<T>) -> Result<System<T>> {
        if !self.blocks.is_empty() {
            return system.with_blocks(&self.blocks);
        }
        if self.grid.is_empty() && self.walls.is_empty() && self.components.is_none() {
            return Ok(system);
        }
        let mut hint = self.components.into_iter().fold(GridHint::new(), GridHint::components);
        if !self.grid.is_empty() {
            hint = hint.shape(&self.grid);
        }
        if !self.walls.is_empty() {
            hint = hint.walls(&self.walls()?);
        }
        system.with_grid(&hint)
    }

    /// With a grid, walls or components, the column is a kernel on that grid.
    fn circulant<T: Scalar>(&self, column: &[T]) -> Result<Circulant<T>> {
        let components = self.components.unwrap_or(1);
        let line = [column.len() / components.saturating_pow(2).max(1)];
        let (shape, walls) =
            (if self.grid.is_empty() { &line[..] } else { &self.grid }, self.walls()?);
        if walls.len() > 1 && walls.len() != shape.len() {
            return Err(Error::InvalidInput(format!(
                "walls names {} axes, and grid {}",
                walls.len(),
                shape.len()
            )));
        }
        let walls = walls.into_iter().cycle().chain(std::iter::repeat([Wall::Periodic; 2]));
        let axes =
            shape.iter().zip(walls).map(|(&points, [low, high])| Axis::between(points, low, high));
        Circulant::from_kernel(Grid::new(axes)?.with_components(components)?, column)
    }
}
