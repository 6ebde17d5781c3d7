//! From the files that describe A to a [`System`].

use crate::arguments::SystemArguments;
use crate::progress::read;
use crate::shared::note;
use nearcirc::describe::{Description, Given, StencilArrays, Unknowns, check_beside};
use nearcirc::io::{Contents, Order};
use nearcirc::{Axis, Error, Grid, Result, Scalar, System, Wall};
use std::path::{Path, PathBuf};

/// The files, read but not yet real or complex.
pub struct SystemFiles<'a> {
    arguments: &'a SystemArguments,
    matrix: Option<Contents>,
    circulant: Option<Contents>,
    toeplitz: Vec<Contents>,
    stencil: Option<Contents>,
    mask: Option<Contents>,
    diagonal: Option<Diagonal>,
    perturbation: Option<Contents>,
    factors: Vec<Contents>,
}

impl<'a> SystemFiles<'a> {
    pub fn read(arguments: &'a SystemArguments) -> Result<Self> {
        let optional = |path: &Option<PathBuf>| path.as_deref().map(read).transpose();
        Ok(Self {
            arguments,
            matrix: optional(&arguments.matrix)?,
            circulant: optional(&arguments.circulant)?,
            toeplitz: arguments.toeplitz.iter().map(|path| read(path)).collect::<Result<_>>()?,
            stencil: optional(&arguments.stencil)?,
            mask: optional(&arguments.mask)?,
            diagonal: arguments.diagonal.as_deref().map(Diagonal::read).transpose()?,
            perturbation: optional(&arguments.perturbation)?,
            factors: arguments.low_rank.iter().map(|path| read(path)).collect::<Result<_>>()?,
        })
    }

    pub fn is_complex(&self) -> bool {
        self.matrix
            .iter()
            .chain(&self.circulant)
            .chain(&self.toeplitz)
            .chain(&self.stencil)
            .chain(self.diagonal.as_ref().and_then(Diagonal::file))
            .chain(&self.perturbation)
            .chain(&self.factors)
            .any(Contents::is_complex)
    }

    pub fn into_system<T: Scalar>(self) -> Result<System<T>> {
        let arguments = self.arguments;
        let matrix =
            self.matrix.map(|file| System::from_matrix(&file.into_matrix()?)).transpose()?;
        let circulant = self.circulant.map(|file| on_grid::<T>(file, arguments)).transpose()?;
        let stencil = self.stencil.map(|file| stencil_array::<T>(file, arguments)).transpose()?;
        let mask = self.mask.map(|file| mask(file, arguments)).transpose()?;
        let diagonal = self.diagonal.map(|given| given.into_values::<T>(arguments)).transpose()?;
        let kernels = self.toeplitz.into_iter().map(|file| toeplitz_part::<T>(file, arguments));
        let toeplitz = kernels.collect::<Result<Vec<_>>>()?;
        let description = Description {
            given: matrix.map(Given::Matrix),
            circulant: circulant.as_deref(),
            stencil: stencil
                .as_ref()
                .map(|(shape, values)| stencil_arrays(shape, values, &arguments.grid)),
            modes: arguments.mode.clone(),
            mask: mask.as_deref(),
            diagonal: diagonal.as_deref(),
            toeplitz: toeplitz.iter().map(Vec::as_slice).collect(),
            layout: Unknowns {
                blocks: arguments.blocks.clone(),
                grid: arguments.grid.clone(),
                walls: arguments.walls.clone(),
                components: arguments.components,
            },
        };
        if let Some(warning) = description.warning() {
            note(format_args!("warning: {warning}"));
        }
        let mut system = description.into_system()?;

        // These files are read against the size of A, which is known only now.
        let n = system.size();
        if let Some(perturbation) = self.perturbation {
            if let &[rows, columns] = perturbation.shape()
                && rows == columns
            {
                check_beside(arguments.kernel_option(), n, "`perturbation`", rows)?;
            }
            system = system.minus(&perturbation.into_matrix_of_size(n)?)?;
        }
        let factors =
            self.factors.into_iter().map(|file| Ok(file.into_columns::<T>(n, None, None)?.0));
        if let [u, v] = &factors.collect::<Result<Vec<_>>>()?[..] {
            system = system
                .minus_low_rank(&Vec::from_iter(u.chunks(n)), &Vec::from_iter(v.chunks(n)))?;
        }
        Ok(system)
    }
}

/// A vector, or an array shaped like the grid.
fn on_grid<T: Scalar>(file: Contents, arguments: &SystemArguments) -> Result<Vec<T>> {
    if arguments.grid.is_empty() || is_a_vector(&file) {
        return vector(file);
    }
    let components = arguments
        .components
        .filter(|&count| count > 1 && file.shape().len() > arguments.grid.len());
    let shape = Vec::from_iter(arguments.grid.iter().copied().chain(components));
    Ok(file.into_columns(count(&shape), Some(&shape), arguments.order)?.0)
}

fn is_a_vector(file: &Contents) -> bool {
    file.shape().iter().filter(|&&side| side > 1).count() <= 1
}

