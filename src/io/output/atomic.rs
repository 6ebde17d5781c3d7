//! Replaces a file in one step, so that a failed or interrupted run leaves it as it was.

use crate::io::error::{Fault, Result, fault, refuse};
use std::fs::{self, File, Permissions};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf, is_separator};

/// Linux gives up on a chain of symbolic links at the same length.
const MAX_LINKS: usize = 40;

/// Checks that [`replace`] may write to `path`.
pub(super) fn probe(path: &Path) -> Result<()> {
    // This file has no name, so not even a killed process leaves it behind.
    tempfile::tempfile_in(Destination::find(path)?.folder()).map(drop).map_err(unwritable)
}

pub(super) fn replace(
    path: &Path,
    write: impl FnOnce(&mut BufWriter<&File>) -> io::Result<()>,
) -> Result<()> {
    Destination::find(path)?.replace(write).map_err(unwritable)
}

/// The file that a path leads to, which need not exist yet.
struct Destination {
    path: PathBuf,
    permissions: Option<Permissions>,
}

impl Destination {
    fn find(path: &Path) -> Result<Self> {
        let mut target = Self { path: path.to_owned(), permissions: None };
        for _ in 0..MAX_LINKS {
            match fs::read_link(&target.path) {
                Ok(link) => target.path = target.folder().join(link),
                Err(_) => break,
            }
        }
        if target.path.is_dir() || target.path.to_string_lossy().ends_with(is_separator) {
            refuse!("this is a directory; name a file in it");
        }
        match fs::metadata(&target.path) {
            Ok(existing) if existing.is_file() => {
                // Renaming would get past the file's own write protection.
                File::options().write(true).open(&target.path).map_err(unwritable)?;
                target.permissions = Some(existing.permissions());
            }
            Ok(_) => refuse!("this is a pipe or a device, which cannot be replaced; name a file"),
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            Err(error) => return Err(unwritable(error)),
        }
        Ok(target)
    }

    fn folder(&self) -> &Path {
        let parent = self.path.parent().filter(|parent| !parent.as_os_str().is_empty());
        parent.unwrap_or(Path::new("."))
    }

    fn replace(
        self,
        write: impl FnOnce(&mut BufWriter<&File>) -> io::Result<()>,
    ) -> io::Result<()> {
        // Opened like any new file, as temporary files are otherwise private to their owner.
        let draft = tempfile::Builder::new()
            .prefix(".nearcirc-")
            .make_in(self.folder(), |path| File::create_new(path))?;
        if let Some(permissions) = self.permissions {
            draft.as_file().set_permissions(permissions)?;
        }
        let mut writer = BufWriter::with_capacity(1 << 16, draft.as_file());
        write(&mut writer)?;
        writer.flush()?;
        drop(writer);
        draft.as_file().sync_all()?;
        draft.persist(&self.path)?;
        Ok(())
    }
}

fn unwritable(error: io::Error) -> Fault {
    match error.kind() {
        ErrorKind::NotFound => fault!("cannot be written: its folder does not exist; create it"),
        ErrorKind::PermissionDenied => {
            fault!("cannot be written: permission denied for it or its folder; choose another path")
        }
        _ => fault!("cannot be written: {error}; choose another path"),
    }
}
