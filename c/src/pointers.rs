//! From a caller's pointers to slices, with every check that can be made.

use crate::outcome::{Outcome, bad_input};
use std::ffi::{CStr, c_char};

/// Whether `len` items may lie at the `pointer` that is called `name`.
pub fn check<T>(name: &str, pointer: *const T, len: usize) -> Outcome<()> {
    if pointer.is_null() {
        return Err(bad_input(format!("`{name}` is NULL")));
    }
    if !pointer.is_aligned() {
        return Err(bad_input(format!("`{name}` is not aligned for its type")));
    }
    if len > isize::MAX as usize / size_of::<T>() {
        return Err(bad_input(format!(
            "`{name}` would be larger than any memory; check the sizes"
        )));
    }
    Ok(())
}

/// The caller's array must have `len` items, and outlive the call. An empty one may be null.
pub unsafe fn slice<'a, T>(name: &str, pointer: *const T, len: usize) -> Outcome<&'a [T]> {
    if len == 0 {
        return Ok(&[]);
    }
    check(name, pointer, len)?;
    // SAFETY: as above.
    Ok(unsafe { std::slice::from_raw_parts(pointer, len) })
}

/// The caller's string must end in a zero. A null one is empty.
pub unsafe fn text<'a>(name: &str, pointer: *const c_char) -> Outcome<&'a str> {
    if pointer.is_null() {
        return Ok("");
    }
    // SAFETY: as above.
    let bytes = unsafe { CStr::from_ptr(pointer) };
    bytes.to_str().map_err(|_| bad_input(format!("`{name}` is not text; end it with a zero byte")))
}
