//! A `LinearOperator`, whose products the calling thread does for the worker.

use crate::worker::{Line, lock};
use nearcirc::{LinearOperator, Scalar};
use pyo3::prelude::*;
use std::sync::Arc;

#[derive(Clone)]
pub struct PythonOperator {
    /// It is given x and whether the adjoint is meant.
    function: Arc<Py<PyAny>>,
    is_adjoint: bool,
    line: Line,
}

impl PythonOperator {
    pub fn new(function: &Bound<'_, PyAny>, line: &Line) -> Self {
        Self {
            function: Arc::new(function.clone().unbind()),
            is_adjoint: false,
            line: line.clone(),
        }
    }
}

impl<T: Scalar> LinearOperator<T> for PythonOperator {
    /// Once the caller has left with an exception, the product stays zero until the solve notices.
    fn multiply(&self, x: &[T], product: &mut [T]) {
        let watch = lock(&self.line).clone();
        let answer = watch
            .and_then(|watch| watch.ask(&self.function, bytemuck::cast_slice(x), self.is_adjoint));
        if let Some(answer) = answer {
            bytemuck::cast_slice_mut(product).copy_from_slice(&answer);
        }
    }

    fn adjoint(&self) -> Option<Box<dyn LinearOperator<T>>> {
        Some(Box::new(Self { is_adjoint: !self.is_adjoint, ..self.clone() }))
    }
}
