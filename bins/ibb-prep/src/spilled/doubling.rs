//! Ranks the suffixes of the string of tokens by prefix doubling, without random access.
//!
//! The first round sorts the tokens by their keys. Each later one sorts only the suffixes that are
//! still tied, by the ranks of as many later suffixes as fit a record: six for up to half a billion
//! bases, and four for a human genome. It thus looks seven or five times as far as the last.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytemuck::Pod;
use ibb_dna::symbols::low_bits;
use ibb_runtime::compiled;
use ibb_runtime::error::Result;
use ibb_runtime::process::report::Progress;
use ibb_runtime::spill::{Bins, with_bins};
use ibb_runtime::threads;

use super::plan::{Plan, Ranges, empty_bin};
use super::rank_file::{Rank, RankFile, RankReader};
use super::tokens::Scan;
use super::updates::{NARROW_BITS, Updates, with_updates};
use crate::collection::split;

/// The blocks of ranks that one task looks through for ties.
const TASK_BLOCKS: u64 = 32;
const BATCH: usize = 64;

pub fn rank_suffixes(scan: &Scan<'_>, plan: &Plan<'_>) -> Result<RankFile> {
    let ranks = RankFile::new(scan.tokens, plan)?;
    match ranks.bits {
        ..=NARROW_BITS => run_rounds::<1>(scan, &ranks, plan)?,
        _ => run_rounds::<2>(scan, &ranks, plan)?,
    }
    Ok(ranks)
}

fn run_rounds<const U: usize>(scan: &Scan<'_>, ranks: &RankFile, plan: &Plan<'_>) -> Result<()>
where
    [u64; U]: Pod,
{
    with_updates::<U>(ranks, scan.tokens, plan, |updates| sort_tokens(scan, updates, plan))?;
    let later_ranks = 192 / ranks.bits - 2;
    let mut reach = 1;
    while let tied @ 1.. = (0..ranks.blocks()).map(|block| ranks.tied_in(block)).sum() {
        let round = Round { ranks, tied, reach, later_ranks };
        with_updates::<U>(ranks, tied, plan, |updates| round.sort(updates, plan))?;
        reach *= u64::from(later_ranks + 1);
    }
    Ok(())
}

/// The first round. A record is a token's key and then its number.
fn sort_tokens<const U: usize>(
    scan: &Scan<'_>,
    updates: &Updates<'_, '_, U>,
    plan: &Plan<'_>,
) -> Result<()>
where
    [u64; U]: Pod,
{
    let count = plan.bins_for::<[u64; 4]>(scan.tokens);
    let pivots = Pivots::new(&scan.sample, count);
    let sizes: Vec<_> = (0..count).map(|_| AtomicU64::new(0)).collect();
    with_bins(count, scan.tokens, &plan.budget.resources(plan.sorting_memory), |bins| {
        let progress = Progress::start("scanning", Some(scan.tasks() as u64));
        let state = || (scan.sequences.cursor(), Vec::new(), bins.writer(), updates.sender());
        threads::try_map_with(0..scan.tasks(), state, |(cursor, buffer, writer, sender), task| {
            let mut own_sizes = vec![0; count];
            let mut batch = Vec::with_capacity(BATCH);
            let mut deal = |batch: &mut Vec<[u64; 4]>| -> Result<()> {
                for (record, bin) in batch.iter().zip(pivots.bins(batch)) {
                    own_sizes[bin] += 1;
                    writer.push(bin, record)?;
                }
                batch.clear();
                Ok(())
            };
            compiled!(|| {
                scan.for_each_word(
                    task,
                    cursor,
                    buffer,
                    #[inline(always)]
                    |word, cursor| {
                        for token in word.first_token..word.end_token {
                            let [a, b, c] = scan.key(&word, token, cursor)?;
                            batch.push([a, b, c, token]);
                            if batch.len() == BATCH {
                                deal(&mut batch)?;
                            }
                        }
                        // Markers are the smallest suffixes, in the order of their sequences.
                        if let Some(number) = word.marker {
                            sender.send(word.end_token, Rank::new(number, false))?;
                        }
                        Ok(())
                    },
                )
            })?;
            deal(&mut batch)?;
            sizes.iter().zip(own_sizes).for_each(|(size, own)| _ = size.fetch_add(own, Relaxed));
            progress.advance(1);
            writer.flush()?;
            sender.flush()
        })?;
        drop(progress);
        let mut next = scan.sequences.count();
        let add = |size: &AtomicU64| {
            next += size.load(Relaxed);
            next - size.load(Relaxed)
        };
        let smaller: Vec<_> = sizes.iter().map(add).collect();
        split_ties::<4, U>(bins, updates, u64::BITS, |bin, _| smaller[bin], false, plan)
    })
}

/// Keys that divide the sample evenly. Equal keys go to one bin.
struct Pivots(Vec<u64>);

impl Pivots {
    fn new(sample: &[u64], bins: usize) -> Self {
        let mut keys = vec![u64::MAX; bins.next_power_of_two()];
        for (key, bin) in keys.iter_mut().zip(1..bins) {
            *key = sample.get(bin * sample.len() / bins).copied().unwrap_or(u64::MAX);
        }
        Self(keys)
    }

    /// The bins of up to [`BATCH`] records. Their binary searches go in step, so that they overlap.
    fn bins(&self, records: &[[u64; 4]]) -> [usize; BATCH] {
        let mut bins = [0; BATCH];
        let mut step = self.0.len() / 2;
        while step > 0 {
            for (bin, record) in bins.iter_mut().zip(records) {
                *bin += step * usize::from(self.0[*bin + step - 1] < record[0]);
            }
            step /= 2;
        }
        bins
    }
}

