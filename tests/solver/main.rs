//! The library as a user sees it, checked against code that shares nothing with it.

mod accuracy;
mod adjoints;
mod auto;
mod direct;
mod embedding;
mod exact;
mod failures;
mod families;
mod fronts;
mod gpu;
mod grids;
mod multigrid;
mod paper;
mod reference;
mod saddle_points;
mod separable;
mod singular;
mod splittings;
mod structured;
mod targets;
mod threads;
mod toeplitz;
mod updates;
mod verdicts;
