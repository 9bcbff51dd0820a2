//! Deals an iteration's tasks out to the workers. Each gets a queue of neighbouring buckets, which
//! are mostly those that it had the last time and that its caches still hold. A worker that has
//! emptied its own queue helps with the others. The queues have no locks.

use std::cmp::Reverse;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crossbeam_channel::Receiver;

/// Small tasks go together, so that a queue has about this many entries however many buckets it has.
const ENTRIES: u64 = 32;
/// Up to this many workers are often late, since the store's threads take their cores.
const FEW: usize = 4;

pub struct Queues<'a, T>(Vec<Queue<'a, T>>);

struct Queue<'a, T> {
    entries: Receiver<&'a mut [T]>,
    has_worker: AtomicBool,
}

impl<'a, T> Queues<'a, T> {
    /// `count` queues of about equal cost.
    pub fn new(mut tasks: &'a mut [T], cost_of: impl Fn(&T) -> u64, count: usize) -> Self {
        let each = tasks.iter().map(&cost_of).sum::<u64>() / count as u64 + 1;
        let (mut entries, mut dealt): (Vec<Vec<_>>, _) =
            ((0..count).map(|_| Vec::new()).collect(), 0);
        while !tasks.is_empty() {
            let mut taken = 0;
            let mut cost = 0;
            while taken < tasks.len() && cost <= each / ENTRIES {
                (taken, cost) = (taken + 1, cost + cost_of(&tasks[taken]));
            }
            let entry = tasks.split_off_mut(..taken).expect("within the tasks");
            entries[((dealt + cost / 2) / each) as usize].push((cost, entry));
            dealt += cost;
        }
        let queue = |mut entries: Vec<(u64, &'a mut [T])>| {
            // The costliest go first, so that the last ones even out.
            entries.sort_unstable_by_key(|&(cost, _)| Reverse(cost));
            let (sender, receiver) = crossbeam_channel::bounded(entries.len());
            entries.into_iter().for_each(|(_, entry)| drop(sender.send(entry)));
            Queue { entries: receiver, has_worker: AtomicBool::new(false) }
        };
        Self(entries.into_iter().map(queue).collect())
    }

    /// Takes the queue with this number, or else the next that has no worker. There must be as many
    /// calls as queues.
    pub fn claim(&self, preferred: usize) -> usize {
        let mut numbers = (preferred..preferred + self.0.len()).map(|number| number % self.0.len());
        numbers
            .find(|&number| !self.0[number].has_worker.swap(true, Relaxed))
            .expect("a free queue")
    }

    /// The tasks of a claimed queue, and then what is left in the others. Those of a worker that is
    /// still waking are left to it, unless the workers are few.
    pub fn tasks(&self, own: usize) -> impl Iterator<Item = &'a mut T> {
        let (earlier, later) = self.0.split_at(own);
        let is_open = |queue: &&Queue<'a, T>| self.0.len() <= FEW || queue.has_worker.load(Relaxed);
        later
            .iter()
            .chain(earlier)
            .filter(is_open)
            .flat_map(|queue| queue.entries.try_iter().flatten())
    }

    pub fn clear(&self) {
        self.0.iter().for_each(|queue| queue.entries.try_iter().for_each(drop));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_worker_takes_its_own_tasks_and_then_those_of_workers_that_have_begun() {
        let mut tasks = [10, 30, 25, 15, 19, 21, 39, 41];
        let queues = Queues::new(&mut tasks, |&cost| cost, 5);
        let taken = |own| Vec::from_iter(queues.tasks(own).map(|cost| *cost));
        assert_eq!([queues.claim(4), queues.claim(4), queues.claim(2)], [4, 0, 2]);
        assert_eq!(taken(2), [21, 19, 41, 30, 10]);
        assert_eq!(taken(queues.claim(0)), [25, 15]);
    }

    #[test]
    fn one_of_few_workers_takes_the_tasks_of_those_that_are_late() {
        let mut tasks = [10, 30, 25, 15];
        let queues = Queues::new(&mut tasks, |&cost| cost, 2);
        let taken = Vec::from_iter(queues.tasks(queues.claim(1)).map(|cost| *cost));
        assert_eq!(taken, [25, 15, 30, 10]);
    }
}
