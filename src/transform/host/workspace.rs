//! Room for a tile and for rustfft's scratch, which each thread keeps.

use num_complex::Complex64;
use std::cell::RefCell;

/// A vector load that straddles two cache lines costs as much as two.
const LINE_BYTES: usize = 64;
const IN_A_LINE: usize = LINE_BYTES / size_of::<Complex64>();

thread_local! {
    static WORKSPACE: RefCell<Vec<Complex64>> = const { RefCell::new(Vec::new()) };
}

/// Lends `work` two arrays of these lengths, each at the start of a cache line. They hold anything.
pub fn with_workspace(
    [first, second]: [usize; 2],
    work: impl FnOnce(&mut [Complex64], &mut [Complex64]),
) {
    WORKSPACE.with_borrow_mut(|workspace| {
        let whole_lines = first.next_multiple_of(IN_A_LINE);
        workspace.resize(workspace.len().max(IN_A_LINE + whole_lines + second), Complex64::ZERO);
        let skipped = workspace.as_ptr().align_offset(LINE_BYTES).min(IN_A_LINE);
        let (earlier, later) = workspace[skipped..].split_at_mut(whole_lines);
        work(&mut earlier[..first], &mut later[..second]);
    });
}
