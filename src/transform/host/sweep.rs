//! One pass on the CPU, a cache-sized tile of short transforms at a time.

use super::array::SharedArray;
use super::pass::HostPass;
use super::tile::Tile;
use crate::algebra::vector::map_pieces;
use num_complex::Complex64;
use std::cell::RefCell;

/// Keeps the rows of a tile out of each other's cache sets.
const ROW_PADDING: usize = 4;

thread_local! {
    static WORKSPACE: RefCell<Vec<Complex64>> = const { RefCell::new(Vec::new()) };
}

/// Without a `source`, it runs in place.
pub fn run(host: &HostPass, source: Option<&[f64]>, target: &mut [f64]) {
    // SAFETY: each transform is in one tile, which takes one stretch at a time. A plan's store names each point
    // once, and it runs in place only if each transform writes where it has read.
    #[allow(unsafe_code)]
    let array = &unsafe { SharedArray::new(source, target) };
    let transforms = host.pass.transforms();
    let pitch = host.pass.len + ROW_PADDING;
    let scratch = host.scratch_len();
    let work = 2 * transforms * host.pass.len;
    map_pieces(&mut vec![(); transforms], host.width, work, |first, tile| {
        WORKSPACE.with_borrow_mut(|workspace| {
            let needed = tile.len() * pitch + scratch;
            workspace.resize(needed.max(workspace.len()), Complex64::default());
            let (rows, scratch) = workspace.split_at_mut(tile.len() * pitch);
            let transforms = first..first + tile.len();
            let tile = Tile { host, pass: &host.pass, array, transforms, rows, pitch };
            host.arch.dispatch(Vectorized(tile, scratch));
        });
    });
}

/// Compiles a tile's loops for the widest vector instructions that this CPU has.
struct Vectorized<'a>(Tile<'a>, &'a mut [Complex64]);

impl pulp::WithSimd for Vectorized<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(mut self, _: S) {
        self.0.run(self.1);
    }
}
