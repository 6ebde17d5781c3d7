//! The file formats, through the public interface.

mod grids;
mod limits;
mod market;
mod numpy;
mod output;
mod properties;
mod sources;
mod support;
mod tables;
