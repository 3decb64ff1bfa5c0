//! The commands as compiled code calls them: on the one world of the process, which ends when
//! one of them halts.

use super::system;
use super::world::{Halt, World};
use crate::runtime::{Text, TextRef, exit, fail_with, guest, report};

static mut WORLD: World = World::new();

#[inline]
fn with_world<T>(command: impl FnOnce(&mut World) -> T) -> T {
    let world = &raw mut WORLD;
    // SAFETY: one thread runs compiled code, and no command calls another. If the process stops
    // in the middle of one, `flush_all` takes over and that command is never resumed.
    command(unsafe { &mut *world })
}

#[inline]
fn perform<T>(command: impl FnOnce(&mut World) -> Result<T, Halt>) -> T {
    with_world(command).unwrap_or_else(|halt| stop(halt))
}

#[cold]
fn stop(halt: Halt) -> ! {
    match halt {
        // The closure owns the cause, and so frees it.
        Halt::Fails(cause) if guest::is_serving() => {
            guest::abandon(move |text| text.push(&cause.into_bytes()))
        }
        Halt::OutputClosed if guest::is_serving() => fail_with(&[b"standard output is closed"]),
        Halt::Fails(cause) => fail_with(&[cause.as_bytes()]),
        Halt::OutputClosed => exit(0),
    }
}

/// Writes out every buffer, and leaves the files open.
#[inline]
pub fn flush_files() {
    if with_world(|world| !world.files.was_never_used() || !world.output_sets.was_never_used()) {
        perform(World::flush_files)
    }
}

/// Writes out every buffer. If that fails, reports why and gives `false`.
pub fn flush_all() -> bool {
    with_world(World::finish).map_err(|cause| report(format_args!("error: {cause}\n"))).is_ok()
}

exports! {
    fn put_text(text: TextRef) {
        perform(|world| world.print(&text))
    }

    /// What compiled code calls before a `foreign` action, which may print.
    fn flush_output() {
        perform(World::flush_output)
    }

    fn file_open(path: TextRef, mode: TextRef) -> i64 {
        perform(|world| world.open(&path, &mode))
    }

    fn file_try_open(path: TextRef, mode: TextRef) -> i64 {
        perform(|world| world.try_open(&path, &mode))
    }

    fn file_refusal() -> Text {
        with_world(|world| Text::new(world.refusal()))
    }

    fn file_close(file: i64) {
        perform(|world| world.close(file))
    }

    fn file_at_end(file: i64) -> bool {
        perform(|world| world.is_at_end(file))
    }

    fn file_read_line(file: i64) -> Text {
        perform(|world| world.read_line(file))
    }

    fn file_read_bytes(file: i64, count: i64) -> Text {
        perform(|world| world.read_bytes(file, count))
    }

    fn file_write(file: i64, text: TextRef) {
        perform(|world| world.write(file, &text))
    }

    fn file_flush(file: i64) {
        perform(|world| world.flush(file))
    }

    fn file_flush_all() {
        perform(World::flush_files)
    }

    fn file_line_ending() -> Text {
        with_world(|world| Text::new(world.line_ending()))
    }

    fn outputs_open(mode: TextRef) -> i64 {
        perform(|world| world.open_set(&mode))
    }

    fn outputs_write(set: i64, path: TextRef, text: TextRef) {
        perform(|world| world.write_to(set, &path, &text))
    }

    fn outputs_close(set: i64) {
        perform(|world| world.close_set(set))
    }

    fn replacement_begin(path: TextRef) -> i64 {
        with_world(|world| world.begin_replacement(&path))
    }

    fn replacement_commit(replacement: i64) {
        with_world(|world| world.commit_replacement(replacement))
    }

    fn replacement_abandon(replacement: i64) {
        with_world(|world| world.abandon_replacement(replacement))
    }

    fn path_exists(path: TextRef) -> bool {
        with_world(|world| world.path_exists(&path))
    }

    fn path_kind(path: TextRef) -> i64 {
        with_world(|world| world.path_kind(&path))
    }

    fn path_entry_kind(path: TextRef) -> i64 {
        with_world(|world| world.entry_kind(&path))
    }

    fn path_size(path: TextRef) -> i64 {
        with_world(|world| world.path_size(&path))
    }

    fn path_rename(from: TextRef, to: TextRef) {
        with_world(|world| world.rename(&from, &to))
    }

    fn path_rename_over(from: TextRef, to: TextRef) {
        with_world(|world| world.rename_over(&from, &to))
    }

    fn path_remove(path: TextRef) {
        with_world(|world| world.remove(&path))
    }

    fn folder_list(path: TextRef) -> Text {
        with_world(|world| Text::new(&world.list_folder(&path)))
    }

    fn folder_make(path: TextRef) {
        with_world(|world| world.make_folders(&path))
    }

    fn socket_open(address: i64) -> i64 {
        perform(|world| world.open_socket(address))
    }

    fn socket_close(socket: i64) {
        perform(|world| world.close_socket(socket))
    }

    fn socket_address(socket: i64) -> i64 {
        perform(|world| world.socket_address(socket))
    }

    fn socket_send(socket: i64, to: i64, datagram: TextRef) {
        perform(|world| world.send(socket, to, &datagram))
    }

    fn socket_receive(socket: i64, milliseconds: i64) -> bool {
        perform(|world| world.receive(socket, milliseconds))
    }

    fn socket_datagram(socket: i64) -> Text {
        perform(|world| world.datagram(socket).map(Text::new))
    }

    fn socket_sender(socket: i64) -> i64 {
        perform(|world| world.sender(socket))
    }

    fn variable_is_set(name: TextRef) -> bool {
        system::variable(&name).is_some()
    }

    fn variable_value(name: TextRef) -> Text {
        system::variable(&name).unwrap_or_else(|| Text::new(b""))
    }

    fn time_monotonic() -> i64 {
        system::monotonic_time()
    }

    fn time_wall() -> i64 {
        system::wall_time()
    }

    fn time_sleep(milliseconds: i64) {
        perform(|world| world.sleep(milliseconds))
    }

    fn process_fork() -> i64 {
        perform(World::fork)
    }

    fn process_wait(child: i64) -> i64 {
        perform(|world| world.wait(child))
    }
}
