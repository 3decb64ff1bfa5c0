//! Counting bits, and the functions of the C maths library.

#[link(name = "m")]
unsafe extern "C" {
    safe fn floor(x: f64) -> f64;
    safe fn ceil(x: f64) -> f64;
    safe fn round(x: f64) -> f64;
    safe fn rint(x: f64) -> f64;
    safe fn trunc(x: f64) -> f64;
    safe fn exp(x: f64) -> f64;
    safe fn log(x: f64) -> f64;
    safe fn sin(x: f64) -> f64;
    safe fn cos(x: f64) -> f64;
    safe fn tan(x: f64) -> f64;
    safe fn asin(x: f64) -> f64;
    safe fn acos(x: f64) -> f64;
    safe fn atan(x: f64) -> f64;
    safe fn pow(x: f64, y: f64) -> f64;
    safe fn atan2(x: f64, y: f64) -> f64;
    safe fn fmod(x: f64, y: f64) -> f64;
}

exports! {
    pub fn int_count_ones(n: i64) -> i64 { n.count_ones().into() }
    pub fn int_leading_zeros(n: i64) -> i64 { n.leading_zeros().into() }
    pub fn int_trailing_zeros(n: i64) -> i64 { n.trailing_zeros().into() }

    pub fn float_negate(x: f64) -> f64 { -x }
    pub fn float_abs(x: f64) -> f64 { x.abs() }
    pub fn float_floor(x: f64) -> f64 { floor(x) }
    pub fn float_ceil(x: f64) -> f64 { ceil(x) }
    pub fn float_round(x: f64) -> f64 { round(x) }
    pub fn float_round_even(x: f64) -> f64 { rint(x) }
    pub fn float_truncate(x: f64) -> f64 { trunc(x) }
    pub fn float_exp(x: f64) -> f64 { exp(x) }
    pub fn float_log(x: f64) -> f64 { log(x) }
    pub fn float_sin(x: f64) -> f64 { sin(x) }
    pub fn float_cos(x: f64) -> f64 { cos(x) }
    pub fn float_tan(x: f64) -> f64 { tan(x) }
    pub fn float_asin(x: f64) -> f64 { asin(x) }
    pub fn float_acos(x: f64) -> f64 { acos(x) }
    pub fn float_atan(x: f64) -> f64 { atan(x) }
    pub fn float_pow(x: f64, y: f64) -> f64 { pow(x, y) }
    pub fn float_atan2(x: f64, y: f64) -> f64 { atan2(x, y) }
    pub fn float_fmod(x: f64, y: f64) -> f64 { fmod(x, y) }
}
