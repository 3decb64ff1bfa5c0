//! Where programs are built and run, and the files that they are given.

use std::fs::{self, File};
use std::hash::{DefaultHasher, Hasher};
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::Result;

const LINES: usize = 1_000_000;
const LINE_LENGTHS: std::ops::RangeInclusive<usize> = 5..=75;
const ALPHABET: &[u8] = b"abcdefghijklmnopqrstuvwxyz ";
/// `{names}` lists this many files, which together are as long as `{text}`.
const PARTS: usize = 4;
/// Any other file in the scratch folder was written by a program.
const INPUT_EXTENSION: &str = "in";

pub struct Workspace {
    /// Kept from run to run.
    pub builds: PathBuf,
    /// The working directory of the programs.
    pub scratch: TempDir,
}

impl Workspace {
    pub fn new(builds: &Path) -> Result<Workspace> {
        fs::create_dir_all(builds)?;
        Ok(Workspace { builds: builds.to_owned(), scratch: TempDir::new_in(builds)? })
    }

    /// Turns `{text}`, `{names}` and `{out}` into file names, making the inputs at their first use.
    pub fn argument(&self, word: &str) -> Result<String> {
        let name = match word {
            "{text}" => self.text("text", LINES, 0)?,
            "{names}" => {
                let parts =
                    (1..=PARTS).map(|it| self.text(&format!("part{it}"), LINES / PARTS, it));
                let names = parts.collect::<io::Result<Vec<_>>>()?.join("\n") + "\n";
                let name = format!("names.{INPUT_EXTENSION}");
                fs::write(self.scratch.path().join(&name), names)?;
                name
            }
            "{out}" => "out".to_owned(),
            _ => word.to_owned(),
        };
        Ok(name)
    }

    fn text(&self, stem: &str, lines: usize, seed: usize) -> io::Result<String> {
        let name = format!("{stem}.{INPUT_EXTENSION}");
        let path = self.scratch.path().join(&name);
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

    /// Removes the files that a program wrote, and gives a hash of their names and contents.
    pub fn take_outputs(&self) -> io::Result<u64> {
        let entries = fs::read_dir(self.scratch.path())?.map(|entry| Ok(entry?.path()));
        let mut paths = entries.collect::<io::Result<Vec<_>>>()?;
        paths.retain(|path| path.extension().is_none_or(|it| it != INPUT_EXTENSION));
        paths.sort();
        let mut hasher = DefaultHasher::new();
        let mut buffer = [0; 1 << 15];
        for path in paths {
            hasher.write(path.as_os_str().as_encoded_bytes());
            let mut file = File::open(&path)?;
            while let count @ 1.. = file.read(&mut buffer)? {
                hasher.write(&buffer[..count]);
            }
            fs::remove_file(path)?;
        }
        Ok(hasher.finish())
    }
}
