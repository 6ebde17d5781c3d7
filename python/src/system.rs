//! From the arrays that describe A to a `System`.

use crate::lent::Array;
use crate::operator::PythonOperator;
use crate::outcome::exception;
use crate::worker::{self, Callbacks, Line};
use nearcirc::describe::{self, Description, Given, StencilArrays};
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
    size: usize,
    matrix: Option<Compressed<'py>>,
    dense: Option<Array<'py>>,
    operator: Option<Bound<'py, PyAny>>,
    perturbation: Option<Compressed<'py>>,
    circulant: Option<Array<'py>>,
    toeplitz: Vec<Array<'py>>,
    stencil: Option<Vec<Weights<'py>>>,
    modes: Vec<String>,
    mask: Option<PyReadonlyArray1<'py, bool>>,
    diagonal: Option<Array<'py>>,
    /// The columns of U, then those of V.
    low_rank: Vec<Array<'py>>,
    layout: Layout,
}

#[derive(FromPyObject)]
struct Weights<'py> {
    /// `None` for the one array of a centred stencil.
    offset: Option<Vec<isize>>,
    shape: Vec<usize>,
    values: Array<'py>,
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

fn stencil_arrays<'a, T: Scalar>(given: &'a [Weights]) -> PyResult<StencilArrays<'a, T>> {
    let mut arrays = Vec::new();
    for Weights { offset, shape, values } in given {
        let array = (shape.clone(), typed(values.as_slice()?)?);
        match offset {
            Some(offset) => arrays.push((offset.clone(), array)),
            None => return Ok(StencilArrays::Centred(array)),
        }
    }
    Ok(StencilArrays::ByOffset(arrays))
}

impl Parts<'_> {
    /// About how many A is made of. A dense kernel counts as all of its matrix.
    pub fn numbers(&self) -> usize {
        if self.operator.is_some() {
            return usize::MAX;
        }
        let sparse = self.matrix.iter().chain(&self.perturbation).map(|part| &part.values);
        let entries = sparse.chain(&self.dense).map(|values| values.len());
        let kernels = self.circulant.iter().chain(&self.toeplitz).chain(&self.low_rank);
        let points = self.layout.grid.iter().fold(1, |count, &points| points.saturating_mul(count));
        let weights = self.stencil.iter().flatten().map(|weights| match weights.offset {
            Some(_) => points,
            None => points.saturating_mul(weights.values.len()),
        });
        entries
            .chain(kernels.map(|kernel| kernel.len().saturating_pow(2)))
            .chain(weights)
            .fold(0, usize::saturating_add)
    }

    pub fn callbacks(&self) -> Callbacks<'static> {
        Callbacks { progress: None, has_operator: self.operator.is_some() }
    }

    fn given<T: Scalar>(&self, py: Python<'_>, line: &Line) -> PyResult<Option<Given<T>>> {
        if let Some(function) = &self.operator {
            return Ok(Some(Given::Operator(
                self.size,
                Box::new(PythonOperator::new(function, line)),
            )));
        }
        let matrix = match all_typed::<T>(&self.dense)?.pop() {
            Some(entries) => {
                Some(worker::borrowing(py, entries.len(), || System::from_dense(entries))?)
            }
            None => self.matrix.as_ref().map(|matrix| matrix.system(py)).transpose()?,
        };
        Ok(matrix.map(Given::Matrix))
    }

    /// An operator's products go over the `line`.
    pub fn system<T: Scalar>(&self, py: Python<'_>, line: &Line) -> PyResult<System<T>> {
        let refusal = |error| exception(py, error);
        let description = Description {
            given: self.given(py, line)?,
            circulant: all_typed::<T>(&self.circulant)?.pop(),
            toeplitz: all_typed::<T>(&self.toeplitz)?,
            stencil: self.stencil.as_deref().map(stencil_arrays).transpose()?,
            modes: self
                .modes
                .iter()
                .map(|mode| mode.parse())
                .collect::<Result<_>>()
                .map_err(refusal)?,
            mask: self.mask.as_ref().map(|mask| mask.as_slice()).transpose()?,
            diagonal: all_typed::<T>(&self.diagonal)?.pop(),
            layout: self.layout.parse().map_err(refusal)?,
        };
        let perturbation = self.perturbation.as_ref().map(|n| n.system::<T>(py)).transpose()?;
        let low_rank = all_typed::<T>(&self.low_rank)?;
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
