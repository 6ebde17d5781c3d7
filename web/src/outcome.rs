//! How a failure reaches JavaScript: as an `Error` with a name, and with the report if there is one.

use crate::device;
use js_sys::{Array, JSON, Reflect};
use nearcirc::Error;
use nearcirc::present::json;
use std::cell::RefCell;
use std::future::poll_fn;
use std::task::Poll;
use wasm_bindgen::prelude::*;

pub type Outcome<R> = Result<R, Failure>;

pub enum Failure {
    Refused(Error),
    /// The module has stopped in the middle of its work, for this reason.
    Broken(String),
}

thread_local! {
    /// Why the module has stopped, if it has. What it held then is never given back, so it is of no further use.
    static BREAKAGE: RefCell<Option<String>> = const { RefCell::new(None) };
}

#[wasm_bindgen]
extern "C" {
    #[wasm_bindgen(catch, js_namespace = Reflect)]
    fn apply(work: &mut dyn FnMut(), this: JsValue, arguments: Array) -> Result<(), JsValue>;
}

#[wasm_bindgen(start)]
fn note_panics() {
    std::panic::set_hook(Box::new(|panic| BREAKAGE.set(Some(format!("has a fault ({panic})")))));
}

/// Runs `work` through JavaScript, which alone can catch a trap. Otherwise its promise would never settle.
pub async fn guarded<R>(work: impl Future<Output = nearcirc::Result<R>>) -> Outcome<R> {
    let mut work = Box::pin(work);
    let outcome = poll_fn(|context| {
        let mut state = Poll::Pending;
        let mut step = || state = work.as_mut().poll(context);
        if BREAKAGE.with_borrow(Option::is_some)
            || apply(&mut step, JsValue::UNDEFINED, Array::new()).is_err()
        {
            return Poll::Ready(None);
        }
        state.map(Some)
    })
    .await;
    let Some(result) = outcome else {
        // It is in no state to be dropped.
        std::mem::forget(work);
        // A failed allocation is the only way to stop without a panic.
        let lack = || "has run out of its 4 GB of memory, and needs a smaller system".into();
        return Err(Failure::Broken(
            BREAKAGE.with_borrow_mut(|why| why.get_or_insert_with(lack).clone()),
        ));
    };
    result.inspect_err(device::forget_after).map_err(Failure::Refused)
}

impl From<Failure> for JsValue {
    fn from(failure: Failure) -> Self {
        let (name, message) = match &failure {
            Failure::Refused(error) if error.report().is_some() => ("NotSolved", error.to_string()),
            Failure::Refused(error) => ("Error", error.to_string()),
            Failure::Broken(why) => {
                ("ModuleStopped", format!("nearcirc {why}; load it again, in a new worker or page"))
            }
        };
        let thrown = js_sys::Error::new(&message);
        thrown.set_name(name);
        if let Failure::Refused(error) = &failure
            && let Some(report) = error.report()
            && let Ok(report) = JSON::parse(&json::report(report, None).to_string())
        {
            // Any new object takes a property.
            let _ = Reflect::set(&thrown, &"report".into(), &report);
        }
        thrown.into()
    }
}
