//! From the arrays that describe A to a `System`.

use crate::lent::Array;
use crate::outcome::exception;
use crate::worker;
use nearcirc::describe::{self, Description};
use nearcirc::{Result, Scalar, System};
use numpy::{PyReadonlyArray1, PyUntypedArrayMethods};
use pyo3::exceptions::{PyUserWarning, PyValueError};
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
            worker::borrowing(py, values.len(), || {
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
    /// About how many A is made of. A dense kernel counts as all of its matrix.
    pub fn numbers(&self) -> usize {
        let sparse = self.matrix.iter().chain(&self.perturbation).map(|part| part.values.len());
        let kernels = self.circulant.iter().chain(&self.toeplitz).chain(&self.low_rank);
        sparse
            .chain(kernels.map(|kernel| kernel.len().saturating_pow(2)))
            .fold(0, usize::saturating_add)
    }

    pub fn system<T: Scalar>(&self, py: Python<'_>) -> PyResult<System<T>> {
        let import = |given: &Compressed| given.system::<T>(py);
        let matrix = self.matrix.as_ref().map(import).transpose()?;
        let perturbation = self.perturbation.as_ref().map(import).transpose()?;
        let circulant = all_typed::<T>(&self.circulant)?.pop();
        let toeplitz = all_typed::<T>(&self.toeplitz)?;
        let low_rank = all_typed::<T>(&self.low_rank)?;
        let layout = self.layout.parse().map_err(|error| exception(py, error))?;
        let description = Description { matrix, circulant, toeplitz, layout };
        if let Some(warning) = description.warning() {
            let category = py.get_type::<PyUserWarning>();
            py.import("nearcirc._reports")?.call_method1("warn", (warning, category))?;
        }
        worker::borrowing(py, self.numbers(), || {
            let mut system = description.into_system()?;
            if let Some(n) = perturbation.and_then(|sparse| sparse.to_matrix()) {
                system = system.minus(&n)?;
            }
            let (u, v) = low_rank.split_at(low_rank.len() / 2);
            system.minus_low_rank(u, v)
        })
    }
}

impl Layout {
    fn parse(&self) -> Result<describe::Unknowns> {
        let walls = self.walls.iter().map(|(low, high)| Ok([low.parse()?, high.parse()?]));
        Ok(describe::Unknowns {
            blocks: self.blocks.clone(),
            grid: self.grid.clone(),
            walls: walls.collect::<Result<_>>()?,
            components: self.components,
        })
    }
}
