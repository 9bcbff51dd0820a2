//! Junctions: the lists that name them, their motifs and repeats, and STAR's choice among those
//! that would give the same insert.

use std::cmp::Reverse;
use std::io::{self, Write};
use std::ops::Range;

use super::lines::{Allowance, BYTE_ORDER_MARK, KnownRecords, Lines, next_word, shown};
use crate::star::layout::Layout;
use ibb_dna::alphabet::Symbol;
use ibb_dna::symbols::Symbols;
use ibb_runtime::error::Result;
use ibb_runtime::process::report;
use ibb_runtime::process::size::grouped;

/// What a junction takes while it is sorted.
const JUNCTION_MEMORY: u64 = 64;
/// The first two and last two bases of an intron, numbered from 1. The odd ones are of strand `+`.
const MOTIFS: [&[u8; 4]; 6] = [b"GTAG", b"CTAC", b"GCAG", b"CTGC", b"ATAC", b"GTAT"];

/// The records with their spacers, which are markers here.
pub trait Bases {
    /// The letter at an offset below the end of the last record's padding.
    fn at(&mut self, offset: u64) -> Result<Symbol>;

    fn end(&self) -> u64;

    /// Appends those letters if that can be done in one go.
    fn copy(&mut self, offsets: Range<u64>, out: &mut Symbols) -> Result<bool>;
}

