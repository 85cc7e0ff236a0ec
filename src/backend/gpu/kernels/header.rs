//! What the host and the shaders agree on: the header of a dispatch, and the words of a term.

/// Declares constants here and, through `CONSTANTS`, in every shader.
macro_rules! shared_constants {
    ($($(#[$doc:meta])* $name:ident = $value:expr;)+) => {
        $($(#[$doc])* pub(super) const $name: u32 = $value;)+
        pub(super) const CONSTANTS: [(&str, u32); [$($value),+].len()] =
            [$((stringify!($name), $name)),+];
    };
}

shared_constants! {
    // These are the places of a term's four words.
    TERM_SOURCE = 0;
    TERM_TABLE = 1;
    TERM_TARGET = 2;
    TERM_FLAGS = 3;
    // These are its flags.
    FROM_ARRAY = 1;
    FROM_PRODUCT = 2;
    REAL_TABLE = 4;
    COMPLEX_TABLE = 8;
    TIMES_I = 16;
    ENDS_SUM = 32;
    /// The sum is tested for a blow-up.
    WATCHED = 64;
    MEASURED = 128;
    /// The table has one factor for each horizontal mode, and belongs to one parameter set.
    HORIZONTAL_TABLE = 256;
    /// In place of a table, the conjugate of an array multiplies the term.
    CONJUGATE_ARRAY = 512;
    /// The number of the term's scale lies above the flags.
    SCALAR_SHIFT = 10;
}

/// Declares `Header` here and, through `HEADER_FIELDS`, in every shader.
macro_rules! shared_header {
    ($($(#[$doc:meta])* $field:ident,)+) => {
        #[repr(C)]
        #[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
        pub(crate) struct Header { $($(#[$doc])* pub $field: u32),+ }
        pub(super) const HEADER_FIELDS: [&str; size_of::<Header>() / 4] =
            [$(stringify!($field)),+];
    };
}

shared_header! {
    /// The terms of the inputs begin here, those of the sums follow, and then they end.
    first_input,
    first_sum,
    end,
    first_scalar,
    /// The numbers of the patterns of the two lists of terms, or 0 if a list has no straight code.
    input_pattern,
    sum_pattern,
    /// The word of the status for the first measured sum. A reduction has its product's number.
    first_measure,
    /// The step, as the status counts it. A reduction has its mean's number.
    step,
    /// A transform has the word of the status for its CFL speed, or 0 if none is asked for. A kick
    /// has 1 if it carries the injected work. A reduction has the number of means.
    switched,
    /// The two halves of a kick's counter in the random generator.
    draw_low,
    draw_high,
    /// Between walls, a dispatch takes only the members from this one on.
    first_member,
    /// Between walls, a dispatch may take only the workgroups from this one on.
    first_group,
    /// Between walls, the arrays of a dispatch have this many entries.
    array_len,
}

/// The entries of the commands that hold a header, and after it the number of its kernel.
pub(super) const RECORD_WORDS: usize = (HEADER_FIELDS.len() + 1).div_ceil(4);