/// A later round. A record is 192 bits: a rank, some later ranks, and at the end a token's number.
struct Round<'a> {
    ranks: &'a RankFile,
    tied: u64,
    /// The ties hold over so many tokens.
    reach: u64,
    later_ranks: u32,
}

impl Round<'_> {
    fn sort<const U: usize>(&self, updates: &Updates<'_, '_, U>, plan: &Plan<'_>) -> Result<()>
    where
        [u64; U]: Pod,
    {
        let ranks = self.ranks;
        let bits = self.ranks.bits;
        // Ties are not spread evenly over the ranks.
        let count = plan.bins_for::<[u64; 3]>(ranks.tokens.min(4 * self.tied));
        let ranges = Ranges::new(ranks.tokens, count);
        with_bins(count, self.tied, &plan.budget.resources(plan.sorting_memory), |bins| {
            let has_ties = |block: &u64| ranks.tied_in(*block) > 0;
            let tasks = split(0..ranks.blocks(), TASK_BLOCKS);
            let tasks = tasks.filter(|blocks| blocks.clone().any(|block| has_ties(&block)));
            let state = || (ranks.reader(), Vec::new(), bins.writer());
            threads::try_map_with(tasks, state, |(reader, records, writer), blocks| {
                for block in blocks.filter(has_ties) {
                    compiled!(|| self.records_of(block, reader, records))?;
                    for record in records.iter() {
                        writer.push(ranges.bin(record[0] >> (64 - bits)), record)?;
                    }
                }
                writer.flush()
            })?;
            split_ties::<3, U>(
                bins,
                updates,
                bits,
                |_, record| record[0] >> (64 - bits),
                true,
                plan,
            )
        })
    }

    /// Replaces `records` with those of a block's tied tokens.
    #[inline(always)]
    fn records_of(
        &self,
        block: u64,
        reader: &mut RankReader<'_>,
        records: &mut Vec<[u64; 3]>,
    ) -> Result<()> {
        let bits = self.ranks.bits;
        let first = block << self.ranks.block_shift;
        let tied = self.ranks.tied_in(block) as usize;
        records.resize(tied + 1, [0; 3]);
        let own = reader.block(block)?;
        let mut found = 0;
        for token in first..first + (1 << self.ranks.block_shift) {
            let rank = own.get(token);
            records[found] = [rank.smaller() << (64 - bits), 0, token];
            found += usize::from(rank.is_tied());
        }
        records.truncate(tied);
        let token = |record: &[u64; 3]| record[2] & low_bits(bits as usize);
        for later in 1..=self.later_ranks {
            // The field may lie across two numbers of the record.
            let number = (later * bits / 64).min(1);
            let shift = 128 + 64 * number - (later + 1) * bits;
            let distance = u64::from(later) * self.reach;
            let mut rest = &mut records[..];
            // Past the last token, where no comparison gets, the field stays 0.
            while let Some(next) = rest.first().map(|record| token(record) + distance)
                && next < self.ranks.tokens
            {
                let block = next >> self.ranks.block_shift;
                let end = ((block + 1) << self.ranks.block_shift) - distance;
                let (inside, after) =
                    rest.split_at_mut(rest.partition_point(|record| token(record) < end));
                let ranks = reader.block(block)?;
                for record in inside {
                    let field = u128::from(ranks.get(token(record) + distance).smaller()) << shift;
                    record[number as usize] |= (field >> 64) as u64;
                    record[number as usize + 1] |= field as u64;
                }
                rest = after;
            }
        }
        Ok(())
    }
}

/// Sorts each bin, and sends the new ranks. The last `token_bits` of a record are a token's number
/// and the rest is its key. `smaller` gives the suffixes known to be below a record before this
/// round, and `were_tied` says that the file has this rank already, as a tied one.
fn split_ties<const N: usize, const U: usize>(
    bins: &Bins<'_, [u64; N]>,
    updates: &Updates<'_, '_, U>,
    token_bits: u32,
    smaller: impl Fn(usize, &[u64; N]) -> u64 + Sync,
    were_tied: bool,
    plan: &Plan<'_>,
) -> Result<()>
where
    [u64; N]: Pod,
    [u64; U]: Pod,
{
    let token_mask = low_bits(token_bits as usize);
    let progress = Progress::start("sorting", Some(bins.count() as u64));
    let state = || (plan.sorter(), updates.sender());
    threads::try_map_with(0..bins.count(), state, |(sorter, sender), bin| {
        empty_bin(bins, bin, |records| sorter.extend(records))?;
        let mut send = |record: &[u64; N], rank: Rank| {
            let is_known = were_tied && rank == Rank::new(smaller(bin, record), true);
            if is_known { Ok(()) } else { sender.send(record[N - 1] & token_mask, rank) }
        };
        // A record is held back until the next one shows whether it is still tied.
        let mut held = None::<([u64; N], Rank)>;
        let mut next = 0;
        sorter.empty(
            #[inline(always)]
            |record| {
                next = next.max(smaller(bin, record));
                let mut rank = Rank::new(next, false);
                next += 1;
                if let Some((previous, previous_rank)) = &held {
                    let last = (previous[N - 1] ^ record[N - 1]) & !token_mask;
                    let is_equal =
                        (0..N - 1).fold(last, |any, at| any | previous[at] ^ record[at]) == 0;
                    let previous_rank = Rank(previous_rank.0 | u64::from(is_equal));
                    rank = std::hint::select_unpredictable(is_equal, previous_rank, rank);
                    send(previous, previous_rank)?;
                }
                held = Some((*record, rank));
                Ok(())
            },
        )?;
        held.map(|(record, rank)| send(&record, rank)).transpose()?;
        progress.advance(1);
        sender.flush()
    })?;
    Ok(())
}
