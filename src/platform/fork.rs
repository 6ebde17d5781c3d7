//! Whether this process is the one that made something. A forked child has none of its parent's threads, so
//! it can use neither the parent's thread pools nor any graphics driver that the parent has started.

/// A process, remembered by what it has made.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Owner(u32);

impl Owner {
    /// The process that calls this.
    pub fn current() -> Self {
        Self(super::process_id())
    }

    /// Whether the caller runs in a fork of that process.
    pub fn is_a_parent(self) -> bool {
        self != Self::current()
    }
}
