//! A and b from the bytes of files, read as the command line reads them, and x as a file.

use crate::outcome::{Outcome, guarded};
use crate::system::{AnySystem, System};
use nearcirc::io::{self, Contents, Layout, Order};
use nearcirc::present::json;
use nearcirc::{Backend, Complex64, Error, Inspection, Result, Scalar, Solver};
use wasm_bindgen::prelude::*;

#[wasm_bindgen(getter_with_clone)]
pub struct Files {
    system: AnySystem,
    layout: Layout,
    pub b: Vec<f64>,
}

#[wasm_bindgen]
impl Files {
    /// `order` says how a b that is shaped like the grid is flattened, where its file does not.
    pub async fn read(
        name_of_a: &str,
        a: Vec<u8>,
        name_of_b: &str,
        b: Vec<u8>,
        order: Option<String>,
    ) -> Outcome<Files> {
        guarded(async {
            let order =
                order.map(|order| order.parse()).transpose().map_err(Error::InvalidInput)?;
            let a = io::read_bytes(name_of_a, &a)?;
            let b = io::read_bytes(name_of_b, &b)?;
            if a.is_complex() || b.is_complex() {
                Self::new(a, b, order, AnySystem::Complex)
            } else {
                Self::new(a, b, order, AnySystem::Real)
            }
        })
        .await
    }

    pub fn system(&self) -> System {
        System(self.system.clone())
    }

    #[wasm_bindgen(js_name = isComplex)]
    pub fn is_complex(&self) -> bool {
        matches!(self.system, AnySystem::Complex(_))
    }

    #[wasm_bindgen(js_name = rightHandSides)]
    pub fn right_hand_sides(&self) -> usize {
        self.layout.count()
    }

    /// What the command line's `inspect` finds, as JSON.
    pub async fn inspect(&self) -> Outcome<String> {
        fn inspect<T: Scalar>(system: &nearcirc::System<T>) -> Result<Inspection> {
            Solver::builder(system).backend(Backend::Cpu).inspect()
        }
        guarded(async {
            let found = match &self.system {
                AnySystem::Real(system) => inspect(system),
                AnySystem::Complex(system) => inspect(system),
            }?;
            Ok(json::inspection(&found).to_string())
        })
        .await
    }

    /// The bytes of a file of this `name` that holds `x` in the shape of b.
    pub async fn encode(&self, name: &str, x: Vec<f64>) -> Outcome<Vec<u8>> {
        guarded(async {
            Ok(if self.is_complex() {
                io::encode::<Complex64>(name, bytemuck::cast_slice(&x), &self.layout)?
            } else {
                io::encode(name, &x, &self.layout)?
            })
        })
        .await
    }
}

impl Files {
    fn new<T: Scalar>(
        a: Contents,
        b: Contents,
        order: Option<Order>,
        wrap: fn(nearcirc::System<T>) -> AnySystem,
    ) -> Result<Self> {
        let system = nearcirc::System::from_matrix(&a.into_matrix()?)?;
        let size = system.size();
        let system = wrap(system);
        let (b, layout) = b.into_columns::<T>(size, system.shape().as_deref(), order)?;
        Ok(Self { system, layout, b: bytemuck::cast_vec(b) })
    }
}
