//! The files of `ropebwt3 build -d` and `ropebwt3 ssa`, and the names that `ropebwt3 mem` prints.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use byteorder::{LittleEndian, WriteBytesExt};
use flate2::Compression;
use flate2::write::GzEncoder;
use ibb_shared::error::Result;
use ibb_shared::failure;
use ibb_shared::formats::attachment::{Attachment, Attachments};
use ibb_shared::formats::bwt::{self, Format};
use ibb_shared::formats::companions::{NAMES, SAMPLES, SAMPLES_SIGNATURE, suffixed};
use ibb_shared::formats::manifest::Manifest;
use ibb_shared::index::{RankIndex, Samples, TextPosition};
use ibb_shared::process::output::{Content, Output};
use ibb_shared::process::resources::Resources;

use super::memory::beside_writer;

/// One row in `2^shift` is sampled; this is ropebwt3's default.
pub const DEFAULT_SHIFT: u32 = 8;

pub struct Files {
    fmd: Output,
    samples: Output,
    names: Option<Output>,
    shift: u32,
}

impl Files {
    pub fn create(fmd: Output, path: &Path, has_names: bool, shift: u32) -> Result<Self> {
        let create = |suffix| Output::create(Some(&suffixed(path, suffix)), Content::Binary);
        let names = has_names.then(|| create(NAMES)).transpose()?;
        Ok(Self { fmd, samples: create(SAMPLES)?, names, shift })
    }

    pub fn fill(
        mut self,
        index: &RankIndex,
        manifest: &Manifest,
        attachments: &Attachments,
        resources: &Resources,
    ) -> Result<Vec<Output>> {
        let spare = index.spare(resources);
        bwt::write(
            &mut index.symbols()?,
            manifest,
            attachments,
            Format::Fmd,
            &mut self.fmd,
            &spare,
        )?;
        write_samples(index, self.shift, &mut self.samples, &beside_writer(&spare))?;
        if let Some((output, names)) = self.names.as_mut().zip(attachments.get(Attachment::Names)) {
            let mut gzip = GzEncoder::new(output, Compression::fast());
            io::copy(&mut names.reader(), &mut gzip)?;
            gzip.finish()?;
        }
        // The index comes last, so that whoever waits for it finds the others in place.
        Ok(self.names.into_iter().chain([self.samples, self.fmd]).collect())
    }
}

fn write_samples(
    index: &RankIndex,
    shift: u32,
    output: &mut Output,
    resources: &Resources,
) -> Result<()> {
    let sequences = index.sequences();
    let number_bits = sequences.max(2).next_power_of_two().ilog2();
    let samples = Samples::regular(index, sequences, 1 << shift, resources)?;
    let mut out = BufWriter::with_capacity(1 << 18, output);
    out.write_all(SAMPLES_SIGNATURE)?;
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
