//! The library as a user sees it, checked against code that shares nothing with it.

mod auto;
mod embedding;
mod failures;
mod gpu;
mod grids;
mod paper;
mod reference;
mod splittings;
mod targets;
