//! Ranks suffixes by prefix doubling on the string of tokens.
//!
//! A rank is the number of suffixes known to be smaller. The first round sorts the tokens. Each
//! later one sorts only the suffixes that are still tied, by the ranks of two later ones.

use ibb_shared::dna::alphabet::Collation;
use ibb_shared::error::Result;

use super::tokens::{self, Wanted};
use crate::budget::Budget;
use crate::collection::{Bound, Collection};
use ibb_shared::spill::List;
use ibb_shared::spill::ListReader;
use ibb_shared::spill::Sorter;

/// A token's state is its rank above these two bits.
const WANTED: u64 = 1;
const TIED: u64 = 2;
const FLAG_BITS: u32 = 2;

/// The most that the temporary files hold for a token at one time, rearranging included.
const SCRATCH_PER_TOKEN: u64 = 100;

/// The states of all tokens, in the order of the text.
pub struct Ranks(List<u64>);

/// Ranks the wanted suffixes, and tells `found` where each lies. Cuts are smaller than all other
/// suffixes, so their ranks leave no gaps.
pub fn rank_suffixes(
    sequences: &Collection,
    wanted: Wanted<'_>,
    collation: Collation,
    budget: &Budget,
    mut found: impl FnMut(Bound) -> Result<()>,
) -> Result<Ranks> {
    let likely_tokens = sequences.letters() / 36 + sequences.count();
    budget.scratch.expect(sequences.letters() + likely_tokens * SCRATCH_PER_TOKEN);
    let (mut states, mut tied) = (List::new(&budget.scratch, 0), budget.sorter());
    let mut markers = 0;
    tokens::for_each(sequences, wanted, collation, |token| {
        let flag = if token.is_wanted { WANTED } else { 0 };
        match token.key {
            Some([a, b, c]) => tied.push([a, b, c, states.len()])?,
            None => markers += 1,
        }
        states.push(if token.key.is_some() { flag } else { (markers - 1) << FLAG_BITS | flag })?;
        if token.is_wanted { found(token.place) } else { Ok(()) }
    })?;
    budget.scratch.expect(sequences.letters() + states.len() * SCRATCH_PER_TOKEN);

    let mut ranks = Ranks(states).updated(split_ties(tied, |_| markers, budget)?, budget)?;
    let mut reach = 1;
    while let Some(tied) = ranks.ties(reach, budget)? {
        ranks = ranks.updated(split_ties(tied, |key| key[0], budget)?, budget)?;
        reach *= 3;
    }
    Ok(ranks)
}

/// From keys and indexes to indexes and new states. `old_rank` names the tie that a key is from.
fn split_ties(
    tied: Sorter<4>,
    old_rank: impl Fn([u64; 3]) -> u64,
    budget: &Budget,
) -> Result<Sorter<2>> {
    let mut updates = budget.sorter();
    // A record is held back until the next one shows whether it is still tied.
    let mut held: Option<([u64; 3], [u64; 2])> = None;
    let mut next_rank = 0;
    tied.drain("sorting", |[a, b, c, index]| {
        let key = [a, b, c];
        next_rank = next_rank.max(old_rank(key));
        let mut state = next_rank << FLAG_BITS;
        next_rank += 1;
        if let Some((held_key, mut update)) = held {
            if held_key == key {
                update[1] |= TIED;
                state = update[1];
            }
            updates.push(update)?;
        }
        held = Some((key, [index, state]));
        Ok(())
    })?;
    held.map(|(_, update)| updates.push(update)).transpose()?;
    Ok(updates)
}

impl Ranks {
    pub fn reader(&self) -> WantedRanks<'_> {
        WantedRanks(self.from(0))
    }

    fn from(&self, index: u64) -> ListReader<'_, u64> {
        self.0.read(index..self.0.len())
    }

    fn updated(self, updates: Sorter<2>, budget: &Budget) -> Result<Self> {
        let (mut old, mut new) = (self.from(0).zip(0..), List::new(&budget.scratch, 0));
        updates.drain("ranking", |[index, update]| {
            for (state, at) in &mut old {
                if at == index {
                    return new.push(update | state? & WANTED);
                }
                new.push(state?)?;
            }
            Ok(())
        })?;
        old.try_for_each(|(state, _)| new.push(state?))?;
        Ok(Self(new))
    }

    /// The keys of the suffixes that are tied over `reach` tokens; `None` if no wanted one is.
    fn ties(&self, reach: u64, budget: &Budget) -> Result<Option<Sorter<4>>> {
        let (mut tied, mut any_wanted) = (budget.sorter(), false);
        let (mut second, mut third) = (self.from(reach), self.from(2 * reach));
        for (state, index) in self.from(0).zip(0..) {
            // Markers are distinct, so no comparison gets past the end.
            let [state, second, third] =
                [state?, second.next().unwrap_or(Ok(0))?, third.next().unwrap_or(Ok(0))?];
            if state & TIED != 0 {
                tied.push([state >> FLAG_BITS, second >> FLAG_BITS, third >> FLAG_BITS, index])?;
                any_wanted |= state & WANTED != 0;
            }
        }
        Ok(any_wanted.then_some(tied))
    }
}

/// The ranks of the wanted suffixes, in the order of the text.
pub struct WantedRanks<'a>(ListReader<'a, u64>);

impl WantedRanks<'_> {
    pub fn next(&mut self) -> Result<u64> {
        loop {
            let state = self.0.next().expect("a token for each wanted suffix")?;
            if state & WANTED != 0 {
                return Ok(state >> FLAG_BITS);
            }
        }
    }
}
