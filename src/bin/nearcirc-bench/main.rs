//! The CPU-versus-GPU benchmark.

mod backends;
mod baselines;
mod check;
mod kernels;
mod paper;
mod serve;
#[path = "../shared/mod.rs"]
mod shared;
mod sizes;
mod solves;
mod table;
mod timing;

use clap::{Parser, ValueEnum};
use nearcirc::{Error, Gpu, Result};
use serde_json::json;
use shared::plot::PlotFile;
use shared::{describe, note, say};
use std::process::ExitCode;

const EXAMPLES: &str = "\
Examples:
  nearcirc-bench --plot times.svg
  nearcirc-bench grids --max-n 100000 --json";

/// Compares nearcirc's back ends and methods. Each time is the best of several interleaved runs
#[derive(Parser)]
#[command(version, after_help = EXAMPLES)]
struct Arguments {
    #[arg(default_value = "backends")]
    suite: Suite,
    /// Print one JSON object in place of the tables
    #[arg(long)]
    json: bool,
    /// Leave out or shrink the systems with more unknowns than this
    #[arg(long, value_name = "N", default_value_t = 1 << 24)]
    #[arg(value_parser = clap::value_parser!(u32).range(1024..))]
    max_n: u32,
    /// For the suite backends: draw the time of a solve against n
    #[arg(long, value_name = "FILE.svg", value_parser = PlotFile::parse)]
    plot: Option<PlotFile>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Suite {
    /// CPU and GPU from n = 10³ to 2²²: set-up, one FFT, one iteration, the solve and its error
    Backends,
    /// The FFT against rustfft, the step against realfft, and dispatches, bytes and bandwidth
    Kernels,
    /// Every method on the one-dimensional systems
    Methods,
    /// The two- and three-dimensional systems
    Grids,
    /// The paper's experiments, with its iteration counts beside ours
    Paper,
    /// Awkward sizes, n = 10⁷ and peak memory
    Sizes,
    /// Verifies each kind of kernel on your GPU and times a few, in one block for a bug report
    Check,
    /// Answers the requests of `benches/peers.py` on standard input
    #[value(hide = true)]
    Serve,
}

fn main() -> ExitCode {
    shared::exit_code(run(&Arguments::parse()))
}

fn run(arguments: &Arguments) -> Result<()> {
    if arguments.plot.is_some() && arguments.suite != Suite::Backends {
        return Err(Error::InvalidInput("--plot goes with the suite backends".into()));
    }
    // Peak memory is measured before a driver adds its own.
    let max_n = arguments.max_n as usize;
    let mut tables = Vec::from_iter(
        (arguments.suite == Suite::Sizes).then(|| sizes::peak_memory(max_n)).transpose()?,
    );
    let gpu = Gpu::new()
        .inspect_err(|error| note(format_args!("only the CPU is measured: {error}")))
        .ok();
    let targets = timing::targets(gpu.as_ref());
    tables.extend(match arguments.suite {
        Suite::Backends => backends::run(&targets, max_n, arguments.plot.as_ref())?,
        Suite::Kernels => kernels::run(&targets, max_n)?,
        Suite::Methods => solves::methods(&targets, max_n)?,
        Suite::Grids => solves::grids(&targets, max_n)?,
        Suite::Paper => paper::run(&targets, max_n)?,
        Suite::Sizes => sizes::run(&targets, max_n)?,
        Suite::Check if gpu.is_none() => return Err(Error::NoAdapter),
        Suite::Check => check::run(&targets, max_n)?,
        Suite::Serve => return serve::run(&targets),
    });
    let threads = rayon::current_num_threads();
    if arguments.json {
        let tables: Vec<_> = tables.iter().map(table::Table::to_json).collect();
        let (adapter, software) = (gpu.as_ref().map(Gpu::name), gpu.as_ref().map(Gpu::is_software));
        say(
            json!({ "adapter": adapter, "software": software, "threads": threads, "tables": tables }),
        );
    } else {
        say(format_args!(
            "nearcirc {} on {} {}\nAdapter: {}\nDriver: {}\nCPU threads: {threads}",
            env!("CARGO_PKG_VERSION"),
            std::env::consts::OS,
            std::env::consts::ARCH,
            gpu.as_ref().map_or("none".into(), describe),
            gpu.as_ref()
                .map(|gpu| gpu.device().adapter_info())
                .map_or("none".into(), |info| format!("{} {}", info.driver, info.driver_info))
        ));
        tables.iter().for_each(|table| say(format_args!("\n{table}")));
    }
    if check::has_failed(&tables) {
        return Err(Error::Device("a kernel failed its check".into()));
    }
    Ok(())
}
