//! The part of `std.table`'s hash that needs the system, or a loop over bytes.
//!
//! A hash is a polynomial modulo 2^61 - 1, evaluated at a secret point. `stdlib/std/table.rsd` says
//! why chosen keys cannot defeat it.

use core::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::system;
use crate::runtime::TextRef;

unsafe extern "C" {
    fn getrandom(buffer: *mut u64, length: usize, flags: u32) -> isize;
}

const GRND_NONBLOCK: u32 = 1;

/// One step of Horner's rule. The point is below 2^60, and comes multiplied by eight, so that the
/// upper half of the product starts at bit 61. The result is not fully reduced, but is below 2^63.
#[inline]
fn absorb(point: u64, hash: u64, coefficient: u64) -> u64 {
    let product = u128::from(hash.wrapping_add(coefficient)) * u128::from(point);
    ((product >> 64) as u64).wrapping_add(product as u64 >> 3)
}

/// Up to seven bytes as a number, which differs for any others of the same length.
#[inline]
fn coefficient(bytes: &[u8]) -> u64 {
    match (bytes.first_chunk(), bytes.last_chunk(), bytes) {
        (Some(&low), Some(&high), _) => {
            let [low, high] = [low, high].map(|half| u64::from(u32::from_le_bytes(half)));
            low | high << (8 * (bytes.len() - 4))
        }
        (_, _, []) => 0,
        _ => {
            let [first, middle, last] = [0, bytes.len() / 2, bytes.len() - 1].map(|at| bytes[at]);
            u32::from_le_bytes([first, middle, last, 0]).into()
        }
    }
}

/// Adds a text's length to a hash, and then its bytes, seven at a time.
#[inline]
pub fn absorb_text(point: u64, hash: u64, mut text: &[u8]) -> u64 {
    let mut hash = absorb(point, hash, text.len() as u64);
    while let Some(&word) = text.first_chunk() {
        hash = absorb(point, hash, u64::from_le_bytes(word) & (u64::MAX >> 8));
        text = &text[7..];
    }
    absorb(point, hash, coefficient(text))
}

#[cold]
fn random_word() -> u64 {
    let mut word = 0;
    // SAFETY: the buffer has eight bytes.
    if unsafe { getrandom(&mut word, 8, GRND_NONBLOCK) } == 8 {
        return word;
    }
    // Where the system refuses, the clock and the stack's address are still hard to guess.
    absorb(0x9e37_79b9_7f4a_7c15, system::wall_time() as u64, (&raw const word).addr() as u64)
}

exports! {
    /// The point, drawn once for the process.
    pub fn hash_point() -> u64 {
        static POINT: AtomicU64 = AtomicU64::new(0);
        if POINT.load(Relaxed) == 0 {
            POINT.store((random_word() >> 4 | 1 << 59) << 3, Relaxed);
        }
        POINT.load(Relaxed)
    }

    fn hash_text(point: u64, hash: u64, text: TextRef) -> u64 {
        absorb_text(point, hash, &text)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn every_byte_and_the_length_count() {
        let mut texts: Vec<Vec<u8>> = (0..24).map(|length| vec![0; length]).collect();
        for length in 0..24 {
            for (at, bit) in (0..length).flat_map(|at| (0..8).map(move |bit| (at, bit))) {
                texts.push((0..length).map(|place| u8::from(place == at) << bit).collect());
            }
        }
        let hashes: HashSet<_> = texts.iter().map(|it| absorb_text(hash_point(), 1, it)).collect();
        assert_eq!(hashes.len(), texts.len());
    }

    #[test]
    fn a_step_multiplies_modulo_the_prime() {
        const PRIME: u128 = (1 << 61) - 1;
        let (point, coefficient) = ((1 << 60) - 1, (1 << 56) - 1);
        let (mut hash, mut exact) = (1, 1);
        for _ in 0..1000 {
            hash = absorb(point << 3, hash, coefficient);
            exact = (exact + u128::from(coefficient)) * u128::from(point) % PRIME;
            assert_eq!(u128::from(hash) % PRIME, exact);
        }
    }
}
