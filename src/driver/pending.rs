//! The shapes of the stages that are still being written.

pub mod codegen {
    use crate::{diagnostic::Diagnostic, ir::Program};
    #[derive(Clone, Copy, Default)]
    pub enum Heap {
        #[default]
        Pooled,
        Counted,
    }
    #[derive(Clone, Copy, Default)]
    pub enum Cpu {
        #[default]
        Portable,
        Host,
    }
    #[derive(Clone, Copy, Default)]
    pub struct Options {
        pub heap: Heap,
        pub cpu: Cpu,
    }
    pub enum Listing {
        Counts,
        Clif,
        Asm,
    }
    pub enum Loaded {}
    pub struct Finished {
        pub status: std::process::ExitStatus,
        pub cpu_time: std::time::Duration,
    }
    impl Loaded {
        pub fn run(&self, _: &[Vec<u8>]) -> ! {
            match *self {}
        }
        pub fn run_in_child(&self, _: &[Vec<u8>]) -> std::io::Result<Finished> {
            match *self {}
        }
    }
    fn absent<T>() -> Result<T, Diagnostic> {
        Err(Diagnostic::error("the back end is not ready"))
    }
    pub fn load(_: &Program, _: &Options) -> Result<Loaded, Diagnostic> {
        absent()
    }
    pub fn build(_: &Program, _: &Options, _: &std::path::Path) -> Result<(), Diagnostic> {
        absent()
    }
    pub fn emit(_: &Program, _: &Options, _: Listing) -> Result<String, Diagnostic> {
        absent()
    }
}
