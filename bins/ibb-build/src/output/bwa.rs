//! The five files of `bwa index`. The store holds bwa's text as one sequence, and three of the
//! files ready-made; the BWT without its marker and the suffix-array samples are made here.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use byteorder::{LittleEndian, WriteBytesExt};
use ibb_shared::dna::alphabet::Symbol;
use ibb_shared::dna::symbols::{Pieces, Planes, Symbols, low_bits};
use ibb_shared::error::Result;
use ibb_shared::formats::attachment::{Attachment, Attachments};
use ibb_shared::formats::companions::suffixed;
use ibb_shared::formats::fields::{put_u32s, put_u64s};
use ibb_shared::formats::manifest::Manifest;
use ibb_shared::index::{RankIndex, Samples};
use ibb_shared::process::output::{Content, Output};
use ibb_shared::process::resources::Resources;
use ibb_shared::{failure, usage};

use super::memory::beside_writer;

pub const SUFFIXES: [&str; 5] = [".pac", ".ann", ".amb", ".sa", ".bwt"];
const READY_MADE: [Attachment; 3] = [Attachment::BwaPac, Attachment::BwaAnn, Attachment::BwaAmb];
const BASES: [Symbol; 4] = [Symbol::A, Symbol::C, Symbol::G, Symbol::T];
const SAMPLE_INTERVAL: u64 = 32;
/// Each group of this many bases begins with the counts of all before it.
const GROUP: usize = 128;
const PIECE: usize = GROUP << 12;

/// In the order of [`SUFFIXES`].
pub struct Files(Vec<Output>);

impl Files {
    pub fn create(prefix: Option<&Path>, manifest: &Manifest) -> Result<Self> {
        let Some(prefix) = prefix else {
            return Err(usage!(
                "bwa's five files need a prefix: ibb-prep --for bwa ref.fa | ibb-build -o ref.fa"
            ));
        };
        if manifest.sequences() != 1 || manifest.count(Symbol::N) > 0 {
            return Err(not_for_bwa());
        }
        let create = |suffix| Output::create(Some(&suffixed(prefix, suffix)), Content::Binary);
        SUFFIXES.into_iter().map(create).collect::<Result<_>>().map(Self)
    }

    pub fn fill(
        mut self,
        index: &RankIndex,
        attachments: &Attachments,
        resources: &Resources,
    ) -> Result<Vec<Output>> {
        for (attachment, output) in READY_MADE.into_iter().zip(&mut self.0) {
            let spool = attachments.get(attachment).ok_or_else(not_for_bwa)?;
            io::copy(&mut io::BufReader::with_capacity(1 << 16, spool.reader()), output)?;
        }
        let (marker_row, [_, a, c, g, t, _]) = (find_marker(index)?, index.counts());
        let mut header = Vec::new();
        put_u64s(&mut header, &[marker_row, a, a + c, a + c + g, a + c + g + t]);
        let [.., samples, bwt] = &mut self.0[..] else { unreachable!("there are five files") };
        samples.write_all(&header)?;
        bwt.write_all(&header)?;
        write_samples(index, samples, &index.spare(&beside_writer(resources)))?;
        write_bases(index, marker_row, bwt)?;
        Ok(self.0)
    }
}

fn not_for_bwa() -> ibb_shared::error::Error {
    failure!("the word store lacks what bwa's files need; make it again with ibb-prep --for bwa")
}

fn find_marker(index: &RankIndex) -> Result<u64> {
    let (mut pages, mut row) = (index.pages().reader()?, 0);
    for step in (0..=index.rows().ilog2()).rev().map(|power| 1 << power) {
        let next = index.rows().min(row + step);
        row = if index.rank(pages.at(next)?, Symbol::Marker, next) == 0 { next } else { row };
    }
    Ok(row)
}

fn write_samples(index: &RankIndex, output: &mut Output, resources: &Resources) -> Result<()> {
    let samples = Samples::regular(index, SAMPLE_INTERVAL, SAMPLE_INTERVAL, resources)?;
    let mut out = BufWriter::with_capacity(1 << 18, output);
    out.write_u64::<LittleEndian>(SAMPLE_INTERVAL)?;
    out.write_u64::<LittleEndian>(index.bases())?;
    for place in samples.places()? {
        out.write_u64::<LittleEndian>(place?.offset)?;
    }
    Ok(out.flush()?)
}

fn write_bases(index: &RankIndex, marker_row: u64, output: &mut Output) -> Result<()> {
    let mut pieces = Pieces::new(index.symbols()?);
    let (mut piece, mut bases, mut bytes) = (Symbols::default(), Symbols::default(), Vec::new());
    let mut counts = [0; 4];
    for start in (0..index.bases()).step_by(PIECE) {
        let marker = marker_row.checked_sub(start).filter(|&at| at < PIECE as u64);
        pieces.cut(PIECE + usize::from(marker.is_some()), &mut piece)?;
        let marker = marker.map_or(piece.len(), |at| at as usize);
        bases.clear();
        bases.extend_from(&piece, 0..marker);
        bases.extend_from(&piece, piece.len().min(marker + 1)..piece.len());
        bytes.clear();
        for first in (0..bases.len()).step_by(64) {
            if first % GROUP == 0 {
                put_u64s(&mut bytes, &counts);
            }
            let (word, length) = (bases.word(first / 64), (bases.len() - first).min(64));
            put_u32s(&mut bytes, &packed(word)[..length.div_ceil(16)]);
            for (count, base) in counts.iter_mut().zip(BASES) {
                *count += u64::from((word.matches(base) & low_bits(length)).count_ones());
            }
        }
        output.write_all(&bytes)?;
    }
    counts.into_iter().try_for_each(|count| Ok(output.write_u64::<LittleEndian>(count)?))
}

/// Sixteen bases to a word, the first in the top two bits.
fn packed(planes: Planes) -> [u32; 4] {
    let reversed = planes.map(u64::reverse_bits);
    let spread = |bits: u64| {
        let steps = [(8, 0x00ff_00ff), (4, 0x0f0f_0f0f), (2, 0x3333_3333), (1, 0x5555_5555)];
        steps.iter().fold(bits as u32 & 0xffff, |bits, (shift, mask)| (bits | bits << shift) & mask)
    };
    [48, 32, 16, 0].map(|shift| spread(reversed.low >> shift) | spread(reversed.high >> shift) << 1)
}
