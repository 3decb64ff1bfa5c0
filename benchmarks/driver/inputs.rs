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
/// `{words}` has this many lines of ten words, from a vocabulary of this size.
const WORD_LINES: usize = 500_000;
const VOCABULARY: usize = 50_000;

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

    /// Turns a word such as `{text}` into a file name, and makes an input at its first use.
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
            "{words}" => self.words()?,
            "{out}" => "out".to_owned(),
            _ => word.to_owned(),
        };
        Ok(name)
    }

    /// The chance of a word is about inverse to its rank, as in a natural language (Zipf's law).
    fn words(&self) -> io::Result<String> {
        let mut random = fastrand::Rng::with_seed(0);
        let mut word = |_| (0..random.usize(2..=10)).map(|_| random.lowercase()).collect();
        let vocabulary: Vec<String> = (0..VOCABULARY).map(&mut word).collect();
        let mut word = |()| &*vocabulary[(VOCABULARY as f64).powf(random.f64()) as usize - 1];
        let lines = (0..WORD_LINES).map(|_| [(); 10].map(&mut word).join(" ") + "\n");
        let name = "words.in";
        fs::write(self.path().join(name), lines.collect::<String>())?;
        Ok(name.to_owned())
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
