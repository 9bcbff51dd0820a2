//! Undoes what `ibb-prep` did to spare the engine work.

use ibb_shared::dna::symbols::SymbolSource;
use ibb_shared::error::Result;
use ibb_shared::formats::attachment::Attachments;
use ibb_shared::formats::store::StoreHeader;
use ibb_shared::process::resources::Resources;

/// The share of `budget` that [`with_whole_bwt`] takes.
pub fn memory_wanted(_: &StoreHeader, _budget: u64) -> u64 {
    0
}

/// Lends `work` the BWT of the input, given that of the store's words.
pub fn with_whole_bwt<T>(
    reduced: &mut dyn SymbolSource,
    _: &StoreHeader,
    attachments: Attachments,
    _: &Resources,
    work: impl FnOnce(&mut dyn SymbolSource, Attachments) -> Result<T>,
) -> Result<T> {
    work(reduced, attachments)
}
