//! From the files that describe A to a [`System`].

use crate::arguments::SystemArguments;
use crate::progress::read;
use crate::shared::note;
use nearcirc::describe::{Description, Unknowns};
use nearcirc::io::Contents;
use nearcirc::{Axis, Error, Grid, Result, Scalar, System, Wall};
use std::path::PathBuf;

/// The files, read but not yet real or complex.
pub struct SystemFiles<'a> {
    arguments: &'a SystemArguments,
    matrix: Option<Contents>,
    circulant: Option<Contents>,
    toeplitz: Vec<Contents>,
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
            perturbation: optional(&arguments.perturbation)?,
            factors: arguments.low_rank.iter().map(|path| read(path)).collect::<Result<_>>()?,
        })
    }

    pub fn is_complex(&self) -> bool {
        self.matrix
            .iter()
            .chain(&self.circulant)
            .chain(&self.toeplitz)
            .chain(&self.perturbation)
            .chain(&self.factors)
            .any(Contents::is_complex)
    }

    pub fn into_system<T: Scalar>(self) -> Result<System<T>> {
        let arguments = self.arguments;
        let matrix =
            self.matrix.map(|file| System::from_matrix(&file.into_matrix()?)).transpose()?;
        let circulant = self.circulant.map(Contents::into_vector::<T>).transpose()?;
        let kernels = self.toeplitz.into_iter().map(|file| toeplitz_part::<T>(file, arguments));
        let toeplitz = kernels.collect::<Result<Vec<_>>>()?;
        let description = Description {
            matrix,
            circulant: circulant.as_deref(),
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

/// A column or a row, or with `--grid` a kernel that may be stored in its own shape.
fn toeplitz_part<T: Scalar>(file: Contents, arguments: &SystemArguments) -> Result<Vec<T>> {
    let long_sides =
        |shape: &[usize]| Vec::from_iter(shape.iter().copied().filter(|&side| side > 1));
    let found = long_sides(file.shape());
    if arguments.grid.is_empty() || found.len() <= 1 {
        return Ok(file.into_vector()?);
    }
    Grid::new(arguments.grid.iter().map(|&points| Axis::new(points, Wall::Dirichlet)))?;
    let lags: Vec<usize> = arguments.grid.iter().map(|points| 2 * points - 1).collect();
    let needed = long_sides(&lags);
    if found != needed && !found.iter().rev().eq(&needed) {
        let [found, needed] = [file.shape(), &lags]
            .map(|shape| Vec::from_iter(shape.iter().map(usize::to_string)).join("x"));
        return Err(Error::InvalidInput(format!(
            "the kernel's shape is {found}, and this grid needs {needed}: 2m − 1 along each axis of \
             m points"
        )));
    }
    Ok(file.into_columns(lags.iter().product(), Some(&lags), arguments.order)?.0)
}
