//! The ready-made systems of the page, each with a known solution.

use crate::outcome::{Outcome, guarded};
use crate::system::{AnySystem, System};
use nearcirc::{Error, Result, gallery};
use wasm_bindgen::prelude::*;

#[wasm_bindgen(getter_with_clone)]
pub struct Example {
    system: nearcirc::System<f64>,
    pub solution: Vec<f64>,
    pub b: Vec<f64>,
}

#[wasm_bindgen]
impl Example {
    /// With about `n` unknowns. A grid takes the nearest square or cube.
    pub async fn create(name: &str, n: usize) -> Outcome<Example> {
        guarded(async {
            let system = system(name, n)?;
            let solution = gallery::random_vector(system.size(), 1);
            Ok(Self { b: system.multiply(&solution)?, system, solution })
        })
        .await
    }

    pub fn system(&self) -> System {
        System(AnySystem::Real(self.system.clone()))
    }
}

fn system(name: &str, n: usize) -> Result<nearcirc::System<f64>> {
    let square = [n.isqrt(); 2];
    match name {
        "linear-elements" => gallery::linear_elements(n, 1.0),
        "cubic-splines" => gallery::cubic_splines(n),
        "dense-circulant" => gallery::dense_circulant(n, 1),
        "mixed" => gallery::mixed_elements(n / 2),
        "poisson" => gallery::poisson(&square),
        "poisson-3d" => gallery::poisson(&[(n as f64).cbrt().round() as usize; 3]),
        "convection-diffusion" => gallery::convection_diffusion(&square, 0.2),
        "obstacle" => gallery::obstacle(&square, square[0] as f64 / 10.0),
        "variable-diffusion" => gallery::variable_diffusion(&square),
        _ => Err(Error::InvalidInput(format!("there is no example `{name}`"))),
    }
}
