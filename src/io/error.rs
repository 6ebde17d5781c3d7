//! What went wrong with a file, and where.

use std::io;
use std::path::{Path, PathBuf};

/// A file that cannot be read, used or written.
///
/// The message names the file, the line where there is one, the cause and the way out.
#[derive(Debug, thiserror::Error)]
#[error("{}{}: {cause}", path.display(), line.map(|n| format!(", line {n}")).unwrap_or_default())]
pub struct FileError {
    path: PathBuf,
    line: Option<u64>,
    cause: String,
}

impl FileError {
    /// The file, as the caller named it.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The line at fault, counted from 1, if the fault lies in one line.
    pub fn line(&self) -> Option<u64> {
        self.line
    }
}

/// A [`FileError`] that does not know its file yet.
#[derive(Debug)]
pub(super) struct Fault {
    line: Option<u64>,
    cause: String,
}

pub(super) type Result<T, E = Fault> = std::result::Result<T, E>;

/// Builds a [`Fault`] from format arguments.
macro_rules! fault {
    ($($cause:tt)*) => { $crate::io::error::Fault::new(format!($($cause)*)) };
}

/// Returns a [`Fault`] built from format arguments.
macro_rules! refuse {
    ($($cause:tt)*) => { return Err($crate::io::error::fault!($($cause)*)) };
}

pub(super) use {fault, refuse};

impl Fault {
    #[cold]
    pub fn new(cause: String) -> Self {
        Self { line: None, cause }
    }

    pub fn at(self, line: u64) -> Self {
        Self { line: Some(line), ..self }
    }

    /// Turns a line counted within a part of the file into a line of the whole.
    pub fn after(self, lines: u64) -> Self {
        Self { line: self.line.map(|line| lines + line), ..self }
    }

    pub fn context(self, context: &str) -> Self {
        Self { cause: format!("{context}: {}", self.cause), ..self }
    }

    pub fn with_hint(self, hint: &str) -> Self {
        Self { cause: format!("{} ({hint})", self.cause), ..self }
    }

    pub fn in_file(self, path: &Path) -> FileError {
        FileError { path: path.to_owned(), line: self.line, cause: self.cause }
    }

    pub fn out_of_memory() -> Self {
        fault!("there is not enough memory to hold its contents")
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        use io::ErrorKind::{InvalidData, InvalidInput, IsADirectory, NotFound};
        match error.kind() {
            NotFound => fault!("no such file; check the path"),
            IsADirectory => fault!("this is a directory; name a file in it"),
            io::ErrorKind::OutOfMemory => Self::out_of_memory(),
            io::ErrorKind::UnexpectedEof => fault!("the file is cut off; copy or save it again"),
            InvalidData | InvalidInput => fault!("the file is damaged ({error}); copy it again"),
            _ => fault!("cannot be read: {error}"),
        }
    }
}

/// Quotes text from a file, shortened and with nothing in it that a terminal would act on.
pub(super) fn quote(text: impl AsRef<[u8]>) -> String {
    const SHOWN: usize = 40;
    let text = text.as_ref();
    let shown = String::from_utf8_lossy(&text[..text.len().min(SHOWN)]);
    let ellipsis = if text.len() > SHOWN { "…" } else { "" };
    format!("`{}{ellipsis}`", shown.replace('\t', " ").replace(char::is_control, "\u{fffd}"))
}

/// A shape as people write it: `200×400`.
pub(super) fn dimensions(shape: &[usize]) -> String {
    shape.iter().map(usize::to_string).collect::<Vec<_>>().join("×")
}
