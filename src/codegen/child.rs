//! Work in a forked copy of this process, which shares no fate with the original.
//!
//! The copy inherits the exit handlers and thread-local destructors of whatever program embeds the
//! compiler. They must not run: one may delete a file that the original still uses.

use std::ffi::{c_int, c_void};
use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::mem;
use std::os::fd::FromRawFd;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::ptr::{null, null_mut};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use super::link_map::LinkMap;
use crate::runtime;

unsafe extern "C" {
    fn on_exit(handler: extern "C" fn(c_int, *mut c_void), argument: *mut c_void) -> c_int;
    static mut stdout: *mut libc::FILE;
    // glibc's list of open streams, which ends in null.
    fn _IO_iter_begin() -> *mut c_void;
    fn _IO_iter_next(place: *mut c_void) -> *mut c_void;
    fn _IO_iter_file(place: *mut c_void) -> *mut libc::FILE;
    fn __fpurge(stream: *mut libc::FILE);
}

/// How a program ended in a child process.
pub struct Finished {
    pub status: ExitStatus,
    /// User and system time together.
    pub cpu_time: Duration,
}

/// Runs `work` in a child, and gives what it wrote to the file that it is handed. The work may end
/// the child with C's `exit`, which then tidies up only what the child itself set up.
pub fn run(work: impl FnOnce(File)) -> io::Result<(Finished, Vec<u8>)> {
    io::stdout().flush()?;
    // SAFETY: `stdout` is never freed. The name is a C string, and the descriptor is new.
    let mut reply = unsafe {
        libc::fflush(stdout);
        match libc::memfd_create(c"reply".as_ptr(), libc::MFD_CLOEXEC) {
            -1 => return Err(io::Error::last_os_error()),
            descriptor => File::from_raw_fd(descriptor),
        }
    };
    // SAFETY: the child has only this thread. If the process has others, POSIX allows it only
    // async-signal-safe calls, but glibc resets the locks of `malloc`, its streams and the loader.
    let finished = with_waitable_children(|| match unsafe { libc::fork() } {
        -1 => Err(io::Error::last_os_error()),
        // SAFETY: the child never returns to drop its copy of `reply`.
        0 => isolate(|| work(unsafe { std::ptr::read(&reply) })),
        child => wait_for(child),
    })?;
    let mut bytes = Vec::new();
    reply.rewind()?;
    reply.read_to_end(&mut bytes)?;
    Ok((finished, bytes))
}

/// `exit` runs the destructors of the calling thread, so the work gets a thread that has none. It
/// then runs handlers from the latest back, so one that ends the process hides the inherited ones.
fn isolate<F: FnOnce()>(work: F) -> ! {
    extern "C" fn start<F: FnOnce()>(work: *mut c_void) -> *mut c_void {
        // SAFETY: `isolate` gave up this box.
        (unsafe { Box::from_raw(work.cast::<F>()) })();
        null_mut()
    }
    // SAFETY: the first thread does nothing more, so `work` need not be `Send`. It takes no signals,
    // so that they reach the work as they would in a process of one thread.
    unsafe {
        // What C has buffered is the parent's to write. Flushing it all before the fork could wait
        // for ever, for a stream that another thread is reading.
        let mut place = _IO_iter_begin();
        while !place.is_null() {
            __fpurge(_IO_iter_file(place));
            place = _IO_iter_next(place);
        }
        on_exit(end_early, std::ptr::without_provenance_mut(LinkMap::all().count()));
        // A second arena would take 64 MiB of address space, and allocate differently.
        libc::mallopt(libc::M_ARENA_MAX, 1);
        let (mut thread, mut signals) = (0, mem::zeroed());
        let work = Box::into_raw(Box::new(work)).cast();
        if libc::pthread_create(&mut thread, null(), start::<F>, work) != 0 {
            runtime::report(format_args!("error: the system refused to start a thread\n"));
            libc::_exit(1);
        }
        libc::sigfillset(&mut signals);
        libc::pthread_sigmask(libc::SIG_BLOCK, &signals, null_mut());
        libc::pthread_join(thread, null_mut());
        libc::_exit(0)
    }
}

/// The rest of `exit`, for the shared objects after the `inherited` ones.
extern "C" fn end_early(status: c_int, inherited: *mut c_void) {
    // SAFETY: the process ends here, before the loader's own handler.
    unsafe {
        let own = Vec::from_iter(LinkMap::all().skip(inherited.addr()));
        own.into_iter().for_each(|object| object.finalise());
        libc::fflush(null_mut());
        libc::_exit(status)
    }
}

fn wait_for(child: libc::pid_t) -> io::Result<Finished> {
    let mut status = 0;
    // SAFETY: `rusage` is only integers.
    let mut usage: libc::rusage = unsafe { mem::zeroed() };
    // SAFETY: both pointers are to live variables of the right types.
    while unsafe { libc::wait4(child, &mut status, 0, &mut usage) } == -1 {
        let error = io::Error::last_os_error();
        if error.kind() != io::ErrorKind::Interrupted {
            return Err(error);
        }
    }
    let duration =
        |time: libc::timeval| Duration::new(time.tv_sec as u64, time.tv_usec as u32 * 1000);
    let cpu_time = duration(usage.ru_utime) + duration(usage.ru_stime);
    Ok(Finished { status: ExitStatus::from_raw(status), cpu_time })
}

/// While a process ignores `SIGCHLD`, its children vanish without a status. This suspends that for
/// as long as any thread is inside `work`.
pub fn with_waitable_children<T>(work: impl FnOnce() -> T) -> T {
    /// How many threads are inside, and the action to put back after the last.
    static STATE: Mutex<(usize, Option<libc::sigaction>)> = Mutex::new((0, None));
    let state = || STATE.lock().unwrap_or_else(PoisonError::into_inner);
    // SAFETY: the actions are valid, and any handler in them is the process's own.
    unsafe {
        let (inside, saved) = &mut *state();
        let mut action: libc::sigaction = mem::zeroed();
        libc::sigaction(libc::SIGCHLD, null(), &mut action);
        if action.sa_sigaction == libc::SIG_IGN || action.sa_flags & libc::SA_NOCLDWAIT != 0 {
            *saved = Some(action);
            action.sa_flags &= !libc::SA_NOCLDWAIT;
            if action.sa_sigaction == libc::SIG_IGN {
                action.sa_sigaction = libc::SIG_DFL;
            }
            libc::sigaction(libc::SIGCHLD, &action, null_mut());
        }
        *inside += 1;
    }
    let result = work();
    let (inside, saved) = &mut *state();
    *inside -= 1;
    if let Some(action) = saved.take_if(|_| *inside == 0) {
        // SAFETY: this is the action that was there before.
        unsafe { libc::sigaction(libc::SIGCHLD, &action, null_mut()) };
    }
    result
}
