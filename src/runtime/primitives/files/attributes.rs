//! Giving a new file the owner, the permissions and the extended attributes of an old one.

use core::ffi::CStr;

use super::sys;
use crate::runtime::alloc::vec;
use crate::runtime::primitives::descriptor::Descriptor;
use crate::runtime::primitives::libc::{Errno, Status, retried};

/// Linux's limit on the value of an attribute, and on the list of their names.
const MOST_BYTES: usize = 64 << 10;
const ACCESS_LIST: &CStr = c"system.posix_acl_access";
const UNCHANGED: u32 = u32::MAX;

pub fn copy(path: &CStr, old: &Status, new: &Descriptor) -> Result<(), Errno> {
    let number = new.number();
    // Only a privileged process may give a file away. This comes first as it clears set-ID bits.
    let _ = retried(|| sys::fchown(number, old.owner, old.group))
        .or_else(|_| retried(|| sys::fchown(number, UNCHANGED, old.group)));
    copy_extended(path, new)?;
    let now = new.status()?;
    let permissions = permissions(old.mode, now.owner == old.owner, now.group == old.group);
    if now.mode & 0o7777 != permissions {
        retried(|| sys::fchmod(number, permissions))?;
    }
    Ok(())
}

/// What was granted to an owner or a group does not pass to another.
fn permissions(mode: u32, has_same_owner: bool, has_same_group: bool) -> u32 {
    let mut kept = mode & 0o7777;
    if !has_same_owner {
        kept &= !0o4000;
    }
    if !has_same_group {
        kept &= !0o2070 | (mode & 0o007) << 3;
    }
    kept
}

/// Copies the access control list, and as far as it may the user's attributes and the security
/// label. Others, such as capabilities and signatures, vouch for the old contents.
fn copy_extended(path: &CStr, new: &Descriptor) -> Result<(), Errno> {
    let (path, new) = (path.as_ptr(), new.number());
    let (mut names, mut value) = (vec![0u8; MOST_BYTES], vec![0u8; MOST_BYTES]);
    // SAFETY: in each call, paths and names are C strings, and a length is within its buffer.
    unsafe {
        // The new file may have had a list from its folder.
        let _ = retried(|| sys::fremovexattr(new, ACCESS_LIST.as_ptr()));
        let length = match retried(|| sys::listxattr(path, names.as_mut_ptr(), MOST_BYTES)) {
            Err(Errno::UNSUPPORTED) => 0,
            length => length?,
        };
        let names = names[..length].split_inclusive(|byte| *byte == 0);
        for name in names.filter_map(|name| CStr::from_bytes_with_nul(name).ok()) {
            let is_wanted = name.to_bytes().starts_with(b"user.") || name == c"security.selinux";
            if !is_wanted && name != ACCESS_LIST {
                continue;
            }
            let (key, value) = (name.as_ptr(), value.as_mut_ptr());
            let copied = retried(|| sys::getxattr(path, key, value, MOST_BYTES))
                .and_then(|length| retried(|| sys::fsetxattr(new, key, value, length, 0)));
            if name == ACCESS_LIST || matches!(copied, Err(Errno::NO_SPACE | Errno::NO_QUOTA)) {
                copied?;
            }
        }
    }
    Ok(())
}

#[test]
fn another_owner_or_group_gains_nothing() {
    assert_eq!(permissions(0o106754, true, true), 0o6754);
    assert_eq!(permissions(0o106754, false, true), 0o2754);
    assert_eq!(permissions(0o106774, true, false), 0o4744);
}
