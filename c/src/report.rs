//! The report of a solver's latest solve.

use crate::handle::Solver;
use crate::outcome::{Outcome, bad_input, c_string, guarded};
use crate::pointers::{check, text};
use nearcirc::present::json;
use serde_json::Value;
use std::cell::RefCell;
use std::ffi::{CString, c_char, c_int};

thread_local! {
    static LAST_REPORT: RefCell<CString> = RefCell::default();
}

/// The report of the latest solve, as the JSON object that `nearcirc solve --json` prints. It is NULL if there is none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nearcirc_report(solver: *const Solver) -> *const c_char {
    let mut text = std::ptr::null();
    guarded(|| {
        LAST_REPORT.set(c_string(&unsafe { latest(solver) }?.to_string()));
        text = LAST_REPORT.with_borrow(|report| report.as_ptr());
        Ok(())
    });
    text
}

/// One number of that report by its `key`, such as "iterations", "relative_residual", "error_estimate" or
/// "solve_seconds". One that is not known is NaN.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nearcirc_report_number(
    solver: *const Solver,
    key: *const c_char,
    value: *mut f64,
) -> c_int {
    guarded(|| {
        check("value", value, 1)?;
        // SAFETY: the caller gives a solver, a string and room for a double.
        let key = unsafe { text("key", key) }?;
        let report = unsafe { latest(solver) }?;
        let number = match report.get(key) {
            Some(Value::Number(number)) => number.as_f64().unwrap_or(f64::NAN),
            Some(&Value::Bool(holds)) => holds.into(),
            Some(Value::Null) => f64::NAN,
            _ => {
                return Err(bad_input(format!(
                    "`{key}` is no number of the report; nearcirc_report shows them all"
                )));
            }
        };
        unsafe { value.write(number) };
        Ok(())
    })
}

unsafe fn latest(solver: *const Solver) -> Outcome<Value> {
    let state = unsafe { Solver::lock(solver) }?;
    let report = state
        .report
        .as_ref()
        .ok_or_else(|| bad_input("there is no report, since no solve has run"))?;
    Ok(json::report(report, None))
}
