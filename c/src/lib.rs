//! The C interface. The comments on its public items are those of `include/nearcirc.h`, which `c/header` writes.

// The header says once what a caller must see to, and each function gives the lengths of its arrays.
#![allow(clippy::missing_safety_doc)]

mod create;
mod form;
mod handle;
mod options;
mod outcome;
mod pattern;
mod pointers;
mod report;
mod solve;
