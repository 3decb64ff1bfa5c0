//! Finding and loading the shared library that a name such as `sqlite3` means.

use std::cmp::Reverse;
use std::ffi::{OsStr, OsString, c_void};
use std::mem::ManuallyDrop;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::{env, fs};

use libloading::os::unix::{self as loader, RTLD_LOCAL, RTLD_NOW};

use crate::codegen::link_map::LinkMap;

/// The files that the system's loader has an index of are listed here, each as a C string.
const LOADER_CACHE: &str = "/etc/ld.so.cache";
/// The loader looks in these last, whatever its index says.
const SYSTEM_FOLDERS: [&str; 4] = ["/lib64", "/usr/lib64", "/lib", "/usr/lib"];

/// It is never unloaded, since it may have started a thread.
pub struct Library(*mut c_void);

/// A library's absolute path, and the name by which the loader knows it on any machine.
pub type Location = (OsString, OsString);

impl Library {
    /// Looks where the loader does, and then where the linker would. `libNAME.so` may be a linker
    /// script, or absent without a development package, so files with a version are tried too.
    pub fn find(name: &str) -> Result<Library, String> {
        let file = format!("lib{name}.so");
        let mut cause = match Library::open(file.as_ref()) {
            Ok(library) => return Ok(library),
            Err(cause) => cause,
        };
        let for_linker = folders_in("LIBRARY_PATH");
        let plain = for_linker.iter().map(|folder| folder.join(&file)).filter(|it| it.exists());
        let folders = [folders_in("LD_LIBRARY_PATH"), for_linker.clone()].concat();
        let own = folders.iter().flat_map(|folder| newest_first(&file, files_in(folder)));
        let system = std::iter::once_with(|| newest_first(&file, system_files())).flatten();
        for (tried, path) in plain.chain(own).chain(system).enumerate() {
            match Library::open(&path) {
                Ok(library) => return Ok(library),
                // Why a file that exists was refused says more than that another does not exist.
                Err(refusal) if tried == 0 => cause = refusal,
                Err(_) => {}
            }
        }
        Err(cause)
    }

    fn open(path: &Path) -> Result<Library, String> {
        // Bound lazily, a library that itself lacks a symbol would end the process at a later call.
        // SAFETY: loading runs the library's initialisers, which the program trusts by naming it.
        let opened = unsafe { loader::Library::open(Some(path), RTLD_NOW | RTLD_LOCAL) };
        opened.map(|library| Library(library.into_raw())).map_err(|error| {
            std::error::Error::source(&error).map_or(error.to_string(), |cause| cause.to_string())
        })
    }

    pub fn symbol(&self, name: &str) -> Option<*const u8> {
        // SAFETY: the handle stays open. This only reads an address, and claims nothing about it.
        let address = unsafe {
            *ManuallyDrop::new(loader::Library::from_raw(self.0)).get::<*const u8>(name).ok()?
        };
        (!address.is_null()).then_some(address)
    }

    pub fn location(&self) -> Location {
        // SAFETY: the handle stays open.
        let map = unsafe { LinkMap::of(self.0) };
        let path = Path::new(OsStr::from_bytes(map.path().to_bytes()));
        let name = map.soname().map(|name| OsString::from_vec(name.to_bytes().into()));
        let name = name.unwrap_or_else(|| path.file_name().unwrap_or_default().into());
        (std::path::absolute(path).unwrap_or(path.into()).into(), name)
    }
}

pub fn folders_in(variable: &str) -> Vec<PathBuf> {
    let folders = env::var_os(variable).unwrap_or_default();
    env::split_paths(&folders).filter_map(|folder| std::path::absolute(folder).ok()).collect()
}

fn files_in(folder: impl AsRef<Path>) -> Vec<PathBuf> {
    fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect()
}

fn system_files() -> Vec<PathBuf> {
    let cache = fs::read(LOADER_CACHE).unwrap_or_default();
    let indexed = cache.split(|&byte| byte == 0).filter(|text| text.starts_with(b"/"));
    let indexed = indexed.map(|path| PathBuf::from(OsStr::from_bytes(path)));
    // The C library that this process uses is beside the others, with or without an index.
    let beside_libc = Library::open("libc.so.6".as_ref()).ok().map(|libc| libc.location().0);
    let beside_libc = beside_libc.as_ref().and_then(|path| Path::new(path).parent());
    let folders = beside_libc.into_iter().chain(SYSTEM_FOLDERS.map(Path::new));
    indexed.chain(folders.flat_map(files_in)).collect()
}

/// Those of the files that are named as `file` is, with a version such as `.1.1` after it.
fn newest_first(file: &str, files: Vec<PathBuf>) -> Vec<PathBuf> {
    let version = |path: &Path| -> Option<Vec<u64>> {
        let numbers = path.file_name()?.to_str()?.strip_prefix(file)?.strip_prefix('.')?;
        numbers.split('.').map(|number| number.parse().ok()).collect()
    };
    let mut found: Vec<_> = files.into_iter().filter(|path| version(path).is_some()).collect();
    found.sort_by_key(|path| Reverse(version(path)));
    found
}
