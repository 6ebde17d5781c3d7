//! Linear algebra on the host that knows nothing of circulants.

pub mod factor;
pub mod format;
pub mod subspace;
pub mod vector;
