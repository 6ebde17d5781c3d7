//! Band matrices. An empty row counts as a row of the identity.
//!
//! | File | For |
//! |---|---|
//! | `constant` | a band that is constant but for a few rows, with no stored factors |
//! | `ldl` | any definite one |
//! | `lu` | any other, with partial pivoting |
//! | `batch` | one for each mode of a transform |

pub mod batch;
mod constant;
mod ldl;
mod lu;

pub use constant::{ConstantBand, NearlyConstant};
pub use ldl::BandLdl;
pub use lu::BandLu;

use crate::algebra::vector::map_pieces;
use crate::scalar::Scalar;

/// The diagonals below and above the main one.
pub type Reach = [usize; 2];

/// Calls `$body` with `$reach` as a constant if it is short, so that its inner loops are unrolled.
macro_rules! unrolled {
    ($reach:ident => $body:expr) => {
        match $reach {
            1 => {
                let $reach = 1;
                $body
            }
            2 => {
                let $reach = 2;
                $body
            }
            3 => {
                let $reach = 3;
                $body
            }
            _ => $body,
        }
    };
}
use unrolled;

fn each_vector<T: Scalar>(x: &mut [T], size: usize, solve: impl Fn(&mut [T]) + Sync) {
    let work = if x.len() > size { x.len() } else { 0 };
    map_pieces(x, size, work, |_, x| solve(x));
}
