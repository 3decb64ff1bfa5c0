//! The rule that a program does not read and write one file at once, by whatever paths.

use super::overwrite::Restored;
use super::{File, Origin, Reason, STDIN, STDOUT, STDOUT_NAME, Stream, cannot};
use crate::runtime::primitives::libc::Identity;
use crate::runtime::primitives::world::{Halt, World};

const BEING_READ: Reason = Reason::Rule("this program has the same file open for reading");
const STANDARD_INPUT: Reason = Reason::Rule("it is the same file as standard input");
pub const BEING_WRITTEN: Reason = Reason::Rule("this program has the same file open for writing");
const OVERWRITTEN: Reason =
    Reason::Rule("this program has the same file open for writing, and has overwritten it");
pub const SPARED: Reason =
    Reason::Rule("this program tried to read the same file, so it is left as it was");

impl File {
    /// Standard input is never closed, so it counts until it has been read to its end.
    fn is_reading(&self) -> bool {
        matches!(&self.stream, Stream::Input(reader)
            if self.origin != Origin::Inherited || !reader.has_ended())
    }

    fn is_opened_for_output(&self) -> bool {
        self.origin != Origin::Inherited
            && !matches!(self.stream, Stream::Input(_) | Stream::Standard(STDIN))
    }

    /// Stops overwriting the file, and puts its old contents back.
    fn spare(&mut self) -> Restored {
        let Stream::Output(writer) = &mut self.stream else { return Restored::Needless };
        let has_lost_output = writer.has_been_used();
        let restored = writer.restore();
        if restored == Restored::Whole {
            self.stream = Stream::Spared { has_lost_output };
        }
        restored
    }
}

impl World {
    /// Refuses to read a guarded output. The program meant to read what the file held before, so
    /// that is put back.
    pub(super) fn admit_input(&mut self, identity: Option<Identity>) -> Result<(), Reason> {
        let Some(wanted) = identity else { return Ok(()) };
        let in_sets = self.output_sets.iter_mut().filter_map(|set| set.spare(wanted)).max();
        let guarded = self.aliases(identity).filter(|file| file.origin == Origin::Guarded);
        match guarded.map(File::spare).max().max(in_sets) {
            None => Ok(()),
            Some(Restored::Lost) => Err(OVERWRITTEN),
            Some(_) => Err(BEING_WRITTEN),
        }
    }

    /// Refuses to write an input, or a file whose output waits in a set's buffer.
    pub(super) fn admit_output(&mut self, identity: Option<Identity>) -> Result<(), Reason> {
        let reader = self.aliases(identity).find(|file| file.is_reading()).map(|file| file.origin);
        match reader {
            Some(Origin::Inherited) => Err(STANDARD_INPUT),
            Some(_) => Err(BEING_READ),
            None if self.is_in_a_set(identity) => Err(BEING_WRITTEN),
            None => Ok(()),
        }
    }

    /// Refuses to print into a file that the program is reading, as `tool data >> data` would
    /// until the disk was full.
    pub(super) fn refuse_feedback(&mut self) -> Result<(), Halt> {
        let identity = self.files.get(STDOUT).and_then(|file| file.identity);
        let is_midway = |file: &mut File| matches!(&file.stream, Stream::Input(reader) if reader.has_started() && !reader.has_ended());
        match self.aliases(identity).any(is_midway) {
            true => Err(cannot("write", &STDOUT_NAME, &BEING_READ)),
            false => Ok(()),
        }
    }

    /// Whether the program has opened a file for output, and not closed it.
    pub(super) fn is_being_written(&mut self, identity: Option<Identity>) -> bool {
        self.is_in_a_set(identity) || self.aliases(identity).any(|file| file.is_opened_for_output())
    }

    /// The open files that are one regular file.
    pub(super) fn aliases(
        &mut self,
        identity: Option<Identity>,
    ) -> impl Iterator<Item = &mut File> {
        self.files.iter_mut().filter(move |file| identity.is_some() && file.identity == identity)
    }

    fn is_in_a_set(&mut self, identity: Option<Identity>) -> bool {
        identity.is_some_and(|identity| self.output_sets.iter_mut().any(|set| set.holds(identity)))
    }
}
