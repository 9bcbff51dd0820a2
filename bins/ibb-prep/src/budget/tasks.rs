//! Runs numbered tasks on all threads, each thread with one state and one task at a time.
//!
//! Rayon's own iterators may start a second task on a thread that waits inside the first, so their
//! memory has no bound. These functions have one. A task must not call them again, since they
//! wait for every thread.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, PoisonError};

use ibb_runtime::error::Result;

/// The results of tasks `0..count`, in that order. The first error stops all threads.
pub fn map_tasks<State, T: Send>(
    count: usize,
    state: impl Fn() -> State + Sync,
    run: impl Fn(&mut State, usize) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let next = AtomicUsize::new(0);
    let work = || -> Result<Vec<(usize, T)>> {
        let (mut own_state, mut results) = (None, Vec::new());
        while let task = next.fetch_add(1, Relaxed)
            && task < count
        {
            let result = run(own_state.get_or_insert_with(&state), task);
            results.push((task, result.inspect_err(|_| next.store(count, Relaxed))?));
        }
        Ok(results)
    };
    let by_thread = if count > 1 { rayon::broadcast(|_| work()) } else { vec![work()] };
    let mut results = Vec::with_capacity(count);
    for own in by_thread {
        results.extend(own?);
    }
    results.sort_unstable_by_key(|&(task, _)| task);
    Ok(results.into_iter().map(|(_, result)| result).collect())
}

/// The same with one task for each item.
pub fn map_items<Item: Send, State, T: Send>(
    items: Vec<Item>,
    state: impl Fn() -> State + Sync,
    run: impl Fn(&mut State, Item) -> T + Sync,
) -> Vec<T> {
    let items: Vec<_> = items.into_iter().map(|item| Mutex::new(Some(item))).collect();
    let take = |task: usize| items[task].lock().unwrap_or_else(PoisonError::into_inner).take();
    let results =
        map_tasks(items.len(), state, |state, task| Ok(take(task).map(|item| run(state, item))));
    results.into_iter().flatten().flatten().collect()
}

/// Hands each task's result to `take`, in order. A thread keeps its result until its turn comes.
pub fn in_order<State, T>(
    count: usize,
    state: impl Fn() -> State + Sync,
    run: impl Fn(&mut State, usize) -> Result<T> + Sync,
    take: impl FnMut(T) -> Result<()> + Send,
) -> Result<()> {
    // The task whose turn it is, or `None` after an error.
    let (shared, turn_changed) = (Mutex::new((Some(0), take)), Condvar::new());
    map_tasks(count, state, |state, task| {
        let result = run(state, task);
        let guard = shared.lock().unwrap_or_else(PoisonError::into_inner);
        let mut guard = turn_changed
            .wait_while(guard, |(turn, _)| turn.is_some_and(|turn| turn != task))
            .unwrap_or_else(PoisonError::into_inner);
        let (turn, take) = &mut *guard;
        if turn.is_none() {
            return Ok(());
        }
        let taken = result.and_then(take);
        *turn = taken.is_ok().then_some(task + 1);
        turn_changed.notify_all();
        taken
    })?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use ibb_runtime::failure;

    use super::*;

    #[test]
    fn results_are_taken_in_order_up_to_the_first_error() {
        let mut taken = Vec::new();
        let run = |(): &mut (), task| if task < 700 { Ok(task) } else { Err(failure!("{task}")) };
        let take = |task| {
            taken.push(task);
            Ok(())
        };
        assert_eq!(in_order(1000, || (), run, take).unwrap_err().to_string(), "700");
        assert!(taken.into_iter().eq(0..700));
    }
}
