//! What the formula that is being read may use.

/// What the formulas that are being read are for. That decides which functions they may use.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Context {
    /// The system and its forcing, which may have noise.
    Equation,
    /// Anything else that a back end may have to work out.
    Coefficient,
    /// An initial field, which the host works out.
    Initial,
    /// A diagnostic or a further field, which the host works out.
    Output,
}

/// One of the two walls of an axis.
#[derive(Clone, Copy)]
pub(crate) struct WallSide {
    pub axis: usize,
    /// The lower wall is side 0, and the upper wall side 1.
    pub side: usize,
}

/// Where in a case the formula that is being read stands.
#[derive(Clone, Copy)]
pub(crate) struct Setting {
    pub context: Context,
    /// In a spectrum or a symbol, these are the only variables. They are held as coordinates.
    pub wavenumbers: &'static [&'static str],
    /// The wall whose conditions are being read.
    pub wall: Option<WallSide>,
    /// Whether this is a branch of `where` that is never taken, and so need not be finite.
    pub is_untaken: bool,
}

impl Default for Setting {
    fn default() -> Self {
        Self {
            context: Context::Coefficient,
            wavenumbers: &[],
            wall: None,
            is_untaken: false,
        }
    }
}

impl Setting {
    /// Whether the formula is a spectrum or a symbol.
    pub fn has_wavenumbers(self) -> bool {
        !self.wavenumbers.is_empty()
    }

    /// Whether the formula is a symbol, which has the components of the wavevector beside `k`.
    pub fn is_symbol(self) -> bool {
        self.wavenumbers.len() > 1
    }

    /// The setting of a definition that is used here. Its value is kept for later uses, so it must
    /// be finite, and cannot see the wavenumbers.
    pub fn for_definition(self) -> Self {
        Self {
            wavenumbers: &[],
            is_untaken: false,
            ..self
        }
    }
}
