//! Compiles the runtime to the object file that `residua build` links into executables.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

const RUNTIME: &str = "src/runtime";

fn main() {
    println!("cargo::rustc-check-cfg=cfg(runtime_archive)");
    // The two libraries are embedded whole, so a new file in one must cause a rebuild too.
    for folder in [RUNTIME, "stdlib", "edsl"] {
        if Path::new(folder).exists() {
            println!("cargo::rerun-if-changed={folder}");
        }
    }

    let out = PathBuf::from(variable("OUT_DIR"));
    let (object, stamp) = (out.join("runtime.o"), out.join("runtime.stamp"));
    let mut command = compile_command(&out);
    let mut inputs = DefaultHasher::new();
    format!("{command:?}").hash(&mut inputs);
    hash_sources(Path::new(RUNTIME), &mut inputs);
    let inputs = inputs.finish().to_string();

    if !object.exists() || !fs::read_to_string(&stamp).is_ok_and(|built| built == inputs) {
        let status = command.status().expect("rustc should start");
        assert!(status.success(), "the runtime did not compile on its own");
        fs::write(stamp, inputs).expect("the output folder should be writable");
    }
}

/// The static library is made only so that `core` and `alloc` are merged into the object. It also
/// holds Rust's own `cbrt`, `fma` and more, which a linker would take before the C library's.
fn compile_command(out: &Path) -> Command {
    let mut command = Command::new(variable("RUSTC"));
    command
        .args(["--edition=2024", "--crate-name=runtime", "--crate-type=staticlib"])
        .args(["--cfg=runtime_archive", "--target", &variable("TARGET")])
        .args(["-Copt-level=3", "-Cpanic=abort", "-Clto=fat", "-Ccodegen-units=1"])
        .args(["-Crelocation-model=pic", "--emit=obj,link", "--out-dir"])
        .arg(out)
        .arg(Path::new(RUNTIME).join("archive.rs"));
    command
}

fn hash_sources(path: &Path, hasher: &mut DefaultHasher) {
    if let Ok(entries) = fs::read_dir(path) {
        let mut paths: Vec<_> = entries.flatten().map(|entry| entry.path()).collect();
        paths.sort();
        paths.iter().for_each(|path| hash_sources(path, hasher));
    } else {
        (path, fs::read(path).ok()).hash(hasher);
    }
}

fn variable(name: &str) -> String {
    env::var(name).unwrap_or_else(|_| panic!("cargo should set {name}"))
}
