//! Which sequences of a BWT stand for the input's records, where it holds other strands too.

use ibb_dna::settings::{Order, Strands};
use ibb_presets::companions::Pairing;
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::report;
use ibb_runtime::spill::List;

use crate::indexed::IndexedBwt;
use crate::names::Names;

pub enum RecordChoice {
    All,
    /// All, but each is its record's reverse complement.
    Reversed,
    Even,
    /// Those with a 1.
    Listed(List<u8>),
}

impl RecordChoice {
    pub fn of(bwt: &IndexedBwt, names: &Names) -> Result<Self> {
        match bwt.settings() {
            Some(settings) if ibb_presets::joins_records(&settings) => {
                return Err(failure!(
                    "{}: this BWT is of one text that --for made of all records; the aligner's own \
                     files list them, so build those, without --format",
                    bwt.name
                ));
            }
            Some(settings) => match (settings.strands, settings.order) {
                (Strands::Forward, _) => return Ok(Self::All),
                (Strands::Reverse, _) => return Ok(Self::Reversed),
                (Strands::Both, Order::Input) => return Ok(Self::Even),
                (Strands::Both, _) => {}
            },
            None if names.are_kept() => return Ok(Self::Even),
            None => {}
        }
        let mut chosen = List::new(&bwt.spare.scratch, 0);
        let pairing = Pairing::of(&bwt.index, &bwt.spare, &mut |flag| chosen.push(flag.into()))?;
        Ok(match pairing {
            Pairing::Absent => Self::All,
            Pairing::Adjacent if bwt.settings().is_none() => Self::Even,
            _ => {
                report::warning(&format!(
                    "{}: its sequences were sorted, so a record may come out as its reverse \
                     complement; only --order input keeps the two apart",
                    bwt.name
                ));
                Self::Listed(chosen)
            }
        })
    }

    /// Whether each sequence in turn is chosen.
    pub fn flags(&self) -> Box<dyn FnMut() -> Result<bool> + '_> {
        match self {
            Self::All | Self::Reversed => Box::new(|| Ok(true)),
            Self::Even => {
                let mut is_even = false;
                Box::new(move || {
                    is_even = !is_even;
                    Ok(is_even)
                })
            }
            Self::Listed(list) => {
                let mut flags = list.iter();
                Box::new(move || Ok(flags.next().expect("each sequence has a flag")? == 1))
            }
        }
    }
}
