//! A task for each item, on as many threads as `-t` allows, the caller's included.
//!
//! A thread has one task at a time, which bounds the memory. Each task costs a lock, so an item
//! should be a chunk of the work and not a single element.

use std::cell::Cell;
use std::cmp::Ordering;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use super::pool;
use crate::error::Result;

/// A shorter slice is sorted faster than a second thread wakes.
const LEAST_SHARED_SORT: usize = 1 << 13;

thread_local!(static IS_IN_TASK: Cell<bool> = const { Cell::new(false) });

fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `work` on up to `most` threads. Tasks inside a task stay on its thread, since the others
/// have tasks of their own.
fn share(most: usize, work: &(dyn Fn() + Sync)) {
    let threads = most.min(pool::count());
    if threads < 2 || IS_IN_TASK.get() {
        return work();
    }
    let as_task = || {
        IS_IN_TASK.set(true);
        work();
        IS_IN_TASK.set(false);
    };
    pool::scope(|scope| {
        (1..threads).for_each(|_| scope.submit(Box::new(as_task)));
        as_task();
    });
}

/// The results for the items, in their order. Each thread makes one `state` for all its tasks.
/// An error stops all threads, and that of the earliest item is returned.
pub fn try_map_with<Item, State, T: Send>(
    items: impl IntoIterator<Item = Item, IntoIter: Send>,
    state: impl Fn() -> State + Sync,
    run: impl Fn(&mut State, Item) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let items = items.into_iter().enumerate();
    let most = items.size_hint().1.unwrap_or(usize::MAX);
    // The items are `None` after an error, and each result has its place from when its task begins.
    let shared = Mutex::new((Some(items), Vec::<Option<Result<T>>>::new()));
    share(most, &|| {
        let mut own_state = None;
        let mut guard = lock(&shared);
        while let Some((number, item)) = guard.0.as_mut().and_then(Iterator::next) {
            guard.1.push(None);
            drop(guard);
            let result = run(own_state.get_or_insert_with(&state), item);
            guard = lock(&shared);
            guard.0.take_if(|_| result.is_err());
            guard.1[number] = Some(result);
        }
    });
    let (_, results) = shared.into_inner().unwrap_or_else(PoisonError::into_inner);
    results.into_iter().flatten().collect()
}

pub fn try_map<Item, T: Send>(
    items: impl IntoIterator<Item = Item, IntoIter: Send>,
    run: impl Fn(Item) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    try_map_with(items, || (), |(), item| run(item))
}

pub fn map<Item, T: Send>(
    items: impl IntoIterator<Item = Item, IntoIter: Send>,
    run: impl Fn(Item) -> T + Sync,
) -> Vec<T> {
    try_map_with(items, || (), |(), item| Ok(run(item))).expect("no task returns an error")
}

pub fn try_for_each<Item>(
    items: impl IntoIterator<Item = Item, IntoIter: Send>,
    run: impl Fn(Item) -> Result<()> + Sync,
) -> Result<()> {
    try_map(items, run).map(drop)
}

pub fn for_each<Item>(
    items: impl IntoIterator<Item = Item, IntoIter: Send>,
    run: impl Fn(Item) + Sync,
) {
    let items = items.into_iter();
    let most = items.size_hint().1.unwrap_or(usize::MAX);
    let items = Mutex::new(items.fuse());
    share(most, &|| {
        let next = || lock(&items).next();
        while let Some(item) = next() {
            run(item);
        }
    });
}

/// Hands each task's result to `take`, in the order of the items. A thread keeps its result until
/// its turn comes, so no more results exist at a time than threads.
pub fn in_order<Item, State, T>(
    items: impl IntoIterator<Item = Item, IntoIter: Send>,
    state: impl Fn() -> State + Sync,
    run: impl Fn(&mut State, Item) -> Result<T> + Sync,
    take: impl FnMut(T) -> Result<()> + Send,
) -> Result<()> {
    // The task whose turn it is, or `None` after an error.
    let shared = Mutex::new((Some(0), take));
    let turn_changed = Condvar::new();
    let task = |state: &mut State, (number, item)| {
        let result = run(state, item);
        let mut guard = turn_changed
            .wait_while(lock(&shared), |(turn, _)| turn.is_some_and(|turn| turn != number))
            .unwrap_or_else(PoisonError::into_inner);
        let (turn, take) = &mut *guard;
        if turn.is_none() {
            return Ok(());
        }
        let taken = result.and_then(take);
        *turn = taken.is_ok().then_some(number + 1);
        turn_changed.notify_all();
        taken
    };
    try_map_with(items.into_iter().enumerate(), state, task).map(drop)
}

/// Runs `first` on the pool and `second` on this thread. Either may start tasks of its own, but
/// neither may wait for the other.
pub fn join<A: Send, B>(first: impl FnOnce() -> A + Send, second: impl FnOnce() -> B) -> (A, B) {
    if pool::count() < 2 || IS_IN_TASK.get() {
        return (first(), second());
    }
    let mut of_first = None;
    let of_second = pool::scope(|scope| {
        scope.submit(Box::new(|| of_first = Some(first())));
        second()
    });
    (of_first.expect("the scope waits for its job"), of_second)
}

/// An unstable sort: the slice is split at medians until each thread has a part.
pub fn sort_by<T: Send>(slice: &mut [T], compare: impl Fn(&T, &T) -> Ordering + Sync) {
    let wanted = pool::count().min(slice.len() / LEAST_SHARED_SORT);
    let mut parts = vec![slice];
    while parts.len() < wanted {
        let halves = map(parts, |part| {
            let (low, _, high) = part.select_nth_unstable_by(part.len() / 2, &compare);
            [low, high]
        });
        parts = halves.into_flattened();
    }
    for_each(parts, |part| part.sort_unstable_by(&compare));
}

pub fn sort_by_key<T: Send, Key: Ord>(slice: &mut [T], key: impl Fn(&T) -> Key + Sync) {
    sort_by(slice, |a, b| key(a).cmp(&key(b)));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::failure;

    fn below_700(task: usize) -> Result<usize> {
        if task < 700 { Ok(task) } else { Err(failure!("{task}")) }
    }

    #[test]
    fn results_come_in_order_up_to_the_first_error() {
        assert!(try_map(0..700, below_700).unwrap().into_iter().eq(0..700));
        assert_eq!(try_map(0..1000, below_700).unwrap_err().to_string(), "700");
        let mut taken = Vec::new();
        let take = |task| {
            taken.push(task);
            Ok(())
        };
        let error = in_order(0..1000, || (), |(), task| below_700(task), take).unwrap_err();
        assert_eq!(error.to_string(), "700");
        assert!(taken.into_iter().eq(0..700));
    }

    #[test]
    fn tasks_may_have_tasks() {
        let sums = map(0..50, |outer| map(0..outer, |inner| inner).iter().sum::<usize>());
        assert!(sums.into_iter().eq((0..50).map(|outer| (0..outer).sum::<usize>())));
    }

    #[test]
    fn the_shared_sort_agrees_with_the_plain_one() {
        let mut random = fastrand::Rng::with_seed(1);
        for length in [0, 1, 2 * LEAST_SHARED_SORT, 100_001] {
            let mut shared: Vec<_> = (0..length).map(|_| random.u16(..)).collect();
            let mut plain = shared.clone();
            plain.sort_unstable();
            sort_by_key(&mut shared, |&value| value);
            assert_eq!(shared, plain);
        }
    }
}
