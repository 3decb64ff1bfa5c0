//! Where programs are built and run, and the files that they are given.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::Result;

const LINES: usize = 1_000_000;
const LINE_LENGTHS: std::ops::RangeInclusive<usize> = 5..=75;
const ALPHABET: &[u8] = b"abcdefghijklmnopqrstuvwxyz ";
/// `{names}` lists this many files, which together are as long as `{text}`.
const PARTS: usize = 4;

pub struct Workspace {
    /// Kept from run to run.
    pub builds: PathBuf,
}

impl Workspace {
    pub fn new(builds: &Path) -> Result<Workspace> {
        fs::create_dir_all(builds)?;
        Ok(Workspace { builds: builds.to_owned() })
    }

    pub fn inputs(&self) -> Result<Inputs> {
        Ok(Inputs(TempDir::new_in(&self.builds)?))
    }
}

/// The folder that a row's programs run in a copy of.
pub struct Inputs(TempDir);

impl Inputs {
    pub fn path(&self) -> &Path {
        self.0.path()
    }

    /// Turns `{text}`, `{names}` and `{out}` into file names, making the inputs at their first use.
    pub fn argument(&self, word: &str) -> Result<String> {
        let name = match word {
            "{text}" => self.text("text", LINES, 0)?,
            "{names}" => {
                let parts =
                    (1..=PARTS).map(|it| self.text(&format!("part{it}"), LINES / PARTS, it));
                let names = parts.collect::<io::Result<Vec<_>>>()?.join("\n") + "\n";
                let name = "names.in".to_owned();
                fs::write(self.path().join(&name), names)?;
                name
            }
            "{out}" => "out".to_owned(),
            _ => word.to_owned(),
        };
        Ok(name)
    }

    fn text(&self, stem: &str, lines: usize, seed: usize) -> io::Result<String> {
        let name = format!("{stem}.in");
        let path = self.path().join(&name);
        if !path.exists() {
            let mut random = fastrand::Rng::with_seed(seed as u64);
            let mut file = BufWriter::new(File::create(path)?);
            for _ in 0..lines {
                let length = random.usize(LINE_LENGTHS);
                let letters = (0..length).map(|_| ALPHABET[random.usize(..ALPHABET.len())]);
                file.write_all(&letters.chain([b'\n']).collect::<Vec<_>>())?;
            }
            file.into_inner()?.sync_all()?;
        }
        Ok(name)
    }
}
