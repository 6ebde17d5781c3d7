//! The bindings for the browser. `site/nearcirc.js` wraps them in the API that users call, and the page's worker uses the
//! rest.
//!
//! A complex vector crosses as a real one of twice the length, and a report as JSON.

mod device;
mod files;
mod gallery;
mod outcome;
mod solver;
mod system;
