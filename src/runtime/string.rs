//! Text objects: a header, the length, the bytes, and a NUL for the sake of C.

use core::ffi::{CStr, c_char};
use core::marker::PhantomData;
use core::mem::ManuallyDrop;
use core::ops::Deref;
use core::slice;

use super::object::{Header, UNPOOLED, tag, word};
use super::{Word, heap, sys};

/// An owned reference to a text object.
pub struct Text(*mut Header);

/// A text object that someone else keeps alive.
#[derive(Clone, Copy)]
pub struct TextRef<'a>(*mut Header, PhantomData<&'a Text>);

/// The size in words of a text object with room for `length` bytes.
fn words_for(length: usize) -> usize {
    2 + length / 8 + 1
}

impl Text {
    #[inline]
    pub fn new(bytes: &[u8]) -> Text {
        Text::concat(&[bytes])
    }

    #[inline]
    pub fn concat(parts: &[&[u8]]) -> Text {
        let mut text = Text::with_room(parts.iter().map(|part| part.len()).sum());
        // SAFETY: the text is new, and has room for all the parts.
        parts.iter().for_each(|part| unsafe { text.push_unchecked(part) });
        text
    }

    pub fn lend(&self) -> TextRef<'_> {
        TextRef(self.0, PhantomData)
    }

    /// This text and then `more`: in place, in amortised constant time a byte, if it is not shared.
    pub fn append(mut self, more: &[u8]) -> Text {
        let needed = words_for(self.len() + more.len());
        // SAFETY: the object is changed only if this is the one reference to it, so `more` is no
        // part of it, and only once it has room. An unshared, unpooled object came from `malloc`.
        unsafe {
            let Header { count, pool, .. } = *self.0;
            if count != 1 || (pool != UNPOOLED && needed > pool.into()) {
                return Text::concat(&[&self, more]);
            }
            if pool == UNPOOLED && needed * 8 > sys::malloc_usable_size(self.0.cast()) {
                self.0 = heap::enlarge(self.0, needed * 12);
            }
            self.push_unchecked(more);
        }
        self
    }

    #[inline]
    fn with_room(room: usize) -> Text {
        let object = heap::allocate(words_for(room), tag::PLAIN, 0);
        // SAFETY: the object has at least these two words.
        unsafe { (*word::<usize>(object, 0), *word::<u8>(object, 1)) = (0, 0) };
        Text(object)
    }

    /// The text must be unshared, and have room for `more`.
    #[inline]
    unsafe fn push_unchecked(&mut self, more: &[u8]) {
        // SAFETY: the caller's promise.
        unsafe {
            let end = word::<u8>(self.0, 1).add(self.len());
            end.copy_from_nonoverlapping(more.as_ptr(), more.len());
            *end.add(more.len()) = 0;
            *word::<usize>(self.0, 0) += more.len();
        }
    }
}

impl<'a> TextRef<'a> {
    #[inline]
    pub fn bytes(self) -> &'a [u8] {
        // SAFETY: a text object holds its length and that many bytes, and lives for `'a`.
        unsafe { slice::from_raw_parts(word(self.0, 1), *word(self.0, 0)) }
    }

    /// Another reference to the same object.
    pub fn share(self) -> Text {
        // SAFETY: the object is alive.
        unsafe { (*self.0).count += 1 };
        Text(self.0)
    }
}

impl Deref for Text {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        self.lend().bytes()
    }
}

impl Deref for TextRef<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        self.bytes()
    }
}

impl Drop for Text {
    fn drop(&mut self) {
        // SAFETY: this handle owns a reference, and a text holds no values.
        unsafe {
            match (*self.0).count {
                1 => heap::free_cell(self.0),
                _ => (*self.0).count -= 1,
            }
        }
    }
}

impl Word for Text {
    unsafe fn from_word(word: u64) -> Self {
        Text(word as *mut Header)
    }

    fn into_word(self) -> u64 {
        ManuallyDrop::new(self).0 as u64
    }
}

impl Word for TextRef<'_> {
    unsafe fn from_word(word: u64) -> Self {
        TextRef(word as *mut Header, PhantomData)
    }

    fn into_word(self) -> u64 {
        self.0 as u64
    }
}

exports! {
    /// `text_append`, for a caller that has no further use for the first text.
    fn text_extend(text: Text, more: TextRef) -> Text {
        text.append(&more)
    }

    /// Copies the result of a C function. A null pointer gives the empty text.
    fn text_from_c(address: u64) -> Text {
        let start = address as *const c_char;
        if start.is_null() {
            return Text::new(b"");
        }
        // SAFETY: the `foreign` declaration promises a C string.
        Text::new(unsafe { CStr::from_ptr(start) }.to_bytes())
    }
}
