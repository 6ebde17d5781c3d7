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
        Ok(Self { arguments, system, b, layout, guess: guess.map(|(x, _)| x), output })
    }

    pub fn solve_on(&self, backend: Backend) -> Result<(Vec<T>, Report)> {
        let options = &self.arguments.common.solver;
        let builder = options.builder(&self.system, backend).right_hand_sides(self.layout.count());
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
        Ok(self.output.map_or(Ok(()), |output| output.write(x, &self.layout))?)
    }
}

/// The vectors of a file, which may be shaped like the grid.
fn vectors<T: Scalar>(
    name: &str,
    file: Contents,
    system: &System<T>,
    arguments: &SolveArguments,
) -> Result<(Vec<T>, Layout)> {
    let may_be_gridded = file.shape().len() > 1 && !file.shape().contains(&system.size());
    let given = &arguments.common.system;
    let kernel_shape =
        Some(given.grid.clone()).filter(|shape| !(given.toeplitz.is_empty() || shape.is_empty()));
    let shape = may_be_gridded.then(|| system.grid()).flatten().map(|grid| {
        let components = Some(grid.components()).filter(|&count| count > 1);
        Vec::from_iter(grid.shape().into_iter().chain(components))
    });
    let (values, layout) =
        file.into_columns(system.size(), kernel_shape.or(shape).as_deref(), given.order)?;
    if let Some(order) = layout.order() {
        note(format_args!("{name} is shaped like the grid, and is flattened in {order} order"));
    }
    Ok((values, layout))
}
