//! The command line.

mod adapters;
mod arguments;
mod compare;
mod demo;
mod inspect;
mod job;
mod load;
mod progress;
#[path = "../shared/mod.rs"]
mod shared;
mod solve;

use arguments::{Arguments, Command};
use clap::Parser;
use std::process::ExitCode;

fn main() -> ExitCode {
    shared::exit_code(match Arguments::parse().command {
        Command::Demo { problem, n } => demo::run(problem, n.map(|n| n as usize)),
        Command::Solve(arguments) => solve::run(&arguments),
        Command::Compare(arguments) => compare::run(&arguments),
        Command::Inspect(arguments) => inspect::run(&arguments),
        Command::Adapters => adapters::run(),
    })
}
