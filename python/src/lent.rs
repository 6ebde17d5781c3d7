//! A NumPy array that a worker reads in place. Copying b takes a third as long as the quickest solves do.

use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;

pub type Array<'py> = PyReadonlyArray1<'py, f64>;

/// It may outlive the call, since Ctrl-C leaves the worker behind.
pub struct Lent {
    values: *const [f64],
    /// NumPy neither frees nor resizes an array that has another owner.
    _owner: Py<PyArray1<f64>>,
}

// SAFETY: the values are only read, and their owner may be dropped on any thread.
unsafe impl Send for Lent {}

impl Lent {
    /// It is a copy if the array `may_change` during the work.
    pub fn new(array: &Array<'_>, may_change: bool) -> PyResult<Self> {
        let owner = if may_change {
            PyArray1::from_slice(array.py(), array.as_slice()?)
        } else {
            (**array).clone()
        };
        let values = std::ptr::from_ref(owner.try_readonly()?.as_slice()?);
        Ok(Self { values, _owner: owner.unbind() })
    }

    pub fn values(&self) -> &[f64] {
        // SAFETY: the owner keeps them where they are. As for NumPy's own functions that release the GIL, it is up to
        // the caller that no other thread writes them meanwhile.
        unsafe { &*self.values }
    }
}
