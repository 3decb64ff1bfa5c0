//! A shared object as it lies in memory, and the words of it that depend on where that is.
//! See elf(5), and the x86-64 psABI for the relocations.

use std::ffi::CStr;
use std::ops::Range;

use indexmap::IndexSet;
use libc::{Elf64_Ehdr, Elf64_Phdr, Elf64_Shdr, Elf64_Sym};

const SHT_RELA: u32 = 4;
const R_X86_64_NONE: u32 = 0;
const R_X86_64_64: u32 = 1;
const R_X86_64_GLOB_DAT: u32 = 6;
const R_X86_64_JUMP_SLOT: u32 = 7;
const R_X86_64_RELATIVE: u32 = 8;

#[derive(Default)]
pub struct Image {
    pub bytes: Vec<u8>,
    /// With the zeros that follow the bytes.
    pub size: usize,
    pub code: Range<usize>,
    pub entry: usize,
    /// The symbols that it leaves undefined.
    pub imports: IndexSet<String>,
    pub patches: Vec<Patch>,
}

/// The word at `at` is `addend` plus the address of an import, or else that of the image.
pub struct Patch {
    pub at: usize,
    pub import: Option<usize>,
    pub addend: i64,
}

impl Image {
    /// `None` if the file is not what a linker for x86-64 is expected to make.
    pub fn read(file: &[u8]) -> Option<Image> {
        let header: Elf64_Ehdr = item(file, 0, 0)?;
        (header.e_machine == libc::EM_X86_64).then_some(())?;
        let mut image = Image { entry: header.e_entry as usize, ..Image::default() };
        for index in 0..header.e_phnum {
            image.add_segment(file, item(file, header.e_phoff, index.into())?)?;
        }
        let section = |index: u32| item::<Elf64_Shdr>(file, header.e_shoff, index.into());
        for index in 0..header.e_shnum {
            let table = section(index.into())?;
            if table.sh_type == SHT_RELA && table.sh_addr != 0 {
                let symbols = section(table.sh_link)?;
                let names = file.get(section(symbols.sh_link)?.sh_offset as usize..)?;
                for index in 0..table.sh_size / 24 {
                    let [at, info, addend]: [u64; 3] = item(file, table.sh_offset, index)?;
                    let symbol = item(file, symbols.sh_offset, info >> 32)?;
                    image.add_patch(at as usize, info as u32, symbol, names, addend as i64)?;
                }
            }
        }
        image.code.contains(&image.entry).then_some(image)
    }

    fn add_segment(&mut self, file: &[u8], segment: Elf64_Phdr) -> Option<()> {
        if segment.p_type == libc::PT_LOAD {
            let start = segment.p_vaddr as usize;
            self.bytes.resize(start, 0);
            self.bytes
                .extend(file.get(segment.p_offset as usize..)?.get(..segment.p_filesz as usize)?);
            self.size = start + segment.p_memsz as usize;
            if segment.p_flags & libc::PF_X != 0 {
                self.code.is_empty().then_some(())?;
                self.code = start..self.size;
            }
        }
        Some(())
    }

    fn add_patch(
        &mut self,
        at: usize,
        kind: u32,
        symbol: Elf64_Sym,
        names: &[u8],
        addend: i64,
    ) -> Option<()> {
        let (import, addend) = match kind {
            R_X86_64_NONE => return Some(()),
            R_X86_64_RELATIVE => (None, addend),
            R_X86_64_64 | R_X86_64_GLOB_DAT | R_X86_64_JUMP_SLOT if symbol.st_shndx == 0 => {
                let name =
                    CStr::from_bytes_until_nul(names.get(symbol.st_name as usize..)?).ok()?;
                (Some(self.imports.insert_full(name.to_str().ok()?.into()).0), addend)
            }
            _ => return None,
        };
        self.patches.push(Patch { at, import, addend });
        Some(())
    }
}

/// A structure that is only integers, so that any bytes are one.
trait Plain: Copy {}
impl Plain for Elf64_Ehdr {}
impl Plain for Elf64_Phdr {}
impl Plain for Elf64_Shdr {}
impl Plain for Elf64_Sym {}
impl Plain for [u64; 3] {}

/// An item of the table that starts at an offset in the file.
fn item<T: Plain>(file: &[u8], table: u64, index: u64) -> Option<T> {
    let bytes =
        file.get(table as usize + index as usize * size_of::<T>()..)?.get(..size_of::<T>())?;
    // SAFETY: there are enough bytes, and any bytes are a `T`.
    Some(unsafe { bytes.as_ptr().cast::<T>().read_unaligned() })
}
