//! The rules for replacing a file that exists.
//!
//! An output is renamed over its target, which needs no permission on the target and keeps nothing
//! of it. Users expect what the shell's `>` does, so both are made up for here, before the work.

use std::fs::{self, File, Metadata, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::Path;

use super::partial::folder_of;
use crate::process::{escape, report};

const STICKY: u32 = 0o1000;

/// Says why the file must not be replaced, or why the rename would fail.
pub fn obstacle(target: &Path, old: &Metadata) -> Option<&'static str> {
    // Opening it also finds access lists, and the flags of `chattr`.
    let is_denied = |error: io::Error| error.kind() == io::ErrorKind::PermissionDenied;
    if old.permissions().readonly()
        || File::options().write(true).open(target).is_err_and(is_denied)
    {
        return Some("the file is write-protected; remove it, or choose another name");
    }
    let user = rustix::process::geteuid().as_raw();
    let folder = fs::metadata(folder_of(target)).ok()?;
    if folder.mode() & STICKY != 0 && ![0, old.uid(), folder.uid()].contains(&user) {
        return Some("in this folder only its owner may replace the file; choose another name");
    }
    is_mounted(target).then_some(
        "the file is mounted on its own, and cannot be replaced; mount its folder, or redirect \
         standard output to it",
    )
}

/// As after `docker run -v FILE:FILE`.
#[cfg(target_os = "linux")]
fn is_mounted(target: &Path) -> bool {
    use rustix::fs::{AtFlags, CWD, StatxAttributes, StatxFlags, statx};
    statx(CWD, target, AtFlags::empty(), StatxFlags::empty())
        .is_ok_and(|found| found.stx_attributes.contains(StatxAttributes::MOUNT_ROOT))
}

#[cfg(not(target_os = "linux"))]
fn is_mounted(_: &Path) -> bool {
    false
}

/// Gives the new file the old one's owner, group and permissions, as far as this user may.
pub fn inherit(new: &File, target: &Path, old: &Metadata) {
    let mut mode = old.mode() & 0o777;
    let _ = fchown(new, None, Some(old.gid()));
    if new.metadata().is_ok_and(|new| new.gid() != old.gid()) {
        // What the old group was allowed must not pass to another.
        mode &= 0o707 | (mode & 0o7) << 3;
        report::warning_once(format!(
            "{}: you are not in the file's group, so the new one will have yours",
            escape::path(target)
        ));
    } else {
        copy_access_list(new, target);
    }
    // File systems without permissions refuse this, and only root may give a file away.
    let _ = new.set_permissions(Permissions::from_mode(mode));
    let _ = fchown(new, Some(old.uid()), None);
}

#[cfg(target_os = "linux")]
fn copy_access_list(new: &File, old: &Path) {
    const NAME: &str = "system.posix_acl_access";
    let mut list = vec![0; 1 << 16];
    let _ = match rustix::fs::getxattr(old, NAME, &mut list[..]) {
        Ok(len) => rustix::fs::fsetxattr(new, NAME, &list[..len], rustix::fs::XattrFlags::empty()),
        Err(_) => rustix::fs::fremovexattr(new, NAME),
    };
}

#[cfg(not(target_os = "linux"))]
fn copy_access_list(_: &File, _: &Path) {}
