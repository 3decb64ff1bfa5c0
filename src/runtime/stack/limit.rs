//! How much memory this process can count on.

use core::ffi::c_int;

use crate::runtime::alloc::vec::Vec;
use crate::runtime::sys;

const RLIMIT_DATA: c_int = 2;
const RLIMIT_AS: c_int = 9;
const O_RDONLY_CLOEXEC: c_int = 0o2000000;

/// The least of the machine's memory, the limits of `ulimit -v` and `-d`, and a container's limit.
pub fn memory() -> usize {
    let machine = sys::sysconf(sys::SC_PHYS_PAGES).saturating_mul(sys::sysconf(sys::SC_PAGESIZE));
    let limits = [RLIMIT_AS, RLIMIT_DATA].map(|resource| {
        let mut soft_and_hard = [usize::MAX; 2];
        sys::getrlimit(resource, &mut soft_and_hard);
        soft_and_hard[0]
    });
    let others = usize::try_from(machine).into_iter().chain(of_control_group(read));
    limits.into_iter().chain(others).fold(usize::MAX, usize::min)
}

/// The least limit of the process's control group and those above it. See cgroups(7).
///
/// A container may see only its own group, mounted at the top. The walk upwards ends there too.
fn of_control_group(read: impl Fn(&[&[u8]]) -> Option<Vec<u8>>) -> Option<usize> {
    let groups = read(&[b"/proc/self/cgroup"])?;
    let path_under = |controller: &[u8]| {
        groups.split(|&byte| byte == b'\n').find_map(|line| {
            let mut fields = line.splitn(3, |&byte| byte == b':').skip(1);
            let mut controllers = fields.next()?.split(|&byte| byte == b',');
            controllers.any(|name| name == controller).then(|| fields.next())?
        })
    };
    let (mount, path, file): (&[u8], _, &[u8]) = match path_under(b"memory") {
        Some(path) => (b"/sys/fs/cgroup/memory", path, b"/memory.limit_in_bytes"),
        None => (b"/sys/fs/cgroup", path_under(b"")?, b"/memory.max"),
    };
    let path = path.strip_suffix(b"/").unwrap_or(path);
    let ends = (0..=path.len()).filter(|&end| matches!(path.get(end), None | Some(b'/')));
    let limit =
        |end| str::from_utf8(read(&[mount, &path[..end], file])?.trim_ascii()).ok()?.parse().ok();
    ends.filter_map(limit).min()
}

/// The start of a small file, whose path is given in parts.
fn read(path: &[&[u8]]) -> Option<Vec<u8>> {
    let mut path = path.concat();
    path.push(0);
    let mut bytes = Vec::<u8>::with_capacity(4096);
    // SAFETY: the path is a C string, and the length is set to what the system has filled in.
    unsafe {
        let file = Some(sys::open(path.as_ptr().cast(), O_RDONLY_CLOEXEC)).filter(|&it| it >= 0)?;
        let count = sys::read(file, bytes.as_mut_ptr().cast(), bytes.capacity());
        sys::close(file);
        bytes.set_len(count.try_into().ok()?);
    }
    Some(bytes)
}

#[cfg(test)]
mod tests {
    fn limit(files: &[(&str, &str)]) -> Option<usize> {
        super::of_control_group(|path| {
            let found = files.iter().find(|(name, _)| name.as_bytes() == path.concat());
            found.map(|(_, text)| text.as_bytes().into())
        })
    }

    #[test]
    fn a_group_is_bound_by_those_above_it() {
        let files = [
            ("/proc/self/cgroup", "0::/a/b/c\n"),
            ("/sys/fs/cgroup/a/memory.max", "3000\n"),
            ("/sys/fs/cgroup/a/b/memory.max", "5000\n"),
            ("/sys/fs/cgroup/a/b/c/memory.max", "max\n"),
        ];
        assert_eq!(limit(&files), Some(3000));
        assert_eq!(limit(&[files[0], files[3]]), None);
        assert_eq!(limit(&[]), None);
    }

    #[test]
    fn a_container_sees_its_own_group_at_the_top() {
        let top = ("/sys/fs/cgroup/memory.max", "7000\n");
        assert_eq!(limit(&[("/proc/self/cgroup", "0::/\n"), top]), Some(7000));
        let groups = ("/proc/self/cgroup", "5:cpu:/x\n4:blkio,memory:/docker/f00\n0::/\n");
        let old = ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "9000\n");
        assert_eq!(limit(&[groups, old, top]), Some(9000));
    }
}
