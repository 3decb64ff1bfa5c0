//! `Compiler` inside another program, which this test binary plays in a process of its own.

use std::fs;

use residua::Compiler;

use crate::support::{Scratch, finish};

const ROLE: &str = "RESIDUA_TEST_AS_HOST";

extern "C" fn remove_file() {
    let _ = fs::remove_file("live");
}

struct Remover;

impl Drop for Remover {
    fn drop(&mut self) {
        remove_file();
    }
}

thread_local!(static REMOVER: Remover = const { Remover });

#[test]
fn a_run_leaves_its_host_as_it_was() {
    if std::env::var_os(ROLE).is_some() {
        return host();
    }
    let scratch = Scratch::new();
    let c_exit = r#"foreign "c" "exit" leave : Int -> IO ();"#;
    for (status, body) in ["return ()", "error \"stop\"", "exit 2", "leave 3"].iter().enumerate() {
        scratch.write(format!("{status}.rsd"), format!("{c_exit}\nmain : IO ();\nmain = {body};"));
    }
    let mut command = scratch.write("live", "").command(std::env::current_exe().unwrap());
    let ran = finish(command.env(ROLE, "1").arg("a_run_leaves_its_host_as_it_was"), "").unwrap();
    assert_eq!((ran.status, ran.stdout.matches("buffered").count()), (0, 1), "{ran:?}");
}

fn host() {
    REMOVER.with(|_| {});
    // SAFETY: the handler is a plain function, the text is a C string, and no code is installed.
    unsafe {
        libc::atexit(remove_file);
        libc::puts(c"buffered".as_ptr());
        libc::signal(libc::SIGCHLD, libc::SIG_IGN);
    }
    let mut compiler = Compiler::new();
    for status in 0..4 {
        let module = compiler.load(format!("{status}.rsd")).unwrap();
        assert_eq!(compiler.run(&module, &[]).unwrap().code(), Some(status));
        assert!(fs::exists("live").unwrap(), "status {status}");
        if status == 0 {
            compiler.build(&module, "built").unwrap();
        }
    }
    // SAFETY: as above.
    assert_eq!(unsafe { libc::signal(libc::SIGCHLD, libc::SIG_DFL) }, libc::SIG_IGN);
}
