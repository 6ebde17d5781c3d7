//! Band matrices. An empty row counts as a row of the identity.
//!
//! | File | For |
//! |---|---|
//! | `constant` | a band that is constant but for a few rows, with no stored factors |
//! | `ldl` | any definite one |
//! | `lu` | any other, with partial pivoting |
//! | `lines` | one along each line of a grid, with partial pivoting |
//! | `batch` | the same with stored factors and no pivoting, as a device and a separable operator need |
//! | `layout` | moving lines into vector lanes |

pub mod batch;
mod constant;
pub mod layout;
mod ldl;
mod lines;
mod lu;

pub use constant::{ConstantBand, NearlyConstant};
pub use ldl::BandLdl;
pub use lines::{LineShape, Lines};
pub use lu::BandLu;

use crate::algebra::vector::map_pieces;
use crate::scalar::Scalar;
use layout::{LANES, Lanes, LineLayout};

/// The diagonals below and above the main one.
pub type Reach = [usize; 2];

/// Solves for each vector of this `size` in `x`: in lanes if they are many and short, and otherwise alone.
fn each_vector<T: Scalar>(
    x: &mut [T],
    size: usize,
    alone: impl Fn(&mut [T]) + Sync,
    in_lanes: impl Fn(&mut [Lanes<T>]) + Sync,
) {
    /// A group of longer vectors would leave the caches.
    const LONGEST_IN_LANES: usize = 1 << 13;
    let count = x.len() / size;
    if 2 * count >= LANES && size <= LONGEST_IN_LANES {
        return LineLayout::of_vectors(size)
            .in_lanes(count, 1, None, x, &|tile, _| in_lanes(tile.values));
    }
    let work = if count > 1 { x.len() } else { 0 };
    map_pieces(x, size, work, |_, x| alone(x));
}
