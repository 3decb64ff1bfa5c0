//! Switches, as comparisons or as jump tables.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, InstBuilder, Value};

use super::function::Emitter;
use crate::codegen::low::{BlockId, Choice, Operand, Rep, Switch, immediate};

/// A choice with more arms than this may use a table.
const MOST_COMPARISONS: usize = 2;

impl Emitter<'_, '_, '_> {
    pub fn switch(&mut self, Switch { on, mask, words, objects }: &Switch, value: Value, rep: Rep) {
        match (&words.arms[..], words.otherwise, objects.otherwise, *mask) {
            (_, None, ..) => self.choose_object(objects, value),
            (&[(key, arm)], Some(other), None, None) => {
                let (condition, [yes, no]) = self.has_key(*on, rep, key, [arm, other]);
                self.branch(condition, self.block(yes), self.block(no));
            }
            (_, _, None, _) => self.choose_word(words, value, rep, *mask),
            // An immediate's low bits tell it from any pointer too, so they are all the test it needs.
            (arms, otherwise, _, Some(mask)) if arms.len() <= MOST_COMPARISONS => {
                let low_bits = self.ins().band_imm_u(value, mask);
                for &(key, arm) in arms {
                    let matches =
                        self.ins().icmp_imm_s(IntCC::Equal, low_bits, immediate::of_position(key));
                    let next = self.builder.create_block();
                    self.branch_expecting(matches, self.block(arm), next);
                    self.builder.switch_to_block(next);
                }
                self.choose_side(&Choice::new(Vec::new(), otherwise), objects, value, None);
            }
            _ => self.choose_side(words, objects, value, *mask),
        }
    }

    /// Tells immediates from objects, and then goes on to choose among the one or the other.
    fn choose_side(&mut self, words: &Choice, objects: &Choice, value: Value, mask: Option<i64>) {
        let [for_words, for_objects] =
            [words, objects].map(|choice| match (&choice.arms[..], choice.otherwise) {
                ([], Some(only)) => self.block(only),
                _ => self.block_before(&choice.arms, choice.otherwise),
            });
        let is_pointer = self.is_pointer(value);
        self.branch(is_pointer, for_objects, for_words);
        if !objects.arms.is_empty() {
            self.builder.switch_to_block(for_objects);
            self.choose_object(objects, value);
        }
        if !words.arms.is_empty() {
            self.builder.switch_to_block(for_words);
            self.choose_word(words, value, Rep::Value, mask);
        }
    }

    /// A condition that decides whether a number or an immediate has this key. The outcomes, for
    /// that key and for any other, come back in the order that suits the condition.
    pub fn has_key<T>(
        &mut self,
        on: Operand,
        rep: Rep,
        key: i64,
        mut outcomes: [T; 2],
    ) -> (Value, [T; 2]) {
        if let Some(&condition) = on.as_var().and_then(|var| self.conditions.get(&var)) {
            if key == 0 {
                outcomes.reverse();
            }
            return (condition, outcomes);
        }
        let expected = if rep == Rep::Int { key } else { immediate::of_position(key) };
        let word = self.operand(on);
        (self.ins().icmp_imm_s(IntCC::Equal, word, expected), outcomes)
    }

    /// A block in which to go on choosing among these targets.
    fn block_before(&mut self, arms: &[(i64, BlockId)], default: Option<BlockId>) -> Block {
        let targets = arms.iter().map(|arm| arm.1).chain(default);
        let depth = targets.map(|target| self.depths[self.block(target)]).max().unwrap_or(0);
        let block = self.builder.create_block();
        self.depths[block] = depth;
        block
    }

    fn choose_object(&mut self, choice: &Choice, object: Value) {
        let tag = self.tag(object);
        self.choose(&choice.arms, choice.otherwise, tag);
    }

    /// A few immediates are compared as they are. For a table they must be dense.
    fn choose_word(&mut self, choice: &Choice, word: Value, rep: Rep, mask: Option<i64>) {
        let word = mask.map_or(word, |mask| self.ins().band_imm_u(word, mask));
        if rep == Rep::Int {
            self.choose(&choice.arms, choice.otherwise, word);
        } else if choice.arms.len() <= MOST_COMPARISONS {
            let arms: Vec<_> =
                choice.arms.iter().map(|&(key, arm)| (immediate::of_position(key), arm)).collect();
            self.choose(&arms, choice.otherwise, word);
        } else {
            let position = self.ins().ushr_imm_u(word, 1);
            self.choose(&choice.arms, choice.otherwise, position);
        }
    }

    fn choose(&mut self, arms: &[(i64, BlockId)], default: Option<BlockId>, key: Value) {
        let otherwise = self.block(default.expect("a choice that is made has a target"));
        if arms.len() > MOST_COMPARISONS {
            let mut table = cranelift_frontend::Switch::new();
            arms.iter()
                .for_each(|&(key, arm)| table.set_entry((key as u64).into(), self.block(arm)));
            return table.emit(&mut self.builder, key, otherwise);
        }
        let Some((&(last, last_arm), earlier)) = arms.split_last() else {
            return self.jump(otherwise, &[]);
        };
        for &(expected, arm) in earlier {
            let next = self.block_before(&[(last, last_arm)], default);
            let matches = self.ins().icmp_imm_s(IntCC::Equal, key, expected);
            self.branch(matches, self.block(arm), next);
            self.builder.switch_to_block(next);
        }
        let matches = self.ins().icmp_imm_s(IntCC::Equal, key, last);
        self.branch(matches, self.block(last_arm), otherwise);
    }
}