/// What any array must be where no grid is given.
fn vector<T: Scalar>(file: Contents) -> Result<Vec<T>> {
    if is_a_vector(&file) {
        return Ok(file.into_vector()?);
    }
    file.into_vector().map_err(|error| {
        Error::InvalidInput(format!("{error}; for an array on a grid, give --grid"))
    })
}

/// What `--diagonal` names.
enum Diagonal {
    Number(f64),
    File(Box<Contents>),
}

impl Diagonal {
    fn read(argument: &Path) -> Result<Self> {
        match argument.to_str().and_then(|text| text.parse().ok()) {
            Some(number) if !argument.exists() => Ok(Self::Number(number)),
            _ => Ok(Self::File(read(argument)?.into())),
        }
    }

    fn file(&self) -> Option<&Contents> {
        match self {
            Self::Number(_) => None,
            Self::File(file) => Some(file),
        }
    }

    fn into_values<T: Scalar>(self, arguments: &SystemArguments) -> Result<Vec<T>> {
        match self {
            Self::Number(number) => Ok(vec![T::from(number)]),
            Self::File(file) => on_grid(*file, arguments),
        }
    }
}

fn count(shape: &[usize]) -> usize {
    shape.iter().fold(1, |count, &side| side.saturating_mul(count))
}

fn mask(file: Contents, arguments: &SystemArguments) -> Result<Vec<bool>> {
    let values = on_grid::<f64>(file, arguments)?;
    match values.iter().find(|&&value| value != 0.0 && value != 1.0) {
        Some(value) => Err(Error::InvalidInput(format!(
            "the mask holds {value}; it needs a 1 for each point that counts, and a 0 for each other"
        ))),
        None => Ok(values.iter().map(|&value| value == 1.0).collect()),
    }
}

/// With its shape. Its axes are those of the grid, and in column order the reverse.
fn stencil_array<T: Scalar>(
    file: Contents,
    arguments: &SystemArguments,
) -> Result<(Vec<usize>, Vec<T>)> {
    let mut shape = file.shape().to_vec();
    if arguments.grid.len() == 1 && shape.contains(&1) {
        shape = vec![count(&shape)];
    }
    let order = arguments.order.unwrap_or(Order::Row);
    if order == Order::Column {
        shape.reverse();
    }
    let values = file.into_columns(count(&shape), None, Some(order))?.0;
    Ok((shape, values))
}

/// An array whose last axes are the `grid` has the weights of each point.
fn stencil_arrays<'a, T>(shape: &[usize], values: &'a [T], grid: &[usize]) -> StencilArrays<'a, T> {
    let is_stencil =
        |sides: &&[usize]| sides.len() == grid.len() && sides.iter().all(|side| side % 2 == 1);
    let Some(sides) = shape.strip_suffix(grid).filter(is_stencil) else {
        return StencilArrays::Centred((shape.to_vec(), values));
    };
    let offset = |index: usize| {
        let step = |axis: usize| {
            (index / count(&sides[axis + 1..]) % sides[axis]) as isize - (sides[axis] / 2) as isize
        };
        (0..sides.len()).map(step).collect()
    };
    let arrays = values.chunks(count(grid).max(1)).enumerate();
    StencilArrays::ByOffset(
        arrays.map(|(index, weights)| (offset(index), (grid.to_vec(), weights))).collect(),
    )
}

/// A column or a row, or with `--grid` a kernel that may be stored in its own shape.
fn toeplitz_part<T: Scalar>(file: Contents, arguments: &SystemArguments) -> Result<Vec<T>> {
    let long_sides =
        |shape: &[usize]| Vec::from_iter(shape.iter().copied().filter(|&side| side > 1));
    let found = long_sides(file.shape());
    if let Some(size) = arguments.components.filter(|&size| size > 1 && found.len() > 1) {
        let shape = file.shape().to_vec();
        let lags = Vec::from_iter(
            arguments.grid.iter().map(|points| points.saturating_mul(2).saturating_sub(1)),
        );
        if shape
            .strip_suffix(&[size; 2])
            .is_none_or(|sides| sides != lags && !(lags.is_empty() && sides.len() == 1))
        {
            return Err(Error::InvalidInput(format!(
                "`toeplitz` has the shape {shape:?}; it needs 2m − 1 along each axis of m points, and then [{size}, {size}]"
            )));
        }
        return Ok(file.into_columns(count(&shape), None, Some(Order::Row))?.0);
    }
    if arguments.grid.is_empty() || is_a_vector(&file) {
        return vector(file);
    }
    Grid::new(arguments.grid.iter().map(|&points| Axis::new(points, Wall::Dirichlet)))?;
    let lags: Vec<usize> = arguments.grid.iter().map(|points| 2 * points - 1).collect();
    let needed = long_sides(&lags);
    if found != needed && !found.iter().rev().eq(&needed) {
        let [found, needed] = [file.shape(), &lags]
            .map(|shape| Vec::from_iter(shape.iter().map(usize::to_string)).join("x"));
        return Err(Error::InvalidInput(format!(
            "the kernel's shape is {found}, and this grid needs {needed}: 2m − 1 along each axis of \
             m points. A small kernel that is centred on the point is a --stencil"
        )));
    }
    Ok(file.into_columns(lags.iter().product(), Some(&lags), arguments.order)?.0)
}
