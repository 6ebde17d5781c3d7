//! The gallery's systems by name, each with a known solution.

use clap::ValueEnum;
use nearcirc::{Result, System, gallery};

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Problem {
    /// The paper's linear elements with h = 1
    LinearElements,
    /// The same with the real mesh size h = 1/n
    LinearElementsRealH,
    /// The paper's mass matrix of cubic splines
    CubicSplines,
    /// The paper's non-symmetric 4×4 matrix
    FourByFour,
    /// The paper's dense random circulant
    DenseCirculant,
    /// The paper's mixed formulation, in 2×2 blocks
    Mixed,
    /// The paper's Algorithm 1 for the Poisson equation
    #[value(name = "algorithm-1")]
    Algorithm1,
    /// Poisson in 2-D
    Poisson,
    /// Poisson in 3-D
    #[value(name = "poisson-3d")]
    Poisson3d,
    /// Indefinite Helmholtz in 2-D
    Helmholtz,
    /// Tensor-product cubic splines in 2-D
    TensorSplines,
    /// Convection-diffusion in 2-D
    ConvectionDiffusion,
    /// Poisson in 2-D around a disc
    Obstacle,
    /// Two reacting species in 2-D
    ReactionDiffusion,
    /// Diffusion in 2-D with a coefficient from 1 to 10
    VariableDiffusion,
    /// The singular pressure equation in 2-D
    Pressure,
    /// Poisson in a 2-D channel whose cells crowd towards its walls
    StretchedChannel,
    /// Poisson in a cylinder, by height and radius
    Cylinder,
}

pub struct Instance {
    pub system: System<f64>,
    pub solution: Vec<f64>,
    pub b: Vec<f64>,
}

impl Problem {
    pub fn name(self) -> String {
        self.to_possible_value().map_or(String::new(), |value| value.get_name().into())
    }

    /// The system with about `n` unknowns; a grid takes the nearest square or cube.
    pub fn system(self, n: usize) -> Result<System<f64>> {
        let side = |points: usize, axes: f64| (points as f64).powf(axes.recip()).round() as usize;
        let square = [side(n, 2.0); 2];
        match self {
            Self::LinearElements => gallery::linear_elements(n, 1.0),
            Self::LinearElementsRealH => gallery::linear_elements(n, 1.0 / n as f64),
            Self::CubicSplines => gallery::cubic_splines(n),
            Self::FourByFour => gallery::four_by_four(),
            Self::DenseCirculant => gallery::dense_circulant(n, 1),
            Self::Mixed => gallery::mixed_elements(n / 2),
            Self::Algorithm1 => gallery::poisson_by_lines(square[0]),
            Self::Poisson => gallery::poisson(&square),
            Self::Poisson3d => gallery::poisson(&[side(n, 3.0); 3]),
            Self::Helmholtz => gallery::helmholtz(&square, 20.0 / square[0].max(20) as f64),
            Self::TensorSplines => gallery::tensor_splines(&square),
            Self::ConvectionDiffusion => gallery::convection_diffusion(&square, 0.2),
            Self::Obstacle => gallery::obstacle(&square, square[0] as f64 / 10.0),
            Self::ReactionDiffusion => gallery::reaction_diffusion(&[side(n / 2, 2.0); 2]),
            Self::VariableDiffusion => gallery::variable_diffusion(&square),
            Self::StretchedChannel => gallery::stretched_channel(&square),
            Self::Cylinder => gallery::cylinder(&square),
            Self::Pressure => gallery::pressure(&square),
        }
    }

    /// The system with a random solution of mean zero.
    pub fn instance(self, n: usize) -> Result<Instance> {
        let system = self.system(n)?;
        let mut solution: Vec<f64> = gallery::random_vector(system.size(), 2);
        let mean = solution.iter().sum::<f64>() / solution.len() as f64;
        solution.iter_mut().for_each(|value| *value -= mean);
        Ok(Instance { b: system.multiply(&solution)?, system, solution })
    }

    pub fn default_size(self) -> usize {
        if self == Self::Algorithm1 { 400 } else { 1_000_000 }
    }
}
