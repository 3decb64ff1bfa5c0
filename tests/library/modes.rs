//! One program, ready to run in each of the four modes.

use std::fs;
use std::os::unix::process::CommandExt;
use std::process::Command;

use crate::support::{Output, RESIDUA, Scratch, finish, repository};

#[derive(Clone, Copy, Debug)]
pub enum Mode {
    Built,
    Run,
    Generic,
    Interpreted,
}

pub const MODES: [Mode; 4] = [Mode::Built, Mode::Run, Mode::Generic, Mode::Interpreted];

/// A program of the repository, and a folder to run it in.
pub struct Program {
    source: String,
    pub folder: Scratch,
}

impl Program {
    pub fn new(path: &str) -> Program {
        let source = repository().join(path).display().to_string();
        let folder = Scratch::new();
        let built = folder.residua(&["build", "--deny-warnings", &source, "-o", "built"]);
        assert_eq!(built.status, 0, "{}", built.stderr);
        Program { source, folder }
    }

    pub fn command(&self, mode: Mode, args: &[&str]) -> Command {
        let flags: &[&str] = match mode {
            Mode::Built => {
                let mut command = self.folder.command(self.folder.path().join("built"));
                command.args(args);
                return command;
            }
            Mode::Run => &[],
            Mode::Generic => &["--no-specialise"],
            Mode::Interpreted => &["--interpret"],
        };
        let mut command = self.folder.command(RESIDUA);
        command.arg("run").args(flags).args([&self.source, "--"]).args(args);
        command
    }

    pub fn run(&self, mode: Mode, args: &[&str]) -> Output {
        finish(&mut self.command(mode, args), "").unwrap()
    }

    /// Runs the program, which must succeed in silence on standard error, and gives what it printed.
    pub fn succeed(&self, mode: Mode, args: &[&str]) -> String {
        let ran = self.run(mode, args);
        assert_eq!((ran.status, &*ran.stderr), (0, ""), "{mode:?} on {args:?}");
        ran.stdout
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.folder.path().join(name)).unwrap()
    }
}

/// Makes a command heed permissions, even if the tests run as root.
pub fn unprivileged(command: &mut Command) -> &mut Command {
    const OVERRIDING_CAPABILITIES: [libc::c_ulong; 2] = [1, 2];
    // Root ignores permissions unless it gives these up. For anyone else the call just fails.
    // SAFETY: `prctl` is safe between `fork` and `exec`, and takes no pointers here.
    unsafe {
        command.pre_exec(|| {
            for capability in OVERRIDING_CAPABILITIES {
                libc::prctl(libc::PR_CAPBSET_DROP, capability, 0, 0, 0);
            }
            Ok(())
        })
    }
}

pub fn random_bytes(seed: u64, count: usize) -> Vec<u8> {
    let mut bytes = vec![0; count];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}
