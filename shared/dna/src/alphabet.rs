//! The six symbols of a BWT, their order, and their bits.

/// The discriminants are the codes of ropebwt's formats, and index per-symbol arrays.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(u8)]
pub enum Symbol {
    Marker,
    A,
    C,
    G,
    T,
    N,
}

impl Symbol {
    pub const ALL: [Self; 6] = [Self::Marker, Self::A, Self::C, Self::G, Self::T, Self::N];

    #[inline]
    pub const fn letter(self) -> u8 {
        b"$ACGTN"[self as usize]
    }

    /// The inverse of [`Self::letter`].
    pub fn from_letter(letter: u8) -> Option<Self> {
        Self::ALL.into_iter().find(|symbol| symbol.letter() == letter)
    }

    #[inline]
    pub const fn complement(self) -> Self {
        [Self::Marker, Self::T, Self::G, Self::C, Self::A, Self::N][self as usize]
    }

    /// The symbol's bit in the low (1), high (2) and special (4) plane.
    ///
    /// `N` is a special `T` and the marker a special `A`, so that each sorts beside its base.
    #[inline]
    pub const fn bits(self) -> u8 {
        [4, 0, 1, 2, 3, 7][self as usize]
    }

    /// The inverse of [`Self::bits`]. Readers refuse the two unused patterns.
    #[inline]
    pub const fn from_bits(bits: u8) -> Self {
        use Symbol::{A, C, G, Marker, N, T};
        const SYMBOLS: &[Symbol; 8] = &[A, C, G, T, Marker, N, Marker, N];
        SYMBOLS[bits as usize & 7]
    }
}

/// Where `N` sorts among the letters.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Collation {
    /// `$ACGTN`, as in ropebwt.
    #[default]
    NLast,
    /// `$ACGNT`, as in msbwt and fmlrc2.
    NBeforeT,
}

impl Collation {
    /// The symbols from smallest to largest.
    pub const fn ascending(self) -> [Symbol; 6] {
        use Symbol::{A, C, G, Marker, N, T};
        match self {
            Self::NLast => [Marker, A, C, G, T, N],
            Self::NBeforeT => [Marker, A, C, G, N, T],
        }
    }
}
