//! Replacing a file all at once, so that a failure leaves the old one whole.

use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

/// Writes a file. An old one keeps its permissions, and the symbolic links that lead to it.
pub fn save(path: &Path, contents: &[u8]) -> io::Result<()> {
    let old = fs::metadata(path).ok();
    match &old {
        // Something like `/dev/stdout` is written to, and must not be replaced.
        Some(old) if !old.is_file() => return fs::write(path, contents),
        // A rename would get round the file's own protection.
        Some(old) if old.permissions().readonly() => {
            return Err(io::ErrorKind::PermissionDenied.into());
        }
        _ => {}
    }
    let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
    let mut draft = tempfile::Builder::new()
        .prefix(".residua")
        .permissions(Permissions::from_mode(0o666))
        .tempfile_in(path.parent().unwrap_or(&path))
        // The error would name the draft, which the user knows nothing of.
        .map_err(|error| error.kind())?;
    draft.as_file_mut().write_all(contents)?;
    if let Some(old) = old {
        draft.as_file().set_permissions(old.permissions())?;
    }
    draft.as_file().sync_all()?;
    draft.into_temp_path().persist(&path).map_err(|failure| failure.error)
}
