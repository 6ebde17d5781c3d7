//! From the files and the options that describe A to a [`System`].

use crate::arguments::SystemArguments;
use crate::progress::read;
use nearcirc::io::Contents;
use nearcirc::{Axis, Circulant, Error, Grid, GridHint, Result, Scalar, System, Toeplitz, Wall};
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
        let matrix = self.matrix.map(Contents::into_matrix::<T>).transpose()?;
        let circulant = self
            .circulant
            .map(|file| circulant(&file.into_vector::<T>()?, self.arguments))
            .transpose()?;
        let mut system = match (matrix, circulant) {
            (Some(a), Some(m)) => return System::from_splitting(&a, m),
            (Some(a), None) => return with_structure(System::from_matrix(&a)?, self.arguments),
            (None, Some(m)) => System::from_circulant(m),
            (None, None) => System::from_toeplitz(toeplitz(self.toeplitz, self.arguments)?),
        };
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

/// With `--grid`, `--walls` or `--components`, the column is a kernel on that grid.
fn circulant<T: Scalar>(column: &[T], arguments: &SystemArguments) -> Result<Circulant<T>> {
    let components = arguments.components.unwrap_or(1);
    let line = [column.len() / components.saturating_pow(2).max(1)];
    let shape = if arguments.grid.is_empty() { &line[..] } else { &arguments.grid };
    let walls =
        if arguments.walls.is_empty() { &[[Wall::Periodic; 2]][..] } else { &arguments.walls };
    if walls.len() != 1 && walls.len() != shape.len() {
        return Err(Error::InvalidInput(format!(
            "--walls names {} axes, and --grid {}",
            walls.len(),
            shape.len()
        )));
    }
    let axes = shape
        .iter()
        .zip(walls.iter().cycle())
        .map(|(&points, &[low, high])| Axis::between(points, low, high));
    Circulant::from_kernel(Grid::new(axes)?.with_components(components)?, column)
}

fn toeplitz<T: Scalar>(files: Vec<Contents>, arguments: &SystemArguments) -> Result<Toeplitz<T>> {
    let (mut files, shape) = (files.into_iter(), &arguments.grid[..]);
    match (files.next(), files.next(), shape) {
        (Some(column), None, []) => Toeplitz::hermitian(&column.into_vector()?),
        (Some(column), Some(row), []) => Toeplitz::new(&column.into_vector()?, &row.into_vector()?),
        (Some(kernel), None, _) => {
            Grid::new(shape.iter().map(|&points| Axis::new(points, Wall::Dirichlet)))?;
            let lags: Vec<usize> = shape.iter().map(|points| 2 * points - 1).collect();
            let long = |shape: &[usize]| {
                Vec::from_iter(shape.iter().copied().filter(|&length| length > 1))
            };
            let (found, needed) = (long(kernel.shape()), long(&lags));
            if found.len() <= 1 {
                return Toeplitz::on_grid(shape, &kernel.into_vector()?);
            }
            if found != needed && !found.iter().rev().eq(&needed) {
                let [found, needed] = [kernel.shape(), &lags]
                    .map(|shape| Vec::from_iter(shape.iter().map(usize::to_string)).join("x"));
                return Err(Error::InvalidInput(format!(
                    "the kernel's shape is {found}, and this grid needs {needed}: 2m − 1 along each axis of m points"
                )));
            }
            Toeplitz::on_grid(
                shape,
                &kernel.into_columns(lags.iter().product(), Some(&lags), arguments.order)?.0,
            )
        }
        _ => Err(Error::InvalidInput("with --grid, --toeplitz takes one file, the kernel".into())),
    }
}

fn with_structure<T: Scalar>(system: System<T>, arguments: &SystemArguments) -> Result<System<T>> {
    let SystemArguments { blocks, grid, walls, components, .. } = arguments;
    let n = system.size();
    match blocks[..] {
        [] if grid.is_empty() && walls.is_empty() && components.is_none() => return Ok(system),
        [] => {}
        [size] if size > 0 && n.is_multiple_of(size) => {
            return system.with_blocks(&vec![size; n / size]);
        }
        [size] => {
            return Err(Error::InvalidInput(format!(
                "blocks of size {size} do not add up to the {n} rows of A"
            )));
        }
        _ => return system.with_blocks(blocks),
    }
    let mut hint = GridHint::new();
    if !grid.is_empty() {
        hint = hint.shape(grid);
    }
    if !walls.is_empty() {
        hint = hint.walls(walls);
    }
    if let &Some(components) = components {
        hint = hint.components(components);
    }
    system.with_grid(&hint)
}
