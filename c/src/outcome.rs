//! How a call ends: with a code, and with a message for its thread.

use nearcirc::Error;
use std::cell::RefCell;
use std::ffi::{CString, c_char, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Success. After a solve, x has been checked.
pub const NEARCIRC_OK: c_int = 0;
/// A null pointer, a bad index, NaN, an unknown option or the like.
pub const NEARCIRC_BAD_INPUT: c_int = 1;
/// The system was not solved. x holds the best iterate, and the report says how the attempt ended.
pub const NEARCIRC_NOT_SOLVED: c_int = 2;
/// x has a small residual, but A is so ill-conditioned that x may be far from the solution.
pub const NEARCIRC_DOUBTFUL: c_int = 3;
/// The method or the back end cannot run this system, as for a lack of memory or of a GPU.
pub const NEARCIRC_CANNOT_RUN: c_int = 4;
/// A fault in the library. The solver can then only be freed.
pub const NEARCIRC_FAULT: c_int = 5;

pub struct Failure {
    pub code: c_int,
    pub message: String,
}

pub type Outcome<R> = Result<R, Failure>;

pub fn bad_input(message: impl Into<String>) -> Failure {
    Failure { code: NEARCIRC_BAD_INPUT, message: message.into() }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let code = match error {
            Error::SizeMismatch { .. } | Error::NotFinite { .. } | Error::InvalidInput(_) => {
                NEARCIRC_BAD_INPUT
            }
            Error::Unsolved(_) => NEARCIRC_NOT_SOLVED,
            _ => NEARCIRC_CANNOT_RUN,
        };
        Self { code, message: error.to_string() }
    }
}

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// Runs the body of a public function. No panic gets past it.
pub fn guarded(work: impl FnOnce() -> Outcome<()>) -> c_int {
    let outcome = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("unknown");
        Err(Failure { code: NEARCIRC_FAULT, message: format!("nearcirc has a fault: {text}") })
    });
    let Failure { code, message } =
        outcome.err().unwrap_or(Failure { code: NEARCIRC_OK, message: String::new() });
    // A thread that is ending, as in a handler for its exit, has no place for the message.
    let _ = LAST_ERROR.try_with(|last| last.replace(c_string(&message)));
    code
}

pub fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

/// Why this thread's latest call failed: the cause, and the way out. It is empty after a success, and never NULL.
#[unsafe(no_mangle)]
pub extern "C" fn nearcirc_last_error() -> *const c_char {
    LAST_ERROR.try_with(|last| last.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}
