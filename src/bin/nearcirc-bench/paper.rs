//! The paper's experiments: from x = 0 to a solution of all ones, by its step rule.

use crate::baselines;
use crate::shared::note;
use crate::table::Table;
use crate::timing::Target;
use nearcirc::{Method, Preconditioner, Report, Result, Stop, System, gallery};
use serde_json::{Value, json};

/// The paper states no tolerance but for Poisson. This one comes closest to its counts.
const TOLERANCE: f64 = 1e-8;
const TABLE_SIZES: [usize; 3] = [1000, 10_000, 30_000];

#[derive(Clone, Copy)]
enum Run {
    Jacobi,
    GaussSeidel,
    /// With no preconditioner and no restart, to a relative residual of `TOLERANCE`.
    Gmres,
    Ours(Method),
    /// With this ω, or the best.
    Extrapolated(Option<f64>),
}

/// A run, and the paper's count at each size, or one for all.
type Line = (Run, &'static [&'static str]);

pub fn run(targets: &[Target], max_n: usize) -> Result<Vec<Table>> {
    use Run::{Extrapolated, GaussSeidel, Gmres, Jacobi, Ours};
    let gpu = targets.iter().find(|target| target.gpu().is_some() && !target.is_f32());
    let table = |title: &str,
                 sizes: &[usize],
                 system: &dyn Fn(usize) -> Result<System<f64>>,
                 tolerance: f64,
                 lines: &[Line]| {
        note(title);
        let mut rows = Vec::new();
        for (index, &size) in sizes.iter().enumerate() {
            let system = system(size)?;
            for &(run, counts) in lines.iter().filter(|_| system.size() <= max_n) {
                // A sweep of Algorithm 1 is hundreds of tiny dispatches.
                let gpu =
                    gpu.filter(|_| !matches!(run, Jacobi | GaussSeidel) && tolerance == TOLERANCE);
                rows.push(row(run, &system, tolerance, gpu, counts[index.min(counts.len() - 1)])?);
            }
        }
        Ok(Table::new(title, rows))
    };
    let smw = Ours(Method::Smw);
    let sweep = Ours(Method::BlockGaussSeidel);
    [
        table(
            "Table 1: linear elements",
            &TABLE_SIZES,
            &|n| gallery::linear_elements(n, 1.0),
            TOLERANCE,
            &[
                (GaussSeidel, &["25"]),
                (Gmres, &["21", "20", "19"]),
                (smw, &["18"]),
                (Extrapolated(Some(1.2)), &["13"]),
            ],
        ),
        table(
            "Table 2: cubic splines",
            &TABLE_SIZES,
            &gallery::cubic_splines,
            TOLERANCE,
            &[
                (Jacobi, &["diverges"]),
                (GaussSeidel, &["72"]),
                (Gmres, &["47", "44", "43"]),
                (smw, &["251"]),
                (Extrapolated(Some(1.86)), &["137"]),
            ],
        ),
        table(
            "Table 3: the mixed formulation",
            &TABLE_SIZES,
            &gallery::mixed_elements,
            TOLERANCE,
            &[
                (GaussSeidel, &["25"]),
                (Gmres, &["22", "21", "21"]),
                (Ours(Method::BlockJacobi), &["39"]),
                (sweep, &["37"]),
            ],
        ),
        table(
            "The 4×4 matrix",
            &[4],
            &|_| gallery::four_by_four(),
            TOLERANCE,
            &[
                (Jacobi, &["diverges"]),
                (GaussSeidel, &["78"]),
                (Gmres, &["3"]),
                (smw, &["20"]),
                (Extrapolated(None), &["9"]),
            ],
        ),
        table(
            "The dense random circulant",
            &[1_000_000],
            &|n| gallery::dense_circulant(n, 1),
            TOLERANCE,
            &[(smw, &["a few"])],
        ),
        table(
            "Poisson by Algorithm 1",
            &[20],
            &gallery::poisson_by_lines,
            TOLERANCE,
            &[(sweep, &["-"])],
        ),
        table(
            "Poisson by Algorithm 1, tolerance 1e-7",
            &[50, 100, 200],
            &gallery::poisson_by_lines,
            1e-7,
            &[(sweep, &["-", "-", "503"])],
        ),
    ]
    .into_iter()
    .collect()
}

fn row(
    run: Run,
    system: &System<f64>,
    tolerance: f64,
    gpu: Option<&Target>,
    paper: &str,
) -> Result<Value> {
    let (name, split, method) = match run {
        Run::Jacobi => ("Jacobi".into(), baselines::jacobi(system)?, Method::Smw),
        Run::GaussSeidel => ("Gauss-Seidel".into(), baselines::gauss_seidel(system)?, Method::Smw),
        Run::Gmres => ("GMRES".into(), system.clone(), Method::Gmres),
        Run::Ours(method) => (method.to_string(), system.clone(), method),
        Run::Extrapolated(omega) => (
            omega.map_or("esmw, best ω".into(), |omega| format!("esmw, ω = {omega}")),
            system.clone(),
            Method::Esmw,
        ),
    };
    let b = system.multiply(&vec![1.0; system.size()])?;
    let solve = |target: &Target| -> Result<Report> {
        let builder = target.builder(&split, method).tolerance(tolerance).max_iterations(100_000);
        let builder = match run {
            Run::Gmres => builder.preconditioner(Preconditioner::Identity).restart(100),
            Run::Extrapolated(Some(omega)) => builder.stop(Stop::Step).omega(omega),
            _ => builder.stop(Stop::Step),
        };
        builder
            .build()?
            .solve(&b)
            .map(|answer| answer.report)
            .or_else(|failure| failure.report().cloned().ok_or(failure))
    };
    let count = |report: &Report| {
        if report.status.is_solved() {
            json!(report.iterations)
        } else {
            json!(report.status.to_string())
        }
    };
    let cpu = solve(&Target::cpu())?;
    let gpu = gpu.map(solve).transpose()?;
    Ok(json!({
        "method": name,
        "n": system.size(),
        "paper": paper,
        "cpu": count(&cpu),
        "gpu": gpu.as_ref().map(count),
        "cpu_time_seconds": cpu.solve_seconds,
        "gpu_time_seconds": gpu.map(|report| report.solve_seconds),
    }))
}
