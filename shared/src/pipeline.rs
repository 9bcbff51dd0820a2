//! Three stages that work side by side on a stream of pieces. The calling thread fills them, the
//! pool works on them, and one more thread takes them in order. A fixed number of pieces go round,
//! which bounds the memory.

use std::thread;

use crossbeam_channel::{Receiver, bounded};

use crate::error::{Error, Result};
use crate::process::threads::spawn;

/// Hands a piece on, and puts a free one in its place.
pub type Submit<'a, T> = &'a mut dyn FnMut(&mut T) -> Result<()>;

/// Calls `fill`, `work` and `consume` on piece after piece, until `fill` returns `false`. The calls
/// of `work` overlap but begin in order, so one may wait for an earlier one. With one piece
/// `in_flight`, the calling thread does everything. What was filled before an error is consumed.
pub fn run<T: Default + Send>(
    in_flight: usize,
    mut fill: impl FnMut(&mut T) -> Result<bool>,
    work: impl Fn(&mut T) + Sync,
    consume: impl FnMut(&mut T) -> Result<()> + Send,
) -> Result<()> {
    let produce = |piece: &mut T, submit: Submit<'_, T>| {
        while fill(piece)? {
            submit(piece)?;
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
        return produce(&mut T::default(), &mut |piece| {
            work(piece);
            consume(piece)
        });
    }
    thread::scope(|threads| {
        let (recycle, free) = bounded(in_flight);
        let (enqueue, queue) = bounded::<Receiver<T>>(in_flight);
        let consumer = spawn(threads, "consume", move || {
            let mut pieces = queue.iter().flatten();
            pieces.try_for_each(|mut piece| consume(&mut piece).map(|()| drop(recycle.send(piece))))
        })?;
        let mut free = (1..in_flight).map(|_| T::default()).chain(free);
        let produced = rayon::in_place_scope_fifo(|pool| {
            produce(&mut T::default(), &mut |place| {
                // These channels close only if the consumer has failed.
                let ((deliver, promise), mut piece) = (bounded(1), std::mem::take(place));
                enqueue.send(promise).map_err(|_| Error::ClosedPipe)?;
                pool.spawn_fifo(move |_| {
                    work(&mut piece);
                    drop(deliver.send(piece));
                });
                *place = free.next().ok_or(Error::ClosedPipe)?;
                Ok(())
            })
        });
        drop(enqueue);
        // The consumer's error is about an earlier piece.
        consumer.join().expect("a panic ends the process").and(produced)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::failure;

    #[test]
    fn pieces_are_consumed_in_order_up_to_the_earliest_error() {
        for (in_flight, unconsumable) in [(1, 2000), (5, 2000), (1, 1398), (5, 1398)] {
            let (mut numbers, mut consumed) = (0..700, Vec::new());
            let fill = |piece: &mut u32| {
                *piece = numbers.next().ok_or_else(|| failure!("fill"))?;
                Ok(true)
            };
            let consume = |piece: &mut u32| {
                consumed.push(*piece);
                if *piece == unconsumable { Err(failure!("consume")) } else { Ok(()) }
            };
            let error = run(in_flight, fill, |piece| *piece *= 2, consume).unwrap_err();
            assert_eq!(error.to_string(), if unconsumable < 2000 { "consume" } else { "fill" });
            assert!(consumed.into_iter().eq((0..1400).step_by(2)));
        }
    }
}
