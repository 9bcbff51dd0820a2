//! Goes from level to level. A large level is shared among the threads. Gaps, long repeats and
//! exact copies make millions of levels with a few rows each, and those are taken by one thread in
//! a plain loop that costs nothing for the level itself.

use ibb_dna::alphabet::Symbol;
use ibb_dna::symbols::low_bits;
use ibb_fmindex::RankIndex;
use ibb_runtime::compiled;
use ibb_runtime::error::Result;
use ibb_runtime::process::report::Progress;
use ibb_runtime::threads;

use super::step::{self, LETTERS};
use super::table::{RowSet, Table};
use super::values::LARGEST_SMALL;

/// A level with at most this many rows is taken in the plain way.
const FEW_ROWS: u64 = 16;
/// The least rows that are worth a task of their own, and the most sets in a task.
const LEAST_TASK_ROWS: u64 = 256;
const MOST_TASK_SETS: usize = 1 << 13;

/// Its rows in order, in any number of lists.
type Level = Vec<Vec<RowSet>>;

/// Returns the numbers of rows that were reached and of levels.
pub fn run(index: &RankIndex, table: &mut Table<'_, '_, '_>) -> Result<(u64, u64)> {
    let progress = Progress::start("searching", Some(index.rows()));
    let mut level = first_level(index, table)?;
    let mut size = count(&level);
    let mut reached = 0;
    let mut number = 0;
    while size > 0 {
        if number == LARGEST_SMALL {
            table.pass_small_levels(index.rows() - reached - size);
        }
        let done;
        if size <= FEW_ROWS {
            let mut rows = Vec::from_iter(level.iter().flatten().flat_map(|set| set.rows()));
            done = extend_few(index, table, &mut rows, &mut number)?;
            (size, level) = (rows.len() as u64, vec![rows.into_iter().map(RowSet::of).collect()]);
        } else {
            (done, number) = (size, number + 1);
            (size, level) = extend_many(index, table, &level, size, number)?;
        }
        reached += done;
        progress.advance(done);
    }
    Ok((reached, number))
}

fn count(level: &[Vec<RowSet>]) -> u64 {
    compiled!(|| {
        let mut rows = 0;
        for set in level.iter().flatten() {
            rows += u64::from(set.bits.count_ones());
        }
        rows
    },)
}

fn first_level(index: &RankIndex, table: &Table<'_, '_, '_>) -> Result<Level> {
    let markers = index.sequences();
    let mut pages = index.pages().reader()?;
    let marker_set = |word| RowSet { word, bits: low_bits((markers - 64 * word) as usize) };
    let mut sets = Vec::from_iter((0..markers.div_ceil(64)).map(marker_set));
    for letter in LETTERS {
        sets.push(RowSet::of(index.extend(pages.at(0)?, letter, 0)));
    }
    sets.iter_mut().for_each(|set| *set = table.claim(*set));
    Ok(vec![sets])
}

/// Gives the size and the rows of the level with this number, from those of the one before.
fn extend_many(
    index: &RankIndex,
    table: &Table<'_, '_, '_>,
    before: &Level,
    size: u64,
    number: u64,
) -> Result<(u64, Level)> {
    let sets = before.iter().map(Vec::len).sum::<usize>();
    let wanted = (size / LEAST_TASK_ROWS).clamp(1, 4 * threads::count() as u64);
    let task_sets = sets.div_ceil(wanted as usize).min(MOST_TASK_SETS);
    let mut tasks = Vec::<Vec<&[RowSet]>>::new();
    let mut room = 0;
    for mut list in before.iter().map(Vec::as_slice) {
        while !list.is_empty() {
            if room == 0 {
                tasks.push(Vec::new());
                room = task_sets;
            }
            let taken = list.len().min(room);
            let last = tasks.len() - 1;
            tasks[last].push(&list[..taken]);
            (list, room) = (&list[taken..], room - taken);
        }
    }
    let extend = |sets: &Vec<_>| {
        step::extend(index, table, sets, number).map(|lists| (count(&lists), lists))
    };
    let mut found = threads::try_map(&tasks, extend)?;
    let mut level = Level::new();
    for letter in 0..LETTERS.len() {
        level.extend(found.iter_mut().map(|(_, lists)| std::mem::take(&mut lists[letter])));
    }
    Ok((found.iter().map(|(size, _)| size).sum(), level))
}

/// The plain search. It takes `rows` and their level's `number` on for as long as the levels stay
/// small, with a pause now and then, and returns how many rows it extended.
fn extend_few(
    index: &RankIndex,
    table: &Table<'_, '_, '_>,
    rows: &mut Vec<u64>,
    number: &mut u64,
) -> Result<u64> {
    let letters = &LETTERS[..if index.counts()[Symbol::N as usize] > 0 { 5 } else { 4 }];
    let mut pages = index.pages().reader()?;
    // A queue of rows and their levels, of which the first `done` have been extended.
    let mut queue = Vec::from_iter(rows.iter().map(|&row| (row, *number)));
    let mut done = 0;
    compiled!(|| -> Result<()> {
        while (1..=FEW_ROWS as usize).contains(&(queue.len() - done)) && done < 1 << 12 {
            *number += 1;
            for at in std::mem::replace(&mut done, queue.len())..done {
                let row = queue[at].0;
                let extended = index.extend_all(pages.at(row)?, row);
                for &letter in letters {
                    let target = extended[letter as usize];
                    if !table.is_reached(target) {
                        table.mark(target);
                        queue.push((target, *number));
                    }
                }
            }
            if *number == LARGEST_SMALL {
                break;
            }
        }
        Ok(())
    },)?;
    let found = queue[rows.len()..].iter().copied();
    table.overflow.put_values(found.filter(|&(row, level)| !table.values.set(row, level)))?;
    *rows = queue[done..].iter().map(|&(row, _)| row).collect();
    rows.sort_unstable();
    Ok(done as u64)
}
