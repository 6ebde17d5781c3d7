//! What a piece of work consists of, whichever machine does it.

use std::ops::{Add, AddAssign, Mul};

/// An *operation* is a few scalar instructions with a load or a branch, such as following one index.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Work {
    /// Operations that one core does in turn.
    pub serial: f64,
    /// Operations that all cores share.
    pub shared: f64,
    /// Bytes that stream to or from memory.
    pub bytes: f64,
    /// Real multiplications, each with an addition, in vector lanes.
    pub products: f64,
    /// Kernels on a device, or parallel loops on the host.
    pub dispatches: f64,
}

impl Work {
    pub const NONE: Self =
        Self { serial: 0.0, shared: 0.0, bytes: 0.0, products: 0.0, dispatches: 0.0 };

    pub const fn serial(serial: f64) -> Self {
        Self { serial, ..Self::NONE }
    }

    pub const fn shared(shared: f64) -> Self {
        Self { shared, ..Self::NONE }
    }

    pub const fn bytes(bytes: f64) -> Self {
        Self { bytes, ..Self::NONE }
    }

    pub const fn products(products: f64) -> Self {
        Self { products, ..Self::NONE }
    }

    pub const fn dispatches(dispatches: f64) -> Self {
        Self { dispatches, ..Self::NONE }
    }
}

impl Add for Work {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            serial: self.serial + other.serial,
            shared: self.shared + other.shared,
            bytes: self.bytes + other.bytes,
            products: self.products + other.products,
            dispatches: self.dispatches + other.dispatches,
        }
    }
}

impl AddAssign for Work {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

/// The same work so many times.
impl Mul<Work> for f64 {
    type Output = Work;

    fn mul(self, work: Work) -> Work {
        Work {
            serial: self * work.serial,
            shared: self * work.shared,
            bytes: self * work.bytes,
            products: self * work.products,
            dispatches: self * work.dispatches,
        }
    }
}
