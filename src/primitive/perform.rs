//! The commands on files, sockets and the system, for the reference evaluator.

use super::{Folded, Halt, Literal, Prim, World};
use crate::runtime::primitives::{hash, system};

impl Prim {
    /// Carries out a command on the outside world, and gives `None` for a unit. Memory, the
    /// program's arguments and `exit` are the evaluator's own business.
    #[expect(clippy::unit_arg, reason = "each command is one row")]
    pub fn perform(self, world: &mut World, operands: &[Literal]) -> Result<Option<Folded>, Halt> {
        use Literal::{Int, Text};
        let unit = |()| None;
        let int = |n| Some(Folded::Literal(Int(n)));
        let truth = |holds| Some(Folded::Bool(holds));
        let text = |bytes: &[u8]| Some(Folded::Literal(Literal::text(bytes)));
        Ok(match (self, operands) {
            (Prim::PutText, [Text(bytes)]) => unit(world.print(bytes)?),
            (Prim::FileOpen, [Text(path), Text(mode)]) => int(world.open(path, mode)?),
            (Prim::FileTryOpen, [Text(path), Text(mode)]) => int(world.try_open(path, mode)?),
            (Prim::FileRefusal, []) => text(world.refusal()),
            (Prim::FileClose, [Int(file)]) => unit(world.close(*file)?),
            (Prim::FileAtEnd, [Int(file)]) => truth(world.is_at_end(*file)?),
            (Prim::FileReadLine, [Int(file)]) => text(&world.read_line(*file)?),
            (Prim::FileReadBytes, [Int(file), Int(count)]) => {
                text(&world.read_bytes(*file, *count)?)
            }
            (Prim::FileWrite, [Int(file), Text(bytes)]) => unit(world.write(*file, bytes)?),
            (Prim::FileFlush, [Int(file)]) => unit(world.flush(*file)?),
            (Prim::FileFlushAll, []) => unit(world.flush_files()?),
            (Prim::FileLineEnding, []) => text(world.line_ending()),
            (Prim::OutputsOpen, [Text(mode)]) => int(world.open_set(mode)?),
            (Prim::OutputsWrite, [Int(set), Text(path), Text(bytes)]) => {
                unit(world.write_to(*set, path, bytes)?)
            }
            (Prim::OutputsClose, [Int(set)]) => unit(world.close_set(*set)?),
            (Prim::ReplacementBegin, [Text(path)]) => int(world.begin_replacement(path)),
            (Prim::ReplacementCommit, [Int(it)]) => unit(world.commit_replacement(*it)),
            (Prim::ReplacementAbandon, [Int(it)]) => unit(world.abandon_replacement(*it)),
            (Prim::PathExists, [Text(path)]) => truth(world.path_exists(path)),
            (Prim::PathKind, [Text(path)]) => int(world.path_kind(path)),
            (Prim::PathEntryKind, [Text(path)]) => int(world.entry_kind(path)),
            (Prim::PathSize, [Text(path)]) => int(world.path_size(path)),
            (Prim::PathRename, [Text(from), Text(to)]) => unit(world.rename(from, to)),
            (Prim::PathRenameOver, [Text(from), Text(to)]) => unit(world.rename_over(from, to)),
            (Prim::PathRemove, [Text(path)]) => unit(world.remove(path)),
            (Prim::FolderList, [Text(path)]) => text(&world.list_folder(path)),
            (Prim::FolderMake, [Text(path)]) => unit(world.make_folders(path)),
            (Prim::SocketOpen, [Int(address)]) => int(world.open_socket(*address)?),
            (Prim::SocketClose, [Int(socket)]) => unit(world.close_socket(*socket)?),
            (Prim::SocketAddress, [Int(socket)]) => int(world.socket_address(*socket)?),
            (Prim::SocketSend, [Int(socket), Int(to), Text(bytes)]) => {
                unit(world.send(*socket, *to, bytes)?)
            }
            (Prim::SocketReceive, [Int(socket), Int(wait)]) => {
                truth(world.receive(*socket, *wait)?)
            }
            (Prim::SocketDatagram, [Int(socket)]) => text(world.datagram(*socket)?),
            (Prim::SocketSender, [Int(socket)]) => int(world.sender(*socket)?),
            (Prim::VariableIsSet, [Text(name)]) => truth(system::variable(name).is_some()),
            (Prim::VariableValue, [Text(name)]) => {
                text(system::variable(name).as_deref().unwrap_or_default())
            }
            (Prim::HashPoint, []) => int(hash::hash_point() as i64),
            (Prim::TimeMonotonic, []) => int(system::monotonic_time()),
            (Prim::TimeWall, []) => int(system::wall_time()),
            (Prim::TimeSleep, [Int(wait)]) => unit(world.sleep(*wait)?),
            (Prim::ProcessFork, []) => int(world.fork()?),
            (Prim::ProcessWait, [Int(child)]) => int(world.wait(*child)?),
            _ => {
                return Err(Halt::Fails(format!("`{}` was given the wrong operands", self.name())));
            }
        })
    }
}
