//! Puts words in the order of their ranks without random access: their letters are sorted as
//! records, 64 to each.

use bytemuck::Pod;
use ibb_dna::symbols::Planes;
use ibb_runtime::compiled;
use ibb_runtime::error::Result;
use ibb_runtime::process::report::Progress;
use ibb_runtime::spill::{Bins, Sorter, with_bins};
use ibb_runtime::threads;

use super::plan::{Plan, Ranges, empty_bin};
use super::rank_file::RankFile;
use super::tokens::Scan;
use crate::collection::{Builder, Collection};

/// A record is a word's rank, a tag, and the low and high plane. The tag is the number of the record
/// in its word, then this bit, the count of letters, and two flags.
const HAS_LETTERS: u64 = 1 << 9;
const ENDS_WORD: u64 = 2;
const BEGINS_SEQUENCE: u64 = 1;
const COUNT_SHIFT: u32 = 2;
const NUMBER_SHIFT: u32 = 10;

/// Which suffix gives a word its rank.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RankedBy {
    Start,
    /// The cut or marker after it. These are the smallest suffixes, so the ranks leave no gaps.
    End,
}

/// The words of `scan` in their new order, with the letters that `source` has in their places.
pub fn permute(
    scan: &Scan<'_>,
    source: &Collection,
    ranks: RankFile,
    ranked_by: RankedBy,
    plan: &Plan<'_>,
) -> Result<Collection> {
    let tag_bits = NUMBER_SHIFT + u64::BITS - (scan.longest_word / 64).leading_zeros();
    let permutation = Permutation { scan, source, ranked_by, plan, tag_bits };
    // Rank and tag share one number if they can.
    if ranks.bits + tag_bits <= 64 {
        permutation.run::<3>(ranks)
    } else {
        permutation.run::<4>(ranks)
    }
}

struct Permutation<'a> {
    scan: &'a Scan<'a>,
    source: &'a Collection,
    ranked_by: RankedBy,
    plan: &'a Plan<'a>,
    tag_bits: u32,
}

impl Permutation<'_> {
    fn run<const N: usize>(&self, ranks: RankFile) -> Result<Collection>
    where
        [u64; N]: Pod,
    {
        let scan = self.scan;
        let plan = self.plan;
        let budget = self.plan.budget;
        let count = plan.bins_for::<[u64; N]>(scan.tokens);
        // A word has no more records of letters than it has tokens, unless it is empty.
        let most_records = 2 * (scan.tokens + self.source.count());
        with_bins(count, most_records, &budget.resources(plan.sorting_memory), |bins| {
            self.deal(&ranks, bins)?;
            drop(ranks);
            let letters = self.source.letters();
            let memory = plan.result_memory;
            let mut words = Builder::for_size(letters, scan.words, memory, &budget.scratch);
            let progress = Progress::start("renumbering", Some(count as u64));
            let sort = |sorter: &mut Sorter<N>, bin| {
                empty_bin(bins, bin, |records| sorter.extend(records))?;
                progress.advance(1);
                self.spell(sorter)
            };
            threads::in_order(0..count, || plan.sorter(), sort, |part| words.append(&part))?;
            words.finish()
        })
    }

    fn deal<const N: usize>(&self, ranks: &RankFile, bins: &Bins<'_, [u64; N]>) -> Result<()>
    where
        [u64; N]: Pod,
    {
        let scan = self.scan;
        let by_end = self.ranked_by == RankedBy::End;
        let ranges = Ranges::new(if by_end { scan.words } else { scan.tokens }, bins.count());
        let state = || (self.source.cursor(), Vec::new(), ranks.reader(), bins.writer());
        threads::try_map_with(0..scan.tasks(), state, |(cursor, buffer, reader, writer), task| {
            compiled!(|| {
                scan.for_each_word(
                    task,
                    cursor,
                    buffer,
                    #[inline(always)]
                    |scanned, cursor| {
                        let token = if by_end { scanned.end_token } else { scanned.first_token };
                        let word = scanned.word;
                        let rank = reader.get(token)?.smaller();
                        for number in 0..word.length.div_ceil(64).max(1) {
                            let position = word.start + 64 * number;
                            let left = word.length - 64 * number;
                            let planes = cursor.cover(position..position)?.first(position, left);
                            // The special plane goes ahead in a record of its own.
                            if planes.special != 0 {
                                let record =
                                    self.record(rank, number << NUMBER_SHIFT, [planes.special, 0]);
                                writer.push(ranges.bin(rank), &record)?;
                            }
                            let flags = u64::from(word.begins_sequence) * BEGINS_SEQUENCE
                                + u64::from(left <= 64) * ENDS_WORD;
                            let tag = number << NUMBER_SHIFT
                                | HAS_LETTERS
                                | left.min(64) << COUNT_SHIFT
                                | flags;
                            writer.push(
                                ranges.bin(rank),
                                &self.record(rank, tag, [planes.low, planes.high]),
                            )?;
                        }
                        Ok(())
                    },
                )
            })?;
            writer.flush()
        })?;
        Ok(())
    }

    #[inline(always)]
    fn record<const N: usize>(&self, rank: u64, tag: u64, [low, high]: [u64; 2]) -> [u64; N] {
        let fields = if N == 3 {
            [rank << self.tag_bits | tag, low, high, 0]
        } else {
            [rank, tag, low, high]
        };
        std::array::from_fn(|at| fields[at])
    }

    /// The words of the records in a sorter.
    fn spell<const N: usize>(&self, sorter: &mut Sorter<N>) -> Result<Collection>
    where
        [u64; N]: Pod,
    {
        let mut words = Builder::new(self.plan.thread_memory / 4, &self.plan.budget.scratch);
        let mut special = 0;
        sorter.empty(
            #[inline(always)]
            |record| {
                let [tag, low, high] = [3, 2, 1].map(|from_end| record[N - from_end]);
                if tag & HAS_LETTERS == 0 {
                    special = low;
                    return Ok(());
                }
                let planes = Planes { low, high, special: std::mem::take(&mut special) };
                words.push_letters(planes, (tag >> COUNT_SHIFT & 0x7f) as usize)?;
                if tag & ENDS_WORD == 0 {
                    Ok(())
                } else {
                    words.end_word(tag & BEGINS_SEQUENCE != 0)
                }
            },
        )?;
        words.finish()
    }
}
