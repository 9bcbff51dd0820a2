//! Checks the samples and names that belong to a BWT, from the walk that inverts it.

use std::path::Path;

use ibb_dna::digest::SequenceHash;
use ibb_dna::settings::Strands;
use ibb_fmindex::{Samples, Sequence};
use ibb_presets::companions::{NameList, read_names};
use ibb_presets::{Companions, StoredFile};
use ibb_runtime::error::{Error, Result};
use ibb_runtime::failure;
use ibb_runtime::process::escape;
use ibb_runtime::process::size::grouped;

use crate::indexed::IndexedBwt;

pub struct CompanionCheck {
    samples: Option<(StoredFile, &'static dyn Companions)>,
    names: Option<ListedNames>,
}

struct ListedNames {
    list: NameList,
    strands: Strands,
    /// The file that holds them, as messages call it.
    file: String,
}

impl ListedNames {
    fn beside(path: &Path, bwt: &IndexedBwt) -> Result<Self> {
        let file = escape::path(path);
        let list = read_names(path, &bwt.spare.scratch)?.map_err(|cause| misfit(&file, &cause))?;
        Ok(Self { list, strands: Strands::Both, file })
    }
}

fn misfit(file: &str, cause: &str) -> Error {
    failure!("{file}: the names do not fit the BWT: {cause}; build the index again")
}

impl CompanionCheck {
    pub fn of(bwt: &mut IndexedBwt) -> Result<Self> {
        let own = bwt.names.take().zip(bwt.settings());
        let mut names = own.map(|(lines, settings)| ListedNames {
            list: NameList::from_lines(lines),
            strands: settings.strands,
            file: bwt.name.clone(),
        });
        if let Some(path) = &bwt.companions.names {
            names = Some(ListedNames::beside(path, bwt)?);
        }
        let samples = bwt.companions.samples.as_deref().map(StoredFile::open).transpose()?;
        let samples = samples.zip(ibb_presets::ALL.iter().find_map(|preset| preset.companions()));
        Ok(Self { samples, names })
    }

    pub fn names(&self) -> Option<&NameList> {
        self.names.as_ref().map(|names| &names.list)
    }

    /// What there is to check, for the report.
    pub fn parts(&self) -> impl Iterator<Item = &'static str> + use<> {
        let samples = self.samples.as_ref().map(|_| "samples");
        samples.into_iter().chain(self.names.as_ref().map(|_| "listed lengths"))
    }

    /// Shows `each` every sequence in order. An invalid BWT is the error; what is wrong with the
    /// companions alone is returned, since the caller may yet find the cause in the BWT.
    pub fn walk(
        &self,
        bwt: &IndexedBwt,
        mut each: impl FnMut(Sequence<SequenceHash>) -> Result<()>,
    ) -> Result<Result<()>> {
        let index = &bwt.index;
        let names = self.names.as_ref();
        let mut mismatch = names
            .map(|names| names.list.compare_totals(index, names.strands))
            .transpose()?
            .flatten();
        let mut records = names
            .map(|names| (names.list.records(), 1 + u64::from(names.strands == Strands::Both)));
        let each = |sequence: Sequence<SequenceHash>| {
            if let Some((records, strands)) = records.as_mut().filter(|_| mismatch.is_none()) {
                records.advance_to(sequence.number / *strands)?;
                if records.length() != sequence.measure.length() {
                    let name = escape::bytes(records.name());
                    let length = grouped(sequence.measure.length());
                    mismatch = Some(format!("'{name}' is not listed with its length, {length}"));
                }
            }
            each(sequence)
        };
        let mut outcome = Ok(());
        if let Some((file, companions)) = &self.samples {
            let shift = companions.stored_shift(file)?;
            let samples =
                Samples::measured(index, index.sequences(), 1 << shift, &bwt.spare, each)?;
            outcome = StoredFile::compare_all(std::slice::from_ref(file), |files| {
                companions.write_samples(index, &samples, shift, files[0])
            });
        } else {
            ibb_fmindex::measure(index, &bwt.spare, each)?;
        }
        Ok(names.zip(mismatch).map_or(outcome, |(names, cause)| Err(misfit(&names.file, &cause))))
    }
}
