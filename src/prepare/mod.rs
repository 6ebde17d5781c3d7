//! The system that the methods see: A without its fixed rows, in consistent units, and in an order
//! that shows its grid. [`Change`] leads there and back, and nothing in between knows of it.

mod change;
mod equilibration;
mod fields;
mod fixed_rows;
mod improve;
mod null_space;
mod prepared;
mod stacked;

pub use change::Change;
pub use equilibration::Equilibration;
pub use fields::Fields;
pub use improve::{NarrowBands, improve, is_narrow};
pub use null_space::{ModeTest, NullSpace, first_of_each_component, is_null_on_both_sides};
pub use prepared::Prepared;
