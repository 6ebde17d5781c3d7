//! Progress bars. They appear only on a terminal, and only once the work has taken a while.

use crate::shared::note;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};
use nearcirc::io::{self, Contents};
use nearcirc::{Progress, Result};
use std::ops::ControlFlow;
use std::path::Path;
use std::time::Duration;

const QUIET_TIME: Duration = Duration::from_millis(300);
const STEPS: u64 = 1000;

struct Bar {
    bar: ProgressBar,
    is_shown: bool,
}

impl Bar {
    fn new(label: String) -> Self {
        let style = ProgressStyle::with_template("{prefix} [{bar:30}] {msg}")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = ProgressBar::with_draw_target(Some(STEPS), ProgressDrawTarget::hidden());
        let bar = bar
            .with_style(style.progress_chars("=> "))
            .with_prefix(label)
            .with_finish(ProgressFinish::AndClear);
        Self { bar, is_shown: false }
    }

    fn update(&mut self, share: f64, message: impl FnOnce() -> String) {
        if !self.is_shown && self.bar.elapsed() > QUIET_TIME {
            // This target draws nothing unless standard error is a terminal.
            self.bar.set_draw_target(ProgressDrawTarget::stderr());
            self.is_shown = true;
        }
        if self.is_shown {
            self.bar.set_position((share.clamp(0.0, 1.0) * STEPS as f64) as u64);
            self.bar.set_message(message());
        }
    }
}

pub fn read(path: &Path) -> Result<Contents> {
    let mut bar = Bar::new(format!("reading {}", path.display()));
    let show = |done: u64, total: u64| {
        bar.update(done as f64 / total.max(done) as f64, || format!("{} MB", done / 1_000_000))
    };
    let contents = io::read_with_progress(path, show)?;
    for column in contents.text_columns() {
        note(format_args!(
            "{}: column {} holds no number, and is left out",
            path.display(),
            column + 1
        ));
    }
    Ok(contents)
}

/// A solver's callback, which shows the digits gained towards `tolerance`. The bar goes when it is dropped.
pub fn solving(tolerance: f64) -> impl FnMut(Progress) -> ControlFlow<()> + Send {
    let mut bar = Bar::new("solving".into());
    move |progress| {
        let Progress { iterations, estimate, .. } = progress;
        bar.update(estimate.ln() / tolerance.ln(), || {
            format!("iteration {iterations}, at {estimate:.1e}")
        });
        ControlFlow::Continue(())
    }
}
