//! The operations that the compiler provides, and that `stdlib/` names with `primitive`.
//!
//! A primitive that the back end does not expand inline is a C-ABI function `rsd_NAME` in the
//! runtime, which borrows its arguments and gives an owned result.

mod fold;
mod foreign;
mod literal;
mod perform;
mod place;

pub use fold::{Folded, Unfolded};
pub use foreign::{CType, Foreign};
pub use literal::Literal;
pub use place::Place;

pub use crate::runtime::primitives::{Halt, World};

/// What an operand or result is at run time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sort {
    Int,
    Float,
    Bool,
    Char,
    Text,
    Unit,
    /// Any value, in the uniform representation.
    Any,
}

/// What running an operation may do besides giving its result, from least to most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effect {
    /// Nothing: it may be dropped, repeated or moved.
    Pure,
    /// It reads or allocates mutable memory: it may be dropped, but not moved or merged.
    Observes,
    /// It may stop the program, depending only on its operands.
    Fallible,
    /// It changes memory or the outside world.
    Acts,
}

macro_rules! primitives {
    ($($(#[$doc:meta])* $variant:ident $(($place:ty))? $name:literal ($($param:ident),*) -> $result:ident, $effect:ident;)*) => {
        /// A primitive operation.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Prim {
            $($(#[$doc])* $variant $(($place))?,)*
        }

        impl Prim {
            pub fn from_name(name: &str) -> Option<Prim> {
                match name {
                    $($name => Some(Prim::$variant $((<$place>::default()))?),)*
                    _ => None,
                }
            }

            pub fn name(self) -> &'static str {
                match self { $(Prim::$variant { .. } => $name,)* }
            }

            /// One sort for each explicit parameter of the declaration.
            pub fn params(self) -> &'static [Sort] {
                match self { $(Prim::$variant { .. } => &[$(Sort::$param),*],)* }
            }

            pub fn result(self) -> Sort {
                match self { $(Prim::$variant { .. } => Sort::$result,)* }
            }

            pub fn effect(self) -> Effect {
                match self { $(Prim::$variant { .. } => Effect::$effect,)* }
            }
        }
    };
}

primitives! {
    IntAdd "int_add" (Int, Int) -> Int, Pure;
    IntSub "int_sub" (Int, Int) -> Int, Pure;
    IntMul "int_mul" (Int, Int) -> Int, Pure;
    IntDiv(Place) "int_div" (Int, Int) -> Int, Fallible;
    IntMod(Place) "int_mod" (Int, Int) -> Int, Fallible;
    UnsignedDiv(Place) "unsigned_div" (Int, Int) -> Int, Fallible;
    UnsignedMod(Place) "unsigned_mod" (Int, Int) -> Int, Fallible;
    /// The upper half of the 128-bit product.
    UnsignedMulHigh "unsigned_mul_high" (Int, Int) -> Int, Pure;
    IntEq "int_eq" (Int, Int) -> Bool, Pure;
    IntNe "int_ne" (Int, Int) -> Bool, Pure;
    IntLt "int_lt" (Int, Int) -> Bool, Pure;
    IntLe "int_le" (Int, Int) -> Bool, Pure;
    IntGt "int_gt" (Int, Int) -> Bool, Pure;
    IntGe "int_ge" (Int, Int) -> Bool, Pure;
    /// Compares as unsigned numbers, so `i < n` also tests `0 <= i`.
    IntBelow "int_below" (Int, Int) -> Bool, Pure;
    IntAnd "int_and" (Int, Int) -> Int, Pure;
    IntOr "int_or" (Int, Int) -> Int, Pure;
    IntXor "int_xor" (Int, Int) -> Int, Pure;
    /// Shifts take their distance modulo 64.
    IntShiftLeft "int_shift_left" (Int, Int) -> Int, Pure;
    IntShiftRight "int_shift_right" (Int, Int) -> Int, Pure;
    IntShiftRightLogical "int_shift_right_logical" (Int, Int) -> Int, Pure;
    IntRotateRight "int_rotate_right" (Int, Int) -> Int, Pure;
    /// Of the low 32 bits. The others become zero.
    IntRotateRight32 "int_rotate_right_32" (Int, Int) -> Int, Pure;
    UnsignedToFloat "unsigned_to_float" (Int) -> Float, Pure;
    /// A single is a `Float` that single precision holds exactly.
    IntToSingle "int_to_single" (Int) -> Float, Pure;
    UnsignedToSingle "unsigned_to_single" (Int) -> Float, Pure;
    IntToFloat "int_to_float" (Int) -> Float, Pure;
    IntCountOnes "int_count_ones" (Int) -> Int, Pure;
    IntLeadingZeros "int_leading_zeros" (Int) -> Int, Pure;
    IntTrailingZeros "int_trailing_zeros" (Int) -> Int, Pure;
    /// Zero for a negative number.
    IntToNat "int_to_nat" (Int) -> Int, Pure;
    /// The same word, at another type: `natToInt`, `finToNat`.
    IntIdentity "int_identity" (Int) -> Int, Pure;

    /// Fails past `i64::MAX`, as `NatMul` does.
    NatAdd(Place) "nat_add" (Int, Int) -> Int, Fallible;
    NatMul(Place) "nat_mul" (Int, Int) -> Int, Fallible;

    FloatAdd "float_add" (Float, Float) -> Float, Pure;
    FloatSub "float_sub" (Float, Float) -> Float, Pure;
    FloatMul "float_mul" (Float, Float) -> Float, Pure;
    FloatDiv "float_div" (Float, Float) -> Float, Pure;
    FloatEq "float_eq" (Float, Float) -> Bool, Pure;
    FloatNe "float_ne" (Float, Float) -> Bool, Pure;
    FloatLt "float_lt" (Float, Float) -> Bool, Pure;
    FloatLe "float_le" (Float, Float) -> Bool, Pure;
    FloatGt "float_gt" (Float, Float) -> Bool, Pure;
    FloatGe "float_ge" (Float, Float) -> Bool, Pure;
    FloatSqrt "float_sqrt" (Float) -> Float, Pure;
    /// Truncates and saturates; not-a-number gives zero.
    FloatToInt "float_to_int" (Float) -> Int, Pure;
    FloatToUnsigned "float_to_unsigned" (Float) -> Int, Pure;
    FloatToSingle "float_to_single" (Float) -> Float, Pure;
    FloatToBits "float_to_bits" (Float) -> Int, Pure;
    BitsToFloat "bits_to_float" (Int) -> Float, Pure;
    SingleToBits "single_to_bits" (Float) -> Int, Pure;
    BitsToSingle "bits_to_single" (Int) -> Float, Pure;
    FloatCopySign "float_copy_sign" (Float, Float) -> Float, Pure;
    FloatNegate "float_negate" (Float) -> Float, Pure;
    FloatAbs "float_abs" (Float) -> Float, Pure;
    FloatFloor "float_floor" (Float) -> Float, Pure;
    FloatCeil "float_ceil" (Float) -> Float, Pure;
    FloatRound "float_round" (Float) -> Float, Pure;
    FloatRoundEven "float_round_even" (Float) -> Float, Pure;
    FloatTruncate "float_truncate" (Float) -> Float, Pure;
    FloatExp "float_exp" (Float) -> Float, Pure;
    FloatLog "float_log" (Float) -> Float, Pure;
    FloatSin "float_sin" (Float) -> Float, Pure;
    FloatCos "float_cos" (Float) -> Float, Pure;
    FloatTan "float_tan" (Float) -> Float, Pure;
    FloatAsin "float_asin" (Float) -> Float, Pure;
    FloatAcos "float_acos" (Float) -> Float, Pure;
    FloatAtan "float_atan" (Float) -> Float, Pure;
    FloatPow "float_pow" (Float, Float) -> Float, Pure;
    FloatAtan2 "float_atan2" (Float, Float) -> Float, Pure;
    FloatFmod "float_fmod" (Float, Float) -> Float, Pure;

    CharEq "char_eq" (Char, Char) -> Bool, Pure;
    CharToInt "char_to_int" (Char) -> Int, Pure;
    /// U+FFFD for a number that is no Unicode scalar value.
    IntToChar "int_to_char" (Int) -> Char, Pure;
    CharIsLetter "char_is_letter" (Char) -> Bool, Pure;
    CharIsSpace "char_is_space" (Char) -> Bool, Pure;
    CharIsUpper "char_is_upper" (Char) -> Bool, Pure;
    CharIsLower "char_is_lower" (Char) -> Bool, Pure;
    CharToUpper "char_to_upper" (Char) -> Char, Pure;
    CharToLower "char_to_lower" (Char) -> Char, Pure;

    TextAppend "text_append" (Text, Text) -> Text, Pure;
    TextEq "text_eq" (Text, Text) -> Bool, Pure;
    TextLt "text_lt" (Text, Text) -> Bool, Pure;
    TextLength "text_length" (Text) -> Int, Pure;
    /// The byte at an offset, or -1 outside the text.
    TextByte "text_byte" (Text, Int) -> Int, Pure;
    /// -1, 0 or 1.
    TextCompare "text_compare" (Text, Text) -> Int, Pure;
    /// The bytes from one offset up to another. Each is first brought within the text.
    TextSlice "text_slice" (Text, Int, Int) -> Text, Pure;
    /// The first offset in the first text of the second, from an offset on, or -1.
    TextFind "text_find" (Text, Text, Int) -> Int, Pure;
    /// The code point that starts at an offset, or -1 inside a character or outside the text.
    TextDecode "text_decode" (Text, Int) -> Int, Pure;
    TextIsInt "text_is_int" (Text) -> Bool, Pure;
    /// Zero for a text that is no number, as in `TextToFloat`.
    TextToInt "text_to_int" (Text) -> Int, Pure;
    TextIsFloat "text_is_float" (Text) -> Bool, Pure;
    TextToFloat "text_to_float" (Text) -> Float, Pure;
    CharToText "char_to_text" (Char) -> Text, Pure;
    ByteToText "byte_to_text" (Int) -> Text, Pure;
    ShowInt "show_int" (Int) -> Text, Pure;
    ShowFloat "show_float" (Float) -> Text, Pure;
    /// With that many digits after the point.
    ShowFixed "show_fixed" (Int, Float) -> Text, Pure;

    /// Stops the program with a message. In the IR this is `Exit::Fail`.
    Fail "fail" (Text) -> Any, Fallible;
    /// The message of a built-in failure: its cause, and then a line with its place.
    Locate(Place) "locate" (Text) -> Text, Pure;

    RefNew "ref_new" (Any) -> Any, Observes;
    RefRead "ref_read" (Any) -> Any, Observes;
    RefWrite "ref_write" (Any, Any) -> Unit, Acts;

    /// That many raw words, all zero. Fails if the length is negative or too large.
    WordsNew "words_new" (Int) -> Any, Acts;
    /// The length of words, bytes, slots or a frozen array.
    WordsLength "words_length" (Any) -> Int, Pure;
    /// Accesses to words and slots are unchecked: `stdlib/` proves or tests each index first.
    WordsReadInt "words_read_int" (Any, Int) -> Int, Observes;
    WordsReadFloat "words_read_float" (Any, Int) -> Float, Observes;
    WordsWriteInt "words_write_int" (Any, Int, Int) -> Unit, Acts;
    WordsWriteFloat "words_write_float" (Any, Int, Float) -> Unit, Acts;
    /// Target and offset, source and offset, count. The ranges may overlap.
    WordsCopy "words_copy" (Any, Int, Any, Int, Int) -> Unit, Acts;
    /// That many mutable slots for any value, each holding the second operand.
    SlotsNew "slots_new" (Int, Any) -> Any, Acts;
    /// What the back end makes of `SlotsNew` if the slots hold only raw numbers: it takes their bits.
    SlotsNewRaw "slots_new_raw" (Int, Int) -> Any, Acts;
    /// A longer copy, whose new slots must be written before they are read. If nothing else refers
    /// to the array, the copy takes over its memory.
    SlotsExtend "slots_extend" (Any, Int) -> Any, Acts;
    SlotsRead "slots_read" (Any, Int) -> Any, Observes;
    SlotsWrite "slots_write" (Any, Int, Any) -> Unit, Acts;

    /// An immutable array with the elements of one of the prelude's lists.
    FrozenFromList "frozen_from_list" (Any) -> Any, Pure;
    /// Unchecked, so it must stay below the test of its index.
    FrozenAt "frozen_at" (Any, Int) -> Any, Pure;

    /// That many bytes, all zero. Fails as `WordsNew` does.
    BytesNew "bytes_new" (Int) -> Any, Acts;
    /// As `SlotsExtend`.
    BytesExtend "bytes_extend" (Any, Int) -> Any, Acts;
    /// An unsigned little-endian number at any offset. Accesses to bytes are unchecked too.
    BytesRead8 "bytes_read_8" (Any, Int) -> Int, Observes;
    BytesRead16 "bytes_read_16" (Any, Int) -> Int, Observes;
    BytesRead32 "bytes_read_32" (Any, Int) -> Int, Observes;
    BytesRead64 "bytes_read_64" (Any, Int) -> Int, Observes;
    BytesWrite8 "bytes_write_8" (Any, Int, Int) -> Unit, Acts;
    BytesWrite16 "bytes_write_16" (Any, Int, Int) -> Unit, Acts;
    BytesWrite32 "bytes_write_32" (Any, Int, Int) -> Unit, Acts;
    BytesWrite64 "bytes_write_64" (Any, Int, Int) -> Unit, Acts;
    /// Target and offset, count, byte.
    BytesFill "bytes_fill" (Any, Int, Int, Int) -> Unit, Acts;
    /// As `WordsCopy`.
    BytesCopy "bytes_copy" (Any, Int, Any, Int, Int) -> Unit, Acts;
    /// Source and offset, count.
    BytesReadText "bytes_read_text" (Any, Int, Int) -> Text, Observes;
    BytesWriteText "bytes_write_text" (Any, Int, Text) -> Unit, Acts;

    /// A byte that is only ever 0 or 1, in a block that is used for nothing else. Unlike a number of
    /// any width, it is an element that the optimiser can keep in a variable.
    FlagsRead "flags_read" (Any, Int) -> Int, Observes;
    FlagsWrite "flags_write" (Any, Int, Int) -> Unit, Acts;

    /// A random number, which is the same throughout one process.
    HashPoint "hash_point" () -> Int, Observes;
    /// Point, hash so far, text.
    HashText "hash_text" (Int, Int, Text) -> Int, Pure;

    PutText "put_text" (Text) -> Unit, Acts;
    ArgCount "arg_count" () -> Int, Observes;
    ArgAt "arg_at" (Int) -> Text, Observes;
    Exit "exit" (Int) -> Unit, Acts;

    /// Path and mode. Handles are numbers that the runtime validates at each use.
    FileOpen "file_open" (Text, Text) -> Int, Acts;
    /// Gives -1 on failure, and `FileRefusal` then says why.
    FileTryOpen "file_try_open" (Text, Text) -> Int, Acts;
    FileRefusal "file_refusal" () -> Text, Observes;
    FileClose "file_close" (Int) -> Unit, Acts;
    FileAtEnd "file_at_end" (Int) -> Bool, Acts;
    FileReadLine "file_read_line" (Int) -> Text, Acts;
    FileReadBytes "file_read_bytes" (Int, Int) -> Text, Acts;
    FileWrite "file_write" (Int, Text) -> Unit, Acts;
    FileFlush "file_flush" (Int) -> Unit, Acts;
    FileFlushAll "file_flush_all" () -> Unit, Acts;
    /// What the last `FileReadLine` took off the end of its line.
    FileLineEnding "file_line_ending" () -> Text, Observes;

    /// A set of files, each of which is opened in this mode when its path is first written to.
    OutputsOpen "outputs_open" (Text) -> Int, Acts;
    OutputsWrite "outputs_write" (Int, Text, Text) -> Unit, Acts;
    OutputsClose "outputs_close" (Int) -> Unit, Acts;

    /// After each of this group, `FileRefusal` says why it failed, or is empty.
    ReplacementBegin "replacement_begin" (Text) -> Int, Acts;
    ReplacementCommit "replacement_commit" (Int) -> Unit, Acts;
    ReplacementAbandon "replacement_abandon" (Int) -> Unit, Acts;
    PathExists "path_exists" (Text) -> Bool, Acts;
    PathKind "path_kind" (Text) -> Int, Acts;
    PathEntryKind "path_entry_kind" (Text) -> Int, Acts;
    PathSize "path_size" (Text) -> Int, Acts;
    PathRename "path_rename" (Text, Text) -> Unit, Acts;
    PathRenameOver "path_rename_over" (Text, Text) -> Unit, Acts;
    PathRemove "path_remove" (Text) -> Unit, Acts;
    FolderList "folder_list" (Text) -> Text, Acts;
    FolderMake "folder_make" (Text) -> Unit, Acts;

    /// An address is an IPv4 host, then sixteen bits of port.
    SocketOpen "socket_open" (Int) -> Int, Acts;
    SocketClose "socket_close" (Int) -> Unit, Acts;
    SocketAddress "socket_address" (Int) -> Int, Acts;
    SocketSend "socket_send" (Int, Int, Text) -> Unit, Acts;
    /// Whether a datagram came within so many milliseconds. The next two then describe it.
    SocketReceive "socket_receive" (Int, Int) -> Bool, Acts;
    SocketDatagram "socket_datagram" (Int) -> Text, Acts;
    SocketSender "socket_sender" (Int) -> Int, Acts;

    VariableIsSet "variable_is_set" (Text) -> Bool, Observes;
    VariableValue "variable_value" (Text) -> Text, Observes;
    TimeMonotonic "time_monotonic" () -> Int, Acts;
    TimeWall "time_wall" () -> Int, Acts;
    TimeSleep "time_sleep" (Int) -> Unit, Acts;
    ProcessFork "process_fork" () -> Int, Acts;
    ProcessWait "process_wait" (Int) -> Int, Acts;

    /// For the entry of a library alone. The first operand is the index of a word of the call.
    HostInt "host_int" (Int) -> Int, Acts;
    HostFloat "host_float" (Int) -> Float, Acts;
    HostText "host_text" (Int) -> Text, Acts;
    /// Puts a value of the type with that number in the slot of the same index.
    HostValue "host_value" (Int, Int, Any) -> Unit, Acts;
    HostGiveInt "host_give_int" (Int, Int) -> Unit, Acts;
    HostGiveFloat "host_give_float" (Int, Float) -> Unit, Acts;
    HostGiveText "host_give_text" (Int, Text) -> Unit, Acts;
    HostGiveValue "host_give_value" (Int, Int, Any) -> Unit, Acts;
}

impl Prim {
    /// Whether source code sees this as a command, which does nothing until it is run.
    pub fn is_command(self) -> bool {
        matches!(self.effect(), Effect::Observes | Effect::Acts)
    }

    /// Whether this fails exactly when its second operand is zero.
    pub fn is_division(self) -> bool {
        matches!(
            self,
            Prim::IntDiv(_) | Prim::IntMod(_) | Prim::UnsignedDiv(_) | Prim::UnsignedMod(_)
        )
    }

    /// Whether the result may take over the memory of the first operand, if that is not shared.
    pub fn extends(self) -> bool {
        matches!(self, Prim::TextAppend | Prim::SlotsExtend | Prim::BytesExtend)
    }

    /// How many bytes this reads or writes, if it accesses one number in a block of bytes.
    pub fn byte_width(self) -> Option<usize> {
        match self {
            Prim::BytesRead8 | Prim::BytesWrite8 | Prim::FlagsRead | Prim::FlagsWrite => Some(1),
            Prim::BytesRead16 | Prim::BytesWrite16 => Some(2),
            Prim::BytesRead32 | Prim::BytesWrite32 => Some(4),
            Prim::BytesRead64 | Prim::BytesWrite64 => Some(8),
            _ => None,
        }
    }

    /// The C library, as for `-l`, that an executable needs only if it uses this primitive.
    pub fn library(self) -> Option<&'static str> {
        use Prim::*;
        let is_maths = matches!(
            self,
            FloatFloor
                | FloatCeil
                | FloatRound
                | FloatRoundEven
                | FloatTruncate
                | FloatExp
                | FloatLog
                | FloatSin
                | FloatCos
                | FloatTan
                | FloatAsin
                | FloatAcos
                | FloatAtan
                | FloatPow
                | FloatAtan2
                | FloatFmod
        );
        is_maths.then_some("m")
    }
}
