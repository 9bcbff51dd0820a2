//! Presets that a format's messages recommend. They stand apart because presets import the formats.

/// The preset whose BWT has `N` before `T`, as the npy format wants it.
pub const SORTS_N_BEFORE_T: &str = "fmlrc2";
