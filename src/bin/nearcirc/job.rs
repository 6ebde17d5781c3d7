//! A system with its vectors, as `solve` and `compare` read them from files.

use crate::arguments::SolveArguments;
use crate::load::SystemFiles;
use crate::progress;
use crate::shared::note;
use nearcirc::io::{Contents, Layout, Output};
use nearcirc::{Backend, Complex64, Report, Result, Scalar, System};

pub struct Job<'a, T> {
    pub arguments: &'a SolveArguments,
    pub system: System<T>,
    b: Vec<T>,
    pub layout: Layout,
    /// Whether b was given on the whole grid of a mask, as x then is.
    is_on_whole_grid: bool,
    guess: Option<Vec<T>>,
    output: Option<Output>,
}

pub enum AnyJob<'a> {
    Real(Job<'a, f64>),
    Complex(Job<'a, Complex64>),
}

impl<'a> AnyJob<'a> {
    pub fn read(arguments: &'a SolveArguments) -> Result<Self> {
        let output = arguments.output.as_ref().map(Output::new).transpose()?;
        let files = SystemFiles::read(&arguments.common.system)?;
        let b = progress::read(&arguments.rhs)?;
        let guess = arguments.x0.as_deref().map(progress::read).transpose()?;
        if files.is_complex() || b.is_complex() || guess.as_ref().is_some_and(Contents::is_complex)
        {
            Job::new(arguments, files.into_system()?, b, guess, output).map(Self::Complex)
        } else {
            Job::new(arguments, files.into_system()?, b, guess, output).map(Self::Real)
        }
    }
}

impl<'a, T: Scalar> Job<'a, T> {
    fn new(
        arguments: &'a SolveArguments,
        system: System<T>,
        b: Contents,
        guess: Option<Contents>,
        output: Option<Output>,
    ) -> Result<Self> {
        let (b, layout) = vectors("b", b, &system, arguments)?;
        output.iter().try_for_each(|output| output.check(&layout))?;
        let guess = guess
            .map(|guess| vectors("the starting guess", guess, &system, arguments))
            .transpose()?;
        let is_on_whole_grid = layout.shape().iter().product::<usize>() > b.len();
        Ok(Self {
            arguments,
            system,
            b,
            layout,
            is_on_whole_grid,
            guess: guess.map(|(x, _)| x),
            output,
        })
    }

    pub fn solve_on(&self, backend: Backend) -> Result<(Vec<T>, Report)> {
        let options = &self.arguments.common.solver;
        let builder =
            options.settings().builder(&self.system, backend).right_hand_sides(self.layout.count());
        let mut solver = builder.on_progress(progress::solving(options.tol)).build()?;
        let mut x = self.guess.clone().unwrap_or_else(|| vec![T::from(0.0); self.b.len()]);
        let report = if self.arguments.transpose {
            solver.solve_transposed_into(&self.b, &mut x)
        } else if self.arguments.adjoint {
            solver.solve_adjoint_into(&self.b, &mut x)
        } else {
            solver.solve_many_into(&self.b, &mut x)
        }?;
        Ok((x, report))
    }

    /// To the output file, if there is one.
    pub fn write(self, x: &[T]) -> Result<()> {
        let Some(output) = self.output else { return Ok(()) };
        if !self.is_on_whole_grid {
            return Ok(output.write(x, &self.layout)?);
        }
        let whole = x.chunks(self.system.size()).map(|x| self.system.extend(x));
        Ok(output.write(&whole.collect::<Result<Vec<_>>>()?.concat(), &self.layout)?)
    }
}

/// The vectors of a file, which may be shaped like the grid.
fn vectors<T: Scalar>(
    name: &str,
    file: Contents,
    system: &System<T>,
    arguments: &SolveArguments,
) -> Result<(Vec<T>, Layout)> {
    let given = &arguments.common.system;
    let entries = file.shape().iter().fold(1, |count, &side| side.saturating_mul(count));
    let whole_grid = given.mask.as_ref().and_then(|_| system.grid()).map(|grid| grid.unknowns());
    let size = whole_grid
        .filter(|&cells| cells == entries || file.shape().first() == Some(&cells))
        .unwrap_or(system.size());
    let may_be_gridded = file.shape().len() > 1 && !file.shape().contains(&size);
    let has_own_grid =
        (!given.toeplitz.is_empty() || given.stencil.is_some()) && given.components.is_none();
    let kernel_shape = Some(given.grid.clone()).filter(|shape| has_own_grid && !shape.is_empty());
    let shape = may_be_gridded
        .then(|| system.grid())
        .flatten()
        .as_ref()
        .map(nearcirc::present::array_shape);
    let (mut values, layout) =
        file.into_columns(size, kernel_shape.or(shape).as_deref(), given.order)?;
    if size != system.size() {
        let kept = values.chunks(size).map(|whole| system.restrict(whole));
        values = kept.collect::<Result<Vec<_>>>()?.concat();
    }
    if let Some(order) = layout.order() {
        note(format_args!("{name} is shaped like the grid, and is flattened in {order} order"));
    }
    Ok((values, layout))
}
