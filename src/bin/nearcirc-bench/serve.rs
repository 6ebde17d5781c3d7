//! Our side of the comparison with other solvers: one JSON request a line in, one answer a line out.
//!
//! Staying alive between requests lets the two sides take turns on the same system.

use crate::kernels;
use crate::shared::say;
use crate::timing::Target;
use nearcirc::io::{self, Layout, Output};
use nearcirc::sprs::CsMat;
use nearcirc::{Error, Result, Solver, System};
use serde_json::{Value, json};
use std::time::Instant;

struct Server<'a> {
    targets: &'a [Target],
    matrix: CsMat<f64>,
    b: Vec<f64>,
    solver: Option<Solver<f64>>,
    x: Vec<f64>,
}

pub fn run(targets: &[Target]) -> Result<()> {
    let mut server =
        Server { targets, matrix: CsMat::zero((0, 0)), b: Vec::new(), solver: None, x: Vec::new() };
    for line in std::io::stdin().lines().map_while(std::io::Result::ok) {
        let request = serde_json::from_str(&line)
            .map_err(|error| Error::InvalidInput(format!("bad request: {error}")))?;
        say(server.answer(&request)?);
    }
    Ok(())
}

impl Server<'_> {
    fn answer(&mut self, request: &Value) -> Result<Value> {
        let text = |key: &str| {
            request[key]
                .as_str()
                .ok_or_else(|| Error::InvalidInput(format!("the request has no {key}")))
        };
        let started = Instant::now();
        match text("task")? {
            "describe" => {
                let gpu = self
                    .targets
                    .iter()
                    .find_map(Target::gpu)
                    .map(|(gpu, _)| crate::shared::describe(gpu));
                let names = Vec::from_iter(self.targets.iter().map(|target| &target.name));
                return Ok(json!({ "adapter": gpu, "targets": names }));
            }
            "fft" => return Ok(kernels::fft(self.targets, 1 << 20)?.rows.into()),
            "read" => drop(io::read(text("path")?)?),
            "load" => {
                self.matrix = io::read(text("matrix")?)?.into_matrix()?;
                self.b = io::read(text("rhs")?)?.into_vector()?;
            }
            "build" => {
                let name = text("target")?;
                let target = self
                    .targets
                    .iter()
                    .find(|target| target.name == name)
                    .ok_or(Error::NoAdapter)?;
                self.solver = Some(
                    target
                        .builder(&System::from_matrix(&self.matrix)?, text("method")?.parse()?)
                        .build()?,
                );
            }
            "solve" => {
                let solution = self
                    .solver
                    .as_mut()
                    .ok_or(Error::InvalidInput("nothing is built".into()))?
                    .solve(&self.b)?;
                let report = solution.report;
                self.x = solution.x;
                return Ok(json!({
                    "setup": report.setup_seconds,
                    "solve": report.solve_seconds,
                    "iterations": report.iterations,
                }));
            }
            "save" => Output::new(text("path")?)?.write(&self.x, &Layout::vector(self.x.len()))?,
            task => return Err(Error::InvalidInput(format!("there is no task {task}"))),
        }
        Ok(json!({ "seconds": started.elapsed().as_secs_f64() }))
    }
}