/// STAR reads on past the records, into their reverse complement.
fn letter(bases: &mut dyn Bases, offset: i64) -> Result<Symbol> {
    let end = bases.end();
    match u64::try_from(offset) {
        Ok(offset) if offset < end => bases.at(offset),
        Ok(offset) if offset < 2 * end => Ok(bases.at(2 * end - 1 - offset)?.complement()),
        _ => Ok(Symbol::Marker),
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Junction {
    /// The first and last offset of the intron.
    pub ends: [u64; 2],
    /// 1 for `+`, 2 for `-`, else 0.
    pub strand: u8,
    is_from_gtf: bool,
    /// 0 for none.
    pub motif: u8,
    /// How far the intron can slide to the left and to the right, and leave the same bases.
    pub shifts: [u8; 2],
}

impl Junction {
    pub fn new(ends: [u64; 2], strand: u8, is_from_gtf: bool) -> Self {
        Self { ends, strand, is_from_gtf, motif: 0, shifts: [0; 2] }
    }

    /// Finds the motif and the shifts.
    pub fn measure(&mut self, bases: &mut dyn Bases) -> Result<()> {
        let [start, end] = self.ends.map(|offset| offset as i64);
        let mut motif = [0; 4];
        for (place, offset) in motif.iter_mut().zip([start, start + 1, end - 1, end]) {
            *place = letter(bases, offset)?.letter();
        }
        self.motif = MOTIFS.iter().position(|&known| *known == motif).map_or(0, |at| at as u8 + 1);
        for (shift, (first, step)) in self.shifts.iter_mut().zip([(start - 1, -1), (start, 1)]) {
            *shift = 0;
            while *shift < u8::MAX {
                let offset = first + step * i64::from(*shift);
                let own = letter(bases, offset)?;
                let is_base = !matches!(own, Symbol::N | Symbol::Marker);
                if !is_base || own != letter(bases, offset + end + 1 - start)? {
                    break;
                }
                *shift += 1;
            }
        }
        Ok(())
    }

    fn leftmost(&self) -> [u64; 2] {
        self.ends.map(|offset| offset - u64::from(self.shifts[0]))
    }

    /// Where `sjdbInfo.txt` has it.
    fn filed(&self) -> [u64; 2] {
        if self.motif > 0 { self.ends } else { self.leftmost() }
    }

    fn strand_of_motif(&self) -> u8 {
        2 - self.motif % 2
    }

    fn with_inferred_strand(self) -> Self {
        let can_infer = self.strand == 0 && self.motif > 0;
        Self { strand: if can_infer { self.strand_of_motif() } else { self.strand }, ..self }
    }

    /// Replaces `out` with the letters on either side. Nothing is clipped at a record's end.
    pub fn insert(&self, overhang: u64, bases: &mut dyn Bases, out: &mut Symbols) -> Result<()> {
        out.clear();
        for start in [self.ends[0] as i64 - overhang as i64, self.ends[1] as i64 + 1] {
            if start < 0 || !bases.copy(start as u64..start as u64 + overhang, out)? {
                for offset in start..start + overhang as i64 {
                    out.push(letter(bases, offset)?);
                }
            }
        }
        Ok(())
    }
}

/// Reads lines of a record's name, the first and last position of an intron, and its strand.
pub fn read_list(
    lines: &mut Lines,
    records: &KnownRecords<'_>,
    allowance: &mut Allowance,
    junctions: &mut Vec<Junction>,
) -> Result<()> {
    let earlier = junctions.len();
    while lines.advance()? {
        let mut rest = lines.line.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&lines.line);
        let [name, first, last, strand] = [(); 4].map(|()| next_word(&mut rest));
        if name.is_empty() || !allowance.take(JUNCTION_MEMORY) {
            continue;
        }
        let strand = match strand {
            [] => {
                return Err(lines.fault(
                    "a junction needs four columns with tabs between them: the record, the first \
                     and last position of the intron, and the strand (+, - or .)",
                ));
            }
            [b'+' | b'1', ..] => 1,
            [b'-' | b'2', ..] => 2,
            _ => 0,
        };
        let positions = lines.positions([first, last])?;
        let Some(&number) = records.numbers.get(name) else {
            let remedy = records.remedy(name, false);
            return Err(lines.fault(&format!("no record is named '{}'; {remedy}", shown(name))));
        };
        let record = records.layout.records[number];
        if positions[1] > record.length {
            return Err(lines.fault(&format!(
                "the intron ends at {} but '{}' at {}; see that both files are of one assembly",
                grouped(positions[1]),
                shown(name),
                grouped(record.length)
            )));
        }
        junctions.push(Junction::new(positions.map(|at| record.start + at - 1), strand, false));
    }
    if junctions.len() == earlier && allowance.suffices() {
        report::warning(&format!("{}: no junctions in this file", lines.name));
    }
    Ok(())
}

/// Leaves the junctions that get an insert, in the order of the inserts.
pub fn choose(junctions: &mut Vec<Junction>, bases: &mut dyn Bases) -> Result<()> {
    // The letters may be in a file, so they are visited in order.
    let mut order: Vec<_> = (0..junctions.len()).collect();
    order.sort_unstable_by_key(|&number| junctions[number].ends);
    order.into_iter().try_for_each(|number| junctions[number].measure(bases))?;

    junctions.sort_by_key(|junction| ((junction.strand + 2) % 3, junction.leftmost()));
    junctions.dedup_by(|later, kept| {
        let merit = |each: &Junction| (each.is_from_gtf, each.motif > 0, Reverse(each.shifts[0]));
        let is_same = later.leftmost() == kept.leftmost();
        if is_same && merit(later) > merit(kept) {
            *kept = *later;
        }
        is_same
    });
    junctions.sort_by_key(Junction::filed);
    *junctions = junctions.chunk_by(|a, b| a.filed() == b.filed()).map(settle_strands).collect();
    Ok(())
}

/// Of junctions at one place, the first holds it and the others challenge the holder in turn.
fn settle_strands(rivals: &[Junction]) -> Junction {
    let mut holder = rivals[0].with_inferred_strand();
    for pair in rivals.windows(2) {
        let challenger = pair[1];
        let takes_over = if challenger.is_from_gtf != pair[0].is_from_gtf {
            challenger.is_from_gtf
        } else if (challenger.strand == 0) != (holder.strand == 0) {
            holder.strand == 0
        } else if challenger.motif == 0 && holder.motif == 0 {
            holder.strand = 0;
            false
        } else {
            challenger.motif > 0 && holder.strand != holder.strand_of_motif()
        };
        if takes_over {
            holder = challenger.with_inferred_strand();
        }
    }
    holder
}

/// `sjdbInfo.txt`.
pub fn write_table(junctions: &[Junction], overhang: u64, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "{}\t{overhang}", junctions.len())?;
    junctions.iter().try_for_each(|junction| {
        let Junction { motif, shifts: [left, right], strand, .. } = junction;
        let [start, end] = junction.filed();
        writeln!(out, "{start}\t{end}\t{motif}\t{left}\t{right}\t{strand}")
    })
}

/// `sjdbList.out.tab`.
pub fn write_list(junctions: &[Junction], layout: &Layout, out: &mut dyn Write) -> io::Result<()> {
    junctions.iter().try_for_each(|junction| {
        layout.write_place(junction.ends, junction.strand, out)?;
        writeln!(out)
    })
}
