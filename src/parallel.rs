//! The one parallel loop that all others go through.
//!
//! rayon's iterators are compiled anew for each closure and each scalar type, which would make them a
//! third of this crate's code and of its build time. Here they are compiled once.

use rayon::prelude::*;
use std::ops::Range;
use std::sync::{LazyLock, Mutex, PoisonError};

/// Jobs may differ much in length, so each core's part is cut into so many shares that an idle core can take.
pub const SHARES_FOR_EACH_CORE: usize = 16;

/// Calls `each` on the `items` on all cores, and returns the results in order. Each item should be a few
/// microseconds of work at least.
pub fn map<I: Send, R: Send>(
    items: impl IntoIterator<Item = I>,
    each: impl Fn(I) -> R + Sync,
) -> Vec<R> {
    map_if(true, items, each)
}

/// The same, but on this thread unless it `pays` to wake others.
pub fn map_if<I: Send, R: Send>(
    pays: bool,
    items: impl IntoIterator<Item = I>,
    each: impl Fn(I) -> R + Sync,
) -> Vec<R> {
    map_listed(pays, items.into_iter().collect(), &each)
}

/// Runs `work` as compiled for the widest vector instructions that this CPU has. That reaches only the code that is
/// inlined into it, so the closure and all that its loops call must be `#[inline(always)]`.
///
/// The bound is what makes the closure inline. Handed straight to pulp, it would be called through a shim that
/// is compiled for the oldest CPU.
#[inline(always)]
pub fn vectorized<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

/// Evaluates `$body` with `$count` as a constant if it is one of those listed, so that the loops over it which are
/// inlined there are unrolled.
macro_rules! unrolled {
    ($count:ident in [$($usual:literal),+] => $body:expr) => {
        match $count {
            $($usual => {
                let $count = $usual;
                $body
            })+
            _ => $body,
        }
    };
}
pub(crate) use unrolled;

/// Copies `more` to the end of a `vector`.
#[inline(never)]
pub fn append<T: Copy + Send + Sync>(vector: &mut Vec<T>, more: &[T]) {
    /// The items that a thread takes at a time.
    const FEWEST: usize = 1 << 16;
    vector.par_extend(more.par_iter().with_min_len(FEWEST).copied());
}

/// One of `count` nearly equal parts of `0..len`.
pub fn share(len: usize, index: usize, count: usize) -> Range<usize> {
    let start = |index: usize| (len as u64 * index as u64 / count as u64) as usize;
    start(index)..start(index + 1)
}

/// Runs both at once, if a core is free.
pub fn join<A: Send, B: Send>(
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    let (mut first, mut second) = (Some(first), Some(second));
    let (mut a, mut b) = (None, None);
    join_erased(&mut || a = first.take().map(|work| work()), &mut || {
        b = second.take().map(|work| work())
    });
    a.zip(b).expect("both have run")
}

/// Runs `work` on a thread of the pool. A loop that starts there need not put its caller to sleep and wake
/// it again, which takes longer than many of them do.
pub fn in_pool<R: Send>(work: impl FnOnce() -> R + Send) -> R {
    if rayon::current_thread_index().is_some() { work() } else { join(work, || ()).0 }
}

/// The threads of the current pool that can run at the same time.
pub fn cores() -> usize {
    static OF_THE_MACHINE: LazyLock<usize> =
        LazyLock::new(|| std::thread::available_parallelism().map_or(usize::MAX, usize::from));
    rayon::current_num_threads().min(*OF_THE_MACHINE)
}

/// Runs `work` on no more threads than there are cores. faer's threads spin while they wait for one another,
/// so with more each would use up its whole turn on a core.
pub fn on_real_cores<R: Send>(work: impl FnOnce() -> R + Send) -> R {
    let smaller_pool = || rayon::ThreadPoolBuilder::new().num_threads(cores()).build().ok();
    match (cores() < rayon::current_num_threads()).then(smaller_pool).flatten() {
        Some(pool) => pool.install(work),
        None => work(),
    }
}

#[inline(never)]
fn join_erased(first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
    rayon::join(first, second);
}

enum Turn<I, R> {
    Waiting(I),
    Running,
    Done(R),
}

#[inline(never)]
fn map_listed<I: Send, R: Send>(
    pays: bool,
    items: Vec<I>,
    each: &(dyn Fn(I) -> R + Sync),
) -> Vec<R> {
    if !pays || items.len() < 2 {
        return items.into_iter().map(each).collect();
    }
    let slots = Vec::from_iter(items.into_iter().map(|item| Mutex::new(Turn::Waiting(item))));
    for_each_index(slots.len(), &|index| {
        let slot = &mut *slots[index].lock().unwrap_or_else(PoisonError::into_inner);
        if let Turn::Waiting(item) = std::mem::replace(slot, Turn::Running) {
            *slot = Turn::Done(each(item));
        }
    });
    let result = |slot: Mutex<_>| match slot.into_inner() {
        Ok(Turn::Done(result)) => result,
        _ => unreachable!("a job that panics takes the whole loop with it"),
    };
    slots.into_iter().map(result).collect()
}

#[inline(never)]
fn for_each_index(count: usize, each: &(dyn Fn(usize) + Sync)) {
    let longest = count.div_ceil(SHARES_FOR_EACH_CORE * rayon::current_num_threads());
    (0..count).into_par_iter().with_max_len(longest).for_each(each);
}
