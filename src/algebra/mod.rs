//! Linear algebra on the host that knows nothing of circulants.

pub mod determinant;
pub mod factor;
pub mod format;
pub mod shared_array;
pub mod subspace;
pub mod vector;
