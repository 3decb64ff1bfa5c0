//! Numbers for people. The driver of `cargo bench` includes this file too.

/// A number to about as many digits as a noisy machine earns.
pub fn figure(value: f64) -> String {
    let decimals = [100.0, 10.0, 0.1, 0.01].into_iter().take_while(|&limit| value < limit).count();
    format!("{value:.decimals$}")
}
