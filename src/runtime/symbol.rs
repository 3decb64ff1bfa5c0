//! How runtime functions are declared, listed and called.
//!
//! Each takes and gives 64-bit words in the C convention, so that the code generator needs to know
//! only its name.

use core::ffi::CStr;

/// A runtime function.
pub struct Symbol {
    /// Without the `rsd_` that the archive puts in front.
    pub name: &'static str,
    pub address: *const u8,
}

/// A parameter or result of a runtime function.
pub trait Word {
    /// # Safety
    ///
    /// `word` must be what [`Word::into_word`] could give, and whatever it points to must outlive
    /// the value.
    unsafe fn from_word(word: u64) -> Self;

    fn into_word(self) -> u64;
}

macro_rules! scalar_words {
    ($($scalar:ty: $from:expr, $into:expr;)*) => {$(
        impl Word for $scalar {
            #[inline]
            unsafe fn from_word(word: u64) -> Self {
                $from(word)
            }

            #[inline]
            fn into_word(self) -> u64 {
                $into(self)
            }
        }
    )*};
}

scalar_words! {
    u64: core::convert::identity, core::convert::identity;
    i64: u64::cast_signed, i64::cast_unsigned;
    usize: |word| word as usize, |size| size as u64;
    f64: f64::from_bits, f64::to_bits;
    bool: |word| word != 0, u64::from;
    char: |word| char::from_u32(word as u32).unwrap_or(char::REPLACEMENT_CHARACTER), u64::from;
    (): |_| (), |()| 0;
}

impl Word for &CStr {
    unsafe fn from_word(word: u64) -> Self {
        // SAFETY: the caller's promise.
        unsafe { CStr::from_ptr(word as *const _) }
    }

    fn into_word(self) -> u64 {
        self.as_ptr() as u64
    }
}

/// Defines functions over [`Word`]s, exports each as `rsd_NAME`, and lists them in `SYMBOLS`.
macro_rules! exports {
    ($(
        $(#[$attribute:meta])*
        $visibility:vis fn $name:ident($($param:ident: $sort:ty),* $(,)?) $(-> $result:ty)? $body:block
    )*) => {
        $(
            $(#[$attribute])*
            #[inline]
            $visibility fn $name($($param: $sort),*) $(-> $result)? $body
        )*

        pub const SYMBOLS: &[$crate::runtime::Symbol] = &[$({
            use $crate::runtime::Word;

            #[cfg_attr(runtime_archive, unsafe(export_name = concat!("rsd_", stringify!($name))))]
            unsafe extern "C" fn exported($($param: u64),*) -> u64 {
                // SAFETY: the caller passes a valid word of each parameter's sort.
                Word::into_word($name($(unsafe { <$sort as Word>::from_word($param) }),*))
            }

            $crate::runtime::Symbol { name: stringify!($name), address: exported as *const u8 }
        }),*];
    };
}
