//! Allocation that fails with a message, not an abort, and the limits on what a file may ask for.

use super::error::{Fault, Result, refuse};
use std::io::Read;

pub(super) const MIB: u64 = 1 << 20;

/// Beyond a fixed allowance, compressed data may grow by this factor. Matrices shrink by 3 to 15,
/// and a stream built to exhaust memory by about 1000.
pub(super) const MAX_EXPANSION: u64 = 50;

/// The most that is held in memory before it is parsed, so that an endless pipe ends in an error.
const MAX_BUFFERED: u64 = 16 * 1024 * MIB;

pub(super) fn zeroed<T: bytemuck::Zeroable>(len: usize) -> Result<Vec<T>> {
    bytemuck::try_zeroed_vec(len).map_err(|()| Fault::out_of_memory())
}

/// Makes room for exactly `additional` more items.
pub(super) fn reserve<T>(items: &mut Vec<T>, additional: usize) -> Result<()> {
    items.try_reserve_exact(additional).map_err(|_| Fault::out_of_memory())
}

pub(super) fn push<T>(items: &mut Vec<T>, item: T) -> Result<()> {
    items.try_reserve(1).map_err(|_| Fault::out_of_memory())?;
    items.push(item);
    Ok(())
}

/// Appends `more`. Capacity doubles as real data arrive, but stops at the `expected` length.
pub(super) fn append<T: Copy>(items: &mut Vec<T>, more: &[T], expected: usize) -> Result<()> {
    if items.capacity() - items.len() < more.len() {
        let doubling = items.len().min(expected.saturating_sub(items.len()));
        reserve(items, doubling.max(more.len()))?;
    }
    items.extend_from_slice(more);
    Ok(())
}

pub(super) fn collect<T>(items: impl ExactSizeIterator<Item = T>) -> Result<Vec<T>> {
    let mut collected = Vec::new();
    reserve(&mut collected, items.len())?;
    collected.extend(items);
    Ok(collected)
}

pub(super) fn read_all(reader: impl Read) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(MAX_BUFFERED + 1).read_to_end(&mut bytes)?;
    check_buffered(&bytes)?;
    Ok(bytes)
}

pub(super) fn check_buffered(bytes: &[u8]) -> Result<()> {
    if bytes.len() as u64 > MAX_BUFFERED {
        refuse!(
            "the data run past {} GiB; use an uncompressed .npy or .mtx file",
            MAX_BUFFERED >> 30
        );
    }
    Ok(())
}
