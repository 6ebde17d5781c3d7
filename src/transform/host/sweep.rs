//! One pass on the CPU, a cache-sized tile of short transforms at a time.

use super::pass::HostPass;
use super::tile::PassTile;
use super::workspace::with_workspace;
use crate::algebra::shared_array::SharedArray;
use crate::algebra::vector::map_pieces;
use crate::parallel;

/// Keeps the rows of a tile out of each other's cache sets. It is a cache line, so that each row starts on one.
const ROW_PADDING: usize = 4;

/// Without a `source`, it runs in place.
pub fn run(host: &HostPass, source: Option<&[f64]>, target: &mut [f64]) {
    // SAFETY: each transform is in one tile, which takes one stretch at a time. A plan's store names each point
    // once, and it runs in place only if each transform writes where it has read.
    #[allow(unsafe_code)]
    let array = &unsafe { SharedArray::new(source, target) };
    let transforms = host.pass.transforms();
    let pitch = host.pass.len.next_multiple_of(ROW_PADDING) + ROW_PADDING;
    let scratch = host.scratch_len();
    let work = 2 * transforms * host.pass.len;
    map_pieces(&mut vec![(); transforms], host.width, work, |first, tile| {
        with_workspace([tile.len() * pitch, scratch], |rows, scratch| {
            let transforms = first..first + tile.len();
            let mut tile = PassTile { host, pass: &host.pass, array, transforms, rows, pitch };
            parallel::vectorized(
                #[inline(always)]
                || tile.run(scratch),
            );
        });
    });
}
