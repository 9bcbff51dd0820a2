//! What `ibb-build` does with the finished BWT: it streams the suffix array into `SA`, and notes
//! the heads of its rows for `SAindex` on the way.

use std::io::{self, BufReader, Read};

use super::files::{self, GENOME, PREFIX_TABLE, SHAPE, STRETCHES, SUFFIX_ARRAY};
use super::genome;
use super::heads::{Head, Heads};
use super::packed::{self, Part};
use super::prefix_table::{PrefixTable, RowKinds};
use super::shape::Shape;
use super::strings::Relocation;
use crate::definition::FolderSinks;
use crate::reference::attached;
use crate::stored::Sink;
use ibb_dna::alphabet::Symbol;
use ibb_fmindex::{RankIndex, SuffixArray, SuffixBlock, SuffixValues};
use ibb_formats::attachment::{Attachment, Attachments};
use ibb_formats::manifest::Manifest;
use ibb_runtime::error::{Error, Result};
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::size::MIB;
use ibb_runtime::{compiled, failure, threads};

/// The table of stretches, and the buffers of the lists and of `Genome`.
pub fn least_memory(strings: &Manifest) -> u64 {
    Relocation::memory_for(strings) + 6 * MIB
}

pub fn ample_memory(strings: &Manifest) -> u64 {
    // The lists get up to a quarter.
    least_memory(strings) + SuffixArray::ample_memory(strings.rows()) / 3 * 4
}

fn damaged() -> Error {
    failure!("the word store lacks what STAR's files need; make it again with ibb-prep --for star")
}

/// `resources` does not include [`least_memory`].
pub fn write(
    index: &RankIndex,
    attachments: &Attachments,
    open: FolderSinks<'_, '_>,
    resources: &Resources,
) -> Result<()> {
    let sections = attached(attachments, Attachment::Annotations)?.reader();
    let mut sections = BufReader::with_capacity(1 << 16, sections);
    let mut shape = Shape::default();
    let stretches = loop {
        match files::next_section(&mut sections)? {
            (SHAPE, mut bytes) => bytes.read_exact(bytemuck::bytes_of_mut(&mut shape))?,
            (STRETCHES, bytes) if shape.is_possible() => break bytes,
            (number, mut bytes) => {
                let name = files::ALL.get(usize::from(number)).ok_or_else(damaged)?;
                let out = open(name, bytes.limit());
                io::copy(&mut bytes, out)?;
            }
        }
    };
    let relocation = Relocation::load(stretches, index.rows(), shape.text_end())?;

    // The heads and the table each take about three bytes a k-mer. Unless all of that fits, it
    // goes to temporary files from the start, which are only written and read in order.
    let wanted = 4 << (2 * shape.prefix_length);
    let for_list = resources.with_memory(if wanted <= resources.memory / 8 { wanted } else { 0 });
    let letters = attached(attachments, Attachment::Bases)?;
    let contigs = attached(attachments, Attachment::Records)?;
    let genome = open(GENOME, shape.genome_end);
    let (written, heads) = threads::join(
        || genome::write(letters, contigs, shape.genome_end, genome),
        || Heads::find(index, shape.prefix_length, &for_list),
    );
    let heads = written.and(heads)?;

    let mut table = PrefixTable::new(&shape, &for_list);
    let rows = Rows { index, shape: &shape, heads: &heads, relocation: &relocation };
    let spare = resources.with_memory(resources.memory - 2 * for_list.memory);
    rows.write(open(SUFFIX_ARRAY, shape.suffix_array_bytes()), &mut table, &spare)?;
    table.write(open(PREFIX_TABLE, PrefixTable::file_size(&shape)))
}

struct Rows<'a> {
    index: &'a RankIndex,
    shape: &'a Shape,
    heads: &'a Heads,
    relocation: &'a Relocation,
}

impl Rows<'_> {
    fn write(&self, out: Sink<'_>, table: &mut PrefixTable, resources: &Resources) -> Result<()> {
        let mut file = packed::Writer::new(out, self.shape.row_bits());
        let mut heads = self.heads.reader();
        // The latest head, and its rows that are still to come.
        let mut current = (Head::default(), 0);
        let mut consume = |block: &mut SuffixBlock| {
            let [kinds @ .., rows, bits] = &block.values[..] else {
                unreachable!("encode leaves the two counts")
            };
            let kinds: &[RowKinds] = kinds.as_chunks().0;
            let rows = *rows as usize;
            compiled!(|| -> Result<()> {
                let mut row = 0;
                while row < rows {
                    if current.1 == 0 {
                        current = heads.next()?.ok_or_else(damaged)?;
                    }
                    let count = current.1.min((rows - row) as u64);
                    table.add(current.0, kinds, row..row + count as usize)?;
                    current.1 -= count;
                    row += count as usize;
                }
                Ok(())
            })?;
            file.append(&mut block.bytes, *bits)
        };
        let relocate = |positions: &mut [u64]| self.relocation.apply(positions);
        let values =
            SuffixValues::Relocated { largest: self.relocation.largest(), relocate: &relocate };
        let encode = |block: &mut SuffixBlock| compiled!(|| self.encode(block));
        SuffixArray::new(self.index, resources).write(values, &encode, &mut consume)?;
        file.finish()
    }

    /// Packs the rows that `SA` keeps. The values are replaced by the kinds of the rows that begin
    /// with a base, the number of those rows, and the number of bits packed.
    #[inline(always)]
    fn encode(&self, block: &mut SuffixBlock) {
        let shape = *self.shape;
        let [start, end] = [Symbol::A, Symbol::N].map(|symbol| {
            let row = self.index.ranges().start(symbol).saturating_sub(block.first_row);
            row.min(block.values.len() as u64) as usize
        });
        let mut part = Part::new(&mut block.bytes, end - start, shape.row_bits());
        let mut kinds = Vec::with_capacity((end - start) / 32 + 2);
        for values in block.values[start..end].chunks_mut(64) {
            let in_insert = bits_where(values, |offset| shape.is_in_insert(offset));
            let mut kept = bits_where(values, |offset| offset < shape.text_end());
            if shape.sparsity > 1 {
                kept &= bits_where(values, |offset| shape.has_row(offset));
            }
            kinds.extend([kept & !in_insert, in_insert]);
            // Which strand a row is of cannot be foreseen, and vectors need no branch for it.
            values.iter_mut().for_each(|value| *value = shape.entry(*value));
            while kept != 0 {
                part.push(values[kept.trailing_zeros() as usize], shape.row_bits());
                kept &= kept - 1;
            }
        }
        let bits = part.finish();
        block.values.clear();
        block.values.extend(kinds.into_iter().chain([(end - start) as u64, bits]));
    }
}

#[inline(always)]
fn bits_where(values: &[u64], holds: impl Fn(u64) -> bool) -> u64 {
    (0..)
        .zip(values)
        .fold(0, |bits, (place, &value): (u64, _)| bits | u64::from(holds(value)) << place)
}
