//! Linear algebra on the host that knows nothing of circulants.

pub mod dense;
pub mod sparse;
pub mod vector;
