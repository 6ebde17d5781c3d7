//! What both programs use.

pub mod plot;
pub mod problem;

pub use nearcirc::present::duration;

use nearcirc::{Complex64, Error, Gpu, Scalar};
use std::io::Write;
use std::process::ExitCode;

/// Prints a line. A closed pipe is the reader's choice, and no reason to panic.
pub fn say(text: impl std::fmt::Display) {
    let _ = writeln!(std::io::stdout(), "{text}");
}

/// Prints a line to standard error.
pub fn note(text: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{text}");
}

/// 0: solved. 1: not solved, or the back end cannot run it. 2: bad input.
pub fn exit_code(outcome: Result<(), Error>) -> ExitCode {
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    note(format_args!("error: {error}"));
    let is_bad_input = matches!(
        error,
        Error::SizeMismatch { .. }
            | Error::NotFinite { .. }
            | Error::InvalidInput(_)
            | Error::File(_)
    );
    ExitCode::from(if is_bad_input { 2 } else { 1 })
}

pub fn describe(gpu: &Gpu) -> String {
    let kind = if gpu.is_software() {
        "a software adapter: its times say nothing about hardware"
    } else {
        "hardware"
    };
    format!("{} on {}, {kind}", gpu.name(), gpu.device().adapter_info().backend)
}

/// Lines up the cells of a table, the first column on the left and the others on the right.
pub fn aligned(rows: &[Vec<String>]) -> String {
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let cell = |(column, text): (usize, &String)| match column {
        0 => format!("{text:<0$}", width(0)),
        _ => format!("{text:>0$}", width(column)),
    };
    let line = |row: &Vec<String>| row.iter().enumerate().map(cell).collect::<Vec<_>>().join("  ");
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// The largest difference, relative to the largest entry of `reference`.
pub fn difference<T: Scalar>(x: &[T], reference: &[T]) -> f64 {
    let largest = |values: &mut dyn Iterator<Item = T>| {
        values.map(|value| Into::<Complex64>::into(value).norm()).fold(0.0, f64::max)
    };
    let gap = largest(&mut x.iter().zip(reference).map(|(&x, &reference)| x - reference));
    if gap == 0.0 { 0.0 } else { gap / largest(&mut reference.iter().copied()) }
}
