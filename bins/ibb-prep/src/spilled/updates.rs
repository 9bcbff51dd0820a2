//! Brings new ranks, which come in sorted order, back into the order of the text.

use bytemuck::Pod;
use ibb_runtime::error::Result;
use ibb_runtime::spill::{BinWriter, Bins, with_bins};
use ibb_runtime::threads;

use super::plan::{Plan, empty_bin};
use super::rank_file::{Rank, RankFile};

/// The ranks of `2^IDEAL_SHIFT` tokens stay in a core's own cache.
const IDEAL_SHIFT: u32 = 17;

/// Bins of records that hold a token and its new rank: in one number if they fit, else in two.
pub struct Updates<'a, 'b, const N: usize> {
    bins: &'a Bins<'b, [u64; N]>,
    /// A bin is for `2^shift` consecutive tokens.
    shift: u32,
}

pub struct UpdateSender<'a, 'b, const N: usize> {
    writer: BinWriter<'a, 'b, [u64; N]>,
    shift: u32,
}

/// The most bits of a token's number with which a record is one number.
pub const NARROW_BITS: u32 = 31;

/// Lets `work` send at most `count` updates, and then writes them to the file.
pub fn with_updates<const N: usize>(
    ranks: &RankFile,
    count: u64,
    plan: &Plan<'_>,
    work: impl FnOnce(&Updates<'_, '_, N>) -> Result<()>,
) -> Result<()>
where
    [u64; N]: Pod,
{
    let fitting_blocks = (plan.thread_memory / 4 / ranks.block_bytes()).max(1);
    let fitting_shift = ranks.block_shift + fitting_blocks.ilog2();
    let least_size = ranks.tokens.div_ceil(Plan::most_bins(plan.result_memory) as u64);
    let shift = least_size.next_power_of_two().ilog2().max(fitting_shift.min(IDEAL_SHIFT));
    let bin_count = ranks.tokens.div_ceil(1 << shift) as usize;
    with_bins(bin_count, count, &plan.budget.resources(plan.result_memory), |bins| {
        work(&Updates { bins, shift })?;
        let blocks = 1 << (shift.min(fitting_shift) - ranks.block_shift);
        let state = || (ranks.editor(blocks), plan.sorter());
        threads::try_map_with(0..bin_count, state, |(editor, sorter), bin| {
            let mut apply = |record: &[u64; N]| match record[..] {
                [token, rank] => editor.set(token, Rank(rank)),
                _ => editor.set(record[0] >> 32, Rank(record[0] & 0xffff_ffff)),
            };
            // An editor that cannot hold all blocks of the bin gets its updates in order.
            if shift > fitting_shift {
                empty_bin(bins, bin, |records| sorter.extend(records))?;
                sorter.empty(apply)?;
            } else {
                empty_bin(bins, bin, |records| records.iter().try_for_each(&mut apply))?;
            }
            editor.flush()
        })?;
        Ok(())
    })
}

impl<'a, 'b, const N: usize> Updates<'a, 'b, N>
where
    [u64; N]: Pod,
{
    pub fn sender(&self) -> UpdateSender<'a, 'b, N> {
        UpdateSender { writer: self.bins.writer(), shift: self.shift }
    }
}

impl<const N: usize> UpdateSender<'_, '_, N>
where
    [u64; N]: Pod,
{
    #[inline(always)]
    pub fn send(&mut self, token: u64, rank: Rank) -> Result<()> {
        let fields = if N == 1 { [token << 32 | rank.0, 0] } else { [token, rank.0] };
        self.writer.push((token >> self.shift) as usize, &std::array::from_fn(|at| fields[at]))
    }

    pub fn flush(&mut self) -> Result<()> {
        self.writer.flush()
    }
}
