//! Runs the real binary in a scratch folder, for every integration test.

#![allow(dead_code, reason = "each test crate uses its own part of this module")]

use std::fs::{self, File};
use std::io::{Read, Seek, Write};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use tempfile::TempDir;
use wait_timeout::ChildExt;

pub const RESIDUA: &str = env!("CARGO_BIN_EXE_residua");

/// Long enough for a debug build on a busy machine. Only a hang should reach it.
const PATIENCE: Duration = Duration::from_secs(180);

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The files with an extension below a folder of the repository, in order.
pub fn files_below(folder: &str, extension: &str) -> Vec<PathBuf> {
    let entries = walkdir::WalkDir::new(repository().join(folder)).sort_by_file_name();
    let paths = entries.into_iter().flatten().map(walkdir::DirEntry::into_path);
    paths.filter(|path| path.extension().is_some_and(|found| found == extension)).collect()
}

/// How a process ended, and what it wrote.
#[derive(Debug)]
pub struct Output {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

/// A folder that is removed when the test ends.
pub struct Scratch(TempDir);

impl Scratch {
    pub fn new() -> Self {
        Scratch(TempDir::new().expect("a temporary folder"))
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn write(&self, name: impl AsRef<Path>, contents: impl AsRef<[u8]>) -> &Self {
        let path = self.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
        self
    }

    /// Copies the files below `folder` to the folder `name` here.
    pub fn copy(&self, folder: &Path, name: &str) -> &Self {
        for entry in walkdir::WalkDir::new(folder).into_iter().flatten() {
            if entry.file_type().is_file() {
                let relative = entry.path().strip_prefix(folder).unwrap();
                self.write(Path::new(name).join(relative), fs::read(entry.path()).unwrap());
            }
        }
        self
    }

    /// A command that runs here, finds `residua` by name, and cannot touch the user's own files.
    pub fn command(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let inherited = std::env::var_os("PATH").unwrap_or_default();
        let own = Path::new(RESIDUA).parent().unwrap().to_owned();
        let path = std::env::join_paths([own].into_iter().chain(std::env::split_paths(&inherited)));
        let mut command = Command::new(program);
        command.current_dir(self.path()).env("PATH", path.unwrap());
        command.env("XDG_DATA_HOME", self.path().join(".data"));
        command.env_remove("NO_COLOR").env_remove("VISUAL").env_remove("EDITOR");
        command
    }

    /// Runs `residua` with no input. A crash or a hang is a panic.
    pub fn residua(&self, args: &[&str]) -> Output {
        finish(self.command(RESIDUA).args(args), "").unwrap_or_else(|why| panic!("{why}"))
    }

    /// Runs a line of shell, with standard error merged into standard output.
    pub fn shell(&self, line: &str, input: &str) -> Result<Output, String> {
        finish(self.command("sh").args(["-c", &format!("exec 2>&1; {line}")]), input)
    }

    /// All that a line of shell prints.
    pub fn says(&self, line: &str) -> String {
        self.shell(line, "").unwrap().stdout
    }
}

/// Runs a command to its end. It is an error to hang, to die of a signal or to panic.
pub fn finish(command: &mut Command, input: &str) -> Result<Output, String> {
    // Files, unlike pipes, never fill up.
    let [mut stdin, mut stdout, mut stderr] = [(); 3].map(|()| tempfile::tempfile().unwrap());
    stdin.write_all(input.as_bytes()).and_then(|()| stdin.rewind()).unwrap();
    command.stdin(stdin).stdout(stdout.try_clone().unwrap()).stderr(stderr.try_clone().unwrap());
    let args: Vec<_> = command.get_args().map(|arg| arg.to_string_lossy().into_owned()).collect();
    let shown = args.join(" ");
    let mut child =
        command.process_group(0).spawn().map_err(|error| format!("{shown}: {error}"))?;
    let Some(status) = child.wait_timeout(PATIENCE).unwrap() else {
        // SAFETY: `kill` takes no pointers, and the group is that of a child not yet waited for.
        unsafe { libc::kill(-(child.id() as i32), libc::SIGKILL) };
        child.wait().unwrap();
        return Err(format!("no answer in {PATIENCE:?} from `{shown}`"));
    };
    let (stdout, stderr) = (contents(&mut stdout), contents(&mut stderr));
    match status.code() {
        Some(status) if ![&stdout, &stderr].iter().any(|text| text.contains("panicked at")) => {
            Ok(Output { status, stdout, stderr })
        }
        _ => Err(format!("`{shown}` crashed ({status}):\n{stdout:.2000}{stderr:.2000}")),
    }
}

fn contents(file: &mut File) -> String {
    let mut bytes = Vec::new();
    file.rewind().and_then(|()| file.read_to_end(&mut bytes)).unwrap();
    String::from_utf8_lossy(&bytes).into_owned()
}
