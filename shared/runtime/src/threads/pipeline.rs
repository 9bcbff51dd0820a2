//! Three stages that work side by side on a stream of chunks. The calling thread fills them, the
//! pool works on them, and one more thread takes them in order. A fixed number of chunks go round,
//! which bounds the memory.

use crossbeam_channel::{Receiver, bounded};

use super::pool;
use super::start::beside;
use crate::error::{Error, Result};

/// Hands a chunk on, and puts a free one in its place.
pub type Submit<'a, T> = &'a mut dyn FnMut(&mut T) -> Result<()>;

/// Calls `fill`, `work` and `consume` on chunk after chunk, until `fill` returns `false`. The calls
/// of `work` overlap but begin in order, so one may wait for an earlier one. With one chunk
/// `in_flight`, the calling thread does everything. What was filled before an error is consumed.
pub fn run<T: Default + Send>(
    in_flight: usize,
    mut fill: impl FnMut(&mut T) -> Result<bool>,
    work: impl Fn(&mut T) + Sync,
    consume: impl FnMut(&mut T) -> Result<()> + Send,
) -> Result<()> {
    let produce = |chunk: &mut T, submit: Submit<'_, T>| {
        while fill(chunk)? {
            submit(chunk)?;
        }
        Ok(())
    };
    feed(in_flight, produce, work, consume)
}

/// [`run`] for a first stage that has a loop of its own.
pub fn feed<T: Default + Send>(
    in_flight: usize,
    produce: impl FnOnce(&mut T, Submit<'_, T>) -> Result<()>,
    work: impl Fn(&mut T) + Sync,
    mut consume: impl FnMut(&mut T) -> Result<()> + Send,
) -> Result<()> {
    let work = &work;
    if in_flight < 2 {
        return produce(&mut T::default(), &mut |chunk| {
            work(chunk);
            consume(chunk)
        });
    }
    let (recycle, free) = bounded(in_flight);
    let (enqueue, queue) = bounded::<Receiver<T>>(in_flight);
    let consume_all = move || {
        let mut chunks = queue.iter().flatten();
        chunks.try_for_each(|mut chunk| consume(&mut chunk).map(|()| drop(recycle.send(chunk))))
    };
    let mut free = (1..in_flight).map(|_| T::default()).chain(free);
    // The consumer's error is about an earlier chunk, and so comes first.
    beside("consume", consume_all, move || {
        pool::scope(|pool| {
            produce(&mut T::default(), &mut |place| {
                let (deliver, promise) = bounded(1);
                let mut chunk = std::mem::take(place);
                // These channels close only if the consumer has failed.
                enqueue.send(promise).map_err(|_| Error::ClosedPipe)?;
                pool.submit(Box::new(move || {
                    work(&mut chunk);
                    drop(deliver.send(chunk));
                }));
                *place = free.next().ok_or(Error::ClosedPipe)?;
                Ok(())
            })
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::failure;

    #[test]
    fn chunks_are_consumed_in_order_up_to_the_earliest_error() {
        for (in_flight, unconsumable) in [(1, 2000), (5, 2000), (1, 1398), (5, 1398)] {
            let (mut numbers, mut consumed) = (0..700, Vec::new());
            let fill = |chunk: &mut u32| {
                *chunk = numbers.next().ok_or_else(|| failure!("fill"))?;
                Ok(true)
            };
            let consume = |chunk: &mut u32| {
                consumed.push(*chunk);
                if *chunk == unconsumable { Err(failure!("consume")) } else { Ok(()) }
            };
            let error = run(in_flight, fill, |chunk| *chunk *= 2, consume).unwrap_err();
            assert_eq!(error.to_string(), if unconsumable < 2000 { "consume" } else { "fill" });
            assert!(consumed.into_iter().eq((0..1400).step_by(2)));
        }
    }
}
