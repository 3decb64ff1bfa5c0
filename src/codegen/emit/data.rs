//! The static objects of a program, in one writable block: their counts change like any other's.

use std::collections::BTreeSet;

use cranelift_module::{DataDescription, DataId, FuncId, Linkage, Module};
use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::Emitted;
use crate::codegen::low::*;
use crate::runtime::heap::Mode;
use crate::runtime::object::{Header, IMMORTAL, UNPOOLED, tag};

pub struct Statics {
    pub block: DataId,
    offsets: FxHashMap<StaticId, usize>,
    /// Where results go that do not fit in registers.
    pub spare_results: usize,
}

/// The procedures and the static objects that the entry can reach.
pub fn reachable(program: &Program) -> (Vec<ProcedureId>, Vec<StaticId>) {
    let mut found = IndexSet::from([Operand::Code(program.entry)]);
    let (mut procedures, mut objects) = (Vec::new(), Vec::new());
    let is_address = |operand: &Operand| matches!(operand, Operand::Code(_) | Operand::Static(_));
    while let Some(&next) = found.get_index(procedures.len() + objects.len()) {
        match next {
            Operand::Code(id) => {
                procedures.push(id);
                for block in program.procedures[id].blocks.values() {
                    found.extend(block.operands().filter(is_address));
                    found.extend(block.calls().filter_map(|call| match call.0 {
                        Callee::Known(id) | Callee::Closure(id) => Some(Operand::Code(id)),
                        Callee::Exact => None,
                    }));
                }
            }
            Operand::Static(id) => {
                objects.push(id);
                match &program.statics[id] {
                    Static::Text(_) => {}
                    Static::Record(_, fields) => {
                        found.extend(fields.iter().copied().filter(is_address))
                    }
                    Static::Alias(other) => _ = found.insert(Operand::Static(*other)),
                }
            }
            _ => unreachable!("only addresses are collected"),
        }
    }
    (procedures, objects)
}

impl Statics {
    pub fn define(
        program: &Program,
        objects: &[StaticId],
        procedures: &FxHashMap<ProcedureId, FuncId>,
        module: &mut dyn Module,
    ) -> Emitted<Statics> {
        let mut bytes = Vec::new();
        let mut offsets = FxHashMap::default();
        let mut addresses = Vec::new();
        for &id in objects {
            offsets.insert(id, bytes.len());
            match &program.statics[id] {
                Static::Text(text) => push_text(&mut bytes, text),
                Static::Record(layout, fields) => {
                    push_record(&mut bytes, layout, fields, &mut addresses)
                }
                Static::Alias(_) => {}
            }
        }
        for &id in objects {
            if let Static::Alias(other) = program.statics[id] {
                offsets.insert(id, offsets[&other]);
            }
        }
        let spare_results = bytes.len();
        let most_results = program.procedures.values().map(|p| p.results.len()).max().unwrap_or(0);
        bytes.resize(spare_results + 8 * (1 + most_results), 0);

        let block = module.declare_data("static.objects", Linkage::Local, true, false)?;
        let mut description = DataDescription::new();
        description.define(bytes.into());
        description.set_align(8);
        let start = module.declare_data_in_data(block, &mut description);
        for (offset, address) in addresses {
            match address {
                Operand::Static(id) => {
                    description.write_data_addr(offset, start, offsets[&id] as i64)
                }
                Operand::Code(id) => {
                    let code = module.declare_func_in_data(procedures[&id], &mut description);
                    description.write_function_addr(offset, code);
                }
                _ => unreachable!("only addresses are collected"),
            }
        }
        module.define_data(block, &description)?;
        Ok(Statics { block, offsets, spare_results })
    }

    /// Lists the address of each object, and then null. A library traces its heap from them.
    pub fn define_list(&self, module: &mut dyn Module) -> Emitted<()> {
        let offsets = BTreeSet::from_iter(self.offsets.values().copied());
        let mut list = DataDescription::new();
        list.define(vec![0; 8 * (offsets.len() + 1)].into());
        list.set_align(8);
        let start = module.declare_data_in_data(self.block, &mut list);
        for (at, offset) in (0..).step_by(8).zip(offsets) {
            list.write_data_addr(at, start, offset as i64);
        }
        let id = module.declare_data("rsd_static_objects", Linkage::Hidden, true, false)?;
        Ok(module.define_data(id, &list)?)
    }

    pub fn offset(&self, id: StaticId) -> usize {
        self.offsets[&id]
    }
}

fn immortal(header: Header) -> u64 {
    Header { count: IMMORTAL, pool: UNPOOLED, ..header }.to_bits()
}

fn push_text(bytes: &mut Vec<u8>, text: &[u8]) {
    let header = immortal(Layout::new(tag::PLAIN, []).header(Mode::Pooled));
    bytes.extend([header, text.len() as u64].into_iter().flat_map(u64::to_le_bytes));
    bytes.extend(text);
    bytes.resize((bytes.len() + 1).next_multiple_of(8), 0);
}

/// Notes in `addresses` the words that the linker has to fill in.
fn push_record(
    bytes: &mut Vec<u8>,
    layout: &Layout,
    fields: &[Operand],
    addresses: &mut Vec<(u32, Operand)>,
) {
    let mut words = vec![0; layout.words];
    words[0] = immortal(layout.header(Mode::Pooled));
    if let Some(word) = layout.length_word() {
        words[1 + word] = layout.counted as u64;
    }
    for (&field, &(_, word)) in fields.iter().zip(&layout.fields) {
        match field {
            Operand::Int(bits) | Operand::Immediate(bits) => words[1 + word] = bits.cast_unsigned(),
            Operand::Float(bits) => words[1 + word] = bits,
            address => addresses.push((bytes.len() as u32 + byte_offset(word) as u32, address)),
        }
    }
    bytes.extend(words.into_iter().flat_map(u64::to_le_bytes));
}
