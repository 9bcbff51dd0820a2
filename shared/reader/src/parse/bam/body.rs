//! Parses the whole groups of records in a chunk of BAM, on any thread.

use std::ops::Range;

use super::record::{FIXED_BYTES, Group, Layout, Read, Speller, name_in};
use crate::counts::FileReport;
use crate::parse::growing_planes::GrowingPlanes;
use crate::parse::pack::Packer;
use crate::parse::portion::Portion;

pub struct Body {
    /// From one read up to another, whose name differs from the one before it.
    pub range: Range<usize>,
    pub first_name: Vec<u8>,
    /// All records in the range, and those of them that were left out.
    pub report: FileReport,
    pub portion: Portion,
}

/// A record whose name lies within the chunk. Its other parts may not.
#[derive(Clone, Copy)]
struct Record<'a> {
    start: usize,
    layout: Layout,
    name: &'a [u8],
}

impl<'a> Record<'a> {
    #[inline]
    fn at(chunk: &'a [u8], start: usize) -> Option<Self> {
        let (fixed, rest) = chunk.get(start..)?.split_first_chunk()?;
        let layout = Layout::parse(fixed)?;
        Some(Self { start, layout, name: name_in(rest.get(..layout.name_bytes)?)? })
    }

    fn sequence(&self) -> Range<usize> {
        let start = self.start + FIXED_BYTES + self.layout.name_bytes + self.layout.cigar_bytes;
        start..start + self.layout.sequence_bytes()
    }

    fn next(&self, chunk: &'a [u8]) -> Option<Self> {
        Self::at(chunk, self.sequence().end + self.layout.rest_bytes)
    }
}

impl Body {
    pub fn parse(chunk: &[u8], packer: &Packer) -> Option<Self> {
        // The first record is taken to be under 16 MiB, named, and followed by another.
        let first = (0..chunk.len())
            .filter(|&start| chunk.get(start + 3) == Some(&0))
            .filter_map(|start| Record::at(chunk, start))
            .find(|record| !record.name.is_empty() && record.next(chunk).is_some())?;
        let from = |first| std::iter::successors(Some(first), |record| Record::next(record, chunk));
        // The mate of the first read may be in the chunk before.
        let mut reads = from(first).filter(|record| record.layout.is_read());
        let mut first = reads.next()?;
        if first.layout.is_paired() {
            first = reads.find(|record| record.name != first.name)?;
        }

        let portion =
            Portion { letters: GrowingPlanes::with_room(chunk.len() / 2), ..Portion::default() };
        let (range, first_name) = (first.start..first.start, first.name.to_vec());
        let mut body = Self { range, first_name, report: FileReport::default(), portion };
        let (mut speller, mut group) = (Speller::new(packer), Group::<&[u8]>::new());
        let (mut name, mut report) = (first.name, FileReport::default());
        for record in from(first) {
            if record.layout.is_read() && record.name != name {
                for Read { layout, sequence, .. } in group.take() {
                    speller.begin_read(name, layout, &mut body.portion);
                    speller
                        .append(sequence, layout.bases, layout.is_reversed(), &mut body.portion)
                        .ok()?;
                }
                (name, body.range.end, body.report) = (record.name, record.start, report);
            }
            report.records += 1;
            let Some(&score) = chunk.get(record.sequence().end) else { break };
            if record.layout.is_read() {
                let (layout, sequence) = (record.layout, &chunk[record.sequence()]);
                let has_quality = score != 0xff;
                report.left_out.repeated_reads +=
                    u64::from(group.add(Read { layout, sequence, has_quality }));
            } else {
                record.layout.count_in(&mut report.left_out);
            }
        }
        (!body.range.is_empty()).then_some(body)
    }
}
