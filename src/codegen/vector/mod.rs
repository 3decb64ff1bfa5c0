//! Runs simple loops over arrays of floats two elements at a time.
//!
//! ```text
//! loop(i):                           trips = how many will pass every test, rounded down to 8
//!   if i >= n: leave                 if no store is one word away from another access:
//!   if i >= length(a): fail    =>      for k in 0, 8, .. trips: a[i+k .. i+k+8] *= (x, x), in pairs
//!   a[i] = a[i] * x                    i += trips
//!   jump loop(i + 1)                 loop(i), as before
//! ```
//!
//! The original loop runs the last trips, and so makes every exit and every failure. A loop that
//! carries a float from one trip to the next is left alone, so sums keep their order.

mod plan;
mod write;

use super::low::*;

pub fn vectorise(procedure: &mut Procedure) {
    let predecessors = procedure.predecessors();
    let mut order = Vec::new();
    for header in procedure.blocks.keys() {
        let before = &predecessors[header];
        if let Some(plan) = plan::Plan::of(procedure, &predecessors, header) {
            let added = write::write(procedure, &plan, header);
            for &entry in before.iter().filter(|&&entry| entry < header) {
                procedure.blocks[entry].exit.retarget(|_| added[0]);
            }
            order.extend(added);
        }
        order.push(header);
    }
    procedure.arrange(&order);
}
