//! `--for ropebwt3`: the FMD file of `ropebwt3 build -d`, the samples of `ropebwt3 ssa`, and the
//! list of names that `ropebwt3 mem` prints from.

pub(super) mod lengths;
pub(super) mod ssa;

use std::io::{self, BufWriter, Write};

use byteorder::{LittleEndian, WriteBytesExt};
use flate2::Compression;
use flate2::write::GzEncoder;

use super::definition::{BwtFile, Companions, Preset, Product};
use super::records::Record;
use super::stored::{Sink, StoredFile};
use ibb_dna::alphabet::Collation;
use ibb_fmindex::{RankIndex, Samples, TextPosition};
use ibb_formats::attachment::{Attachment, Attachments};
use ibb_formats::bwt::Format;
use ibb_runtime::error::Result;
use ibb_runtime::failure;

use ibb_dna::settings::{Order, Strands};
use ibb_reader::{LetterRules, Meaning};

pub static PRESET: Preset = Preset {
    name: "ropebwt3",
    code: 1,
    letters: LetterRules { tool: "ropebwt3", uracil: Meaning::Ambiguous, ..LetterRules::OWN },
    product: Product::Bwt(BwtFile {
        strands: Strands::Both,
        order: Order::Input,
        collation: Collation::NLast,
        format: Format::Fmd,
        companions: Some(&RopebwtCompanions),
    }),
    builder: None,
};

pub(super) const SUFFIXES: [&str; 2] = [".ssa", ".len.gz"];

struct RopebwtCompanions;

impl Companions for RopebwtCompanions {
    fn suffixes(&self) -> [&'static str; 2] {
        SUFFIXES
    }

    fn default_shift(&self) -> u32 {
        8
    }

    fn objection_to(&self, record: &Record<'_>) -> Option<&'static str> {
        match record.length {
            0 => Some("is empty, so ropebwt3 will drop all names; remove the empty records"),
            0x8000_0000.. => {
                Some("has 2^31 bases or more, so ropebwt3 will abort on its length; split it")
            }
            _ => None,
        }
    }

    fn write_samples(
        &self,
        index: &RankIndex,
        samples: &Samples,
        shift: u32,
        out: Sink<'_>,
    ) -> Result<()> {
        let sequences = index.sequences();
        let number_bits = sequences.max(2).next_power_of_two().ilog2();

        let mut out = BufWriter::with_capacity(1 << 18, out);
        out.write_all(ssa::SIGNATURE)?;
        out.write_u32::<LittleEndian>(shift)?;
        out.write_u32::<LittleEndian>(number_bits)?;
        out.write_u64::<LittleEndian>(sequences)?;
        out.write_u64::<LittleEndian>(index.bases().div_ceil(1 << shift))?;
        for number in samples.start_order()? {
            out.write_u64::<LittleEndian>(number?)?;
        }
        for place in samples.places()? {
            let TextPosition { sequence, offset } = place?;
            if offset.leading_zeros() < number_bits {
                return Err(failure!(
                    "ropebwt3's samples cannot hold this many sequences beside such long ones; \
                     prepare the store with --strands both in place of --for ropebwt3"
                ));
            }
            out.write_u64::<LittleEndian>(offset << number_bits | sequence)?;
        }
        Ok(out.flush()?)
    }

    fn write_names(&self, attachments: &Attachments, out: Sink<'_>) -> Result<()> {
        let mut gzip = GzEncoder::new(out, Compression::fast());
        if let Some(names) = attachments.get(Attachment::Names) {
            io::copy(&mut names.reader(), &mut gzip)?;
        }
        Ok(gzip.try_finish()?)
    }

    fn stored_shift(&self, samples: &StoredFile) -> Result<u32> {
        let shift = samples.number(ssa::SIGNATURE.len() as u64, 4)?;
        samples.require(shift < 48, "it states an impossible sampling rate").map(|()| shift as u32)
    }
}
