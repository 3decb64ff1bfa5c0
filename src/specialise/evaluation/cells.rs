//! Mutable cells are values until they escape.
//!
//! A cell starts out *virtual*: it is never allocated, and each path knows its contents. If
//! run-time code turns out to need it, its allocation site is noted, and the round is void. The
//! next round allocates the cells of that site as the source does.

use super::walk::Site;
use crate::ir::{Atom, ConId};
use crate::primitive::Prim;
use crate::specialise::values::heap::{Address, AllocationSite};
use crate::specialise::values::value::{Head, Value};
use crate::specialise::{Abort, Specialiser, Step};
use crate::stack;

impl Specialiser<'_, '_> {
    /// The result of a primitive that makes, reads or writes a virtual cell.
    pub fn cell_operation(
        &mut self,
        prim: Prim,
        operands: &[Value],
        site: Site,
    ) -> Step<Option<Value>> {
        let result = match (prim, operands.first().and_then(Value::cell)) {
            (Prim::RefNew, _) => {
                let birthplace = self.allocation_site();
                if !self.escapes.is_virtual(birthplace) {
                    self.explain_cell(site);
                    return Ok(None);
                }
                let cell = self.code.new_cell(birthplace);
                self.code.heap_mut().write(cell.number, operands[0].clone());
                self.build(Head::Cell(cell), Vec::new(), site.maker())
            }
            (Prim::RefRead, Some(cell)) if self.escapes.is_virtual(cell.site) => {
                self.code.heap().read(cell.number)
            }
            (Prim::RefWrite, Some(cell)) if self.escapes.is_virtual(cell.site) => {
                self.write_cell(cell, operands[1].clone())?;
                Atom::Con(ConId::UNIT).into()
            }
            _ => return Ok(None),
        };
        self.decided += 1;
        Ok(Some(result))
    }

    /// A cell belongs to the innermost piece of the program that is being run.
    fn allocation_site(&mut self) -> AllocationSite {
        let (piece, made) = match self.stack.frames.last().and_then(|frame| frame.piece) {
            Some(at) => {
                let frame = &mut self.stack.frames[at];
                (frame.keys.map(|keys| keys.program), &mut frame.cells_made)
            }
            None => (None, &mut self.stack.cells_made),
        };
        *made += 1;
        let piece = piece.unwrap_or_else(|| self.skeletons.node(Head::Closure(self.root), []));
        AllocationSite { piece, ordinal: *made }
    }

    pub fn write_cell(&mut self, cell: Address, contents: Value) -> Step {
        self.escapes.written.insert(cell.site);
        let residual = &self.residuals[self.owner];
        let given = residual.draft.as_ref().map_or(0, |draft| draft.instance.cells.len());
        let at = cell.number as usize;
        if at < given && residual.outputs.binary_search(&at).is_err() {
            return Err(Abort::Rewrite(self.owner));
        }
        self.code.name_contents(cell.number, &contents);
        self.code.heap_mut().write(cell.number, contents);
        Ok(())
    }

    /// Notes that a cell must exist at run time. Then so must its contents.
    pub fn escape(&mut self, cell: Address) -> Step {
        self.is_void = true;
        self.escapes.escaping.insert(cell.site);
        let contents = self.code.heap().read(cell.number);
        self.code.heap_mut().write(cell.number, Value::ERASED);
        stack::grow(|| self.reify(&contents)).map(drop)
    }
}
