//! A short run for a bug report: is each kind of kernel right on this GPU, and how fast is it?

use crate::shared::difference;
use crate::table::Table;
use crate::timing::{Job, Target, best_of, job, kernel, step};
use nearcirc::probe::Kernel;
use nearcirc::{Method, Preconditioner, Result, System, gallery};
use serde_json::{Value, json};

/// What a device may differ by from the CPU, in its rounding units. The systems' condition is in it.
const ROUNDING_UNITS: f64 = 1e4;
const ROUNDS: usize = 3;

pub fn run(targets: &[Target], max_n: usize) -> Result<Vec<Table>> {
    Ok(vec![verify(targets)?, time(targets, 1 << max_n.ilog2().min(20))?])
}

pub fn has_failed(tables: &[Table]) -> bool {
    tables
        .iter()
        .flat_map(|table| &table.rows)
        .any(|row| row["verdict"].as_str().is_some_and(|verdict| verdict != "ok"))
}

/// Applies each preconditioner once, since a whole solve would repair a kernel that is a little wrong.
fn verify(targets: &[Target]) -> Result<Table> {
    use Preconditioner::{Multigrid, Plain, Separable, StructuredMultigrid};
    let cases = [
        ("FFT", gallery::linear_elements(1 << 16, 1.0)?, Plain),
        ("sine transforms, Bluestein", gallery::poisson(&[36, 63])?, Plain),
        ("blocks of components", gallery::reaction_diffusion(&[16, 16])?, Plain),
        ("band solves", gallery::cylinder(&[31, 50])?, Separable),
        ("dense products", gallery::tensor_splines(&[20, 30])?, Separable),
        ("multigrid", gallery::variable_diffusion(&[50, 60])?, Multigrid),
        ("stencils", gallery::variable_diffusion(&[50, 60])?, StructuredMultigrid),
    ];
    let mut rows = Vec::new();
    for (name, system, preconditioner) in &cases {
        let apply = |target: &Target| {
            let r = gallery::random_vector(system.size(), 1);
            let mut z = vec![0.0; system.size()];
            target
                .builder(system, Method::Gmres)
                .preconditioner(*preconditioner)
                .build()?
                .precondition(&r, &mut z)
                .map(|()| z)
        };
        rows.extend(compare(name, targets, apply)?);
    }
    let system = gallery::cubic_splines(50_000)?;
    let iterate = |target: &Target| {
        let b = gallery::random_vector(system.size(), 1);
        let mut x = vec![0.0; system.size()];
        let mut solver = target
            .builder(&system, Method::Cg)
            .preconditioner(Preconditioner::Identity)
            .max_iterations(5)
            .build()?;
        match solver.solve_into(&b, &mut x) {
            Err(error) if error.report().is_none() => Err(error),
            _ => Ok(x),
        }
    };
    rows.extend(compare("products, sums, stop test", targets, iterate)?);
    Ok(Table::new("Each kind of kernel against the CPU", rows))
}

fn compare(
    name: &str,
    targets: &[Target],
    run: impl Fn(&Target) -> Result<Vec<f64>>,
) -> Result<Vec<Value>> {
    let expected = run(&Target::cpu())?;
    let row = |target: &Target| {
        let allowed =
            ROUNDING_UNITS * if target.is_f32() { f32::EPSILON.into() } else { f64::EPSILON };
        let error = run(target).map(|x| {
            if x.iter().all(|value| value.is_finite()) {
                difference(&x, &expected)
            } else {
                f64::MAX
            }
        });
        let verdict = match &error {
            Ok(error) => if *error <= allowed { "ok" } else { "WRONG" }.into(),
            Err(failure) => failure.to_string(),
        };
        json!({ "kernels": name, "backend": target.name, "error": error.ok(), "verdict": verdict })
    };
    Ok(targets.iter().filter(|target| target.gpu().is_some()).map(row).collect())
}

fn time(targets: &[Target], n: usize) -> Result<Table> {
    let line = gallery::linear_elements(n, 1.0)?;
    let side = n.isqrt() - 1;
    let grids = [
        (gallery::poisson(&[side; 2])?, Preconditioner::Auto),
        (gallery::variable_diffusion(&[side; 2])?, Preconditioner::Multigrid),
    ];
    let row = |target: &Target| {
        let solve = |(system, preconditioner): &(System<f64>, Preconditioner)| -> Result<Job> {
            let mut solver =
                target.builder(system, Method::Auto).preconditioner(*preconditioner).build()?;
            let b = gallery::random_vector(system.size(), 1);
            Ok(job(1, move || solver.solve(&b).map(drop)))
        };
        let mut stepper = target.stepper(&line, &gallery::random_vector(n, 1))?;
        let times = best_of(
            ROUNDS,
            &mut [
                kernel(Kernel::copy(n / 2, target.gpu()))?,
                step(&mut stepper),
                solve(&grids[0])?,
                solve(&grids[1])?,
            ],
        )?;
        Ok(
            json!({ "backend": target.name, "copy_seconds": times[0], "smw_step_seconds": times[1], "poisson_seconds": times[2], "multigrid_seconds": times[3] }),
        )
    };
    Ok(Table::new(
        format!("Times after set-up, for about {n} unknowns"),
        targets.iter().map(row).collect::<Result<_>>()?,
    ))
}
