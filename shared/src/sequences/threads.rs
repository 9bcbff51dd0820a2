//! Reads several files at once, and delivers them in order.
//!
//! File thread `i` of `n` reads files `i`, `i + n` and so on. It runs ahead of the consumer by up
//! to one file, as far as its memory goes. All of them hand their chunks to the same workers.

use std::sync::Arc;

use crossbeam_channel::{Receiver, Sender, unbounded};

use super::files::SequenceFile;
use super::one_file::{Event, FileReader};
use super::parse::{Packer, Piece};
use super::plan::{LEAST_LOOK_AHEAD, Plan};
use super::workers::{Workers, receive, spawn};
use crate::error::{Error, Result};
use crate::process::scratch::Scratch;

/// Calls `consume` on this thread with the events of one file after another.
pub fn run(
    files: &[SequenceFile],
    packer: Packer,
    plan: Plan,
    scratch: &Scratch,
    mut consume: impl FnMut(Event) -> Result<()>,
) -> Result<()> {
    let (workers, mut threads) = Workers::start(plan.workers)?;
    let reader = FileReader { plan, packer: Arc::new(packer), workers, scratch: scratch.clone() };
    if plan.workers == 0 {
        return files.iter().try_for_each(|file| reader.read(file, &mut consume));
    }
    let mut channels = Vec::new();
    for first in 0..plan.file_threads {
        let files: Vec<_> = files.iter().skip(first).step_by(plan.file_threads).cloned().collect();
        let ((sender, events), (receipts, receiver)) = (unbounded(), unbounded());
        let reader = reader.clone();
        threads.push(spawn("read", move || read_ahead(&reader, &files, &sender, &receiver))?);
        channels.push((events, receipts));
    }
    drop(reader);

    for (events, receipts) in channels.iter().cycle().take(files.len()) {
        let mut ended = false;
        while !ended {
            // An error leaves the threads to end by themselves: one may be waiting on a pipe.
            let event = receive(events)??;
            ended = matches!(event, Event::End(_));
            let bytes = memory_of(&event);
            consume(event)?;
            let _ = receipts.send(bytes);
        }
    }
    drop(channels);
    threads.into_iter().for_each(|thread| drop(thread.join()));
    Ok(())
}

/// A receipt gives the memory of an event that has been consumed.
fn read_ahead(
    reader: &FileReader,
    files: &[SequenceFile],
    events: &Sender<Result<Event>>,
    receipts: &Receiver<u64>,
) {
    let mut waiting = 0;
    let mut emit = |event: Event| {
        let limit = match event {
            Event::Read { .. } => reader.plan.look_ahead,
            Event::AwaitTurn => 0,
            Event::End(_) => reader.plan.look_ahead.min(LEAST_LOOK_AHEAD),
        };
        waiting += memory_of(&event);
        events.send(Ok(event)).map_err(|_| Error::ClosedPipe)?;
        waiting -= receipts.try_iter().sum::<u64>();
        while waiting > limit {
            waiting -= receipts.recv().map_err(|_| Error::ClosedPipe)?;
        }
        Ok(())
    };
    if let Err(error) = files.iter().try_for_each(|file| reader.read(file, &mut emit)) {
        let _ = events.send(Err(error));
    }
}

fn memory_of(event: &Event) -> u64 {
    let pieces = if let Event::Read { pieces, .. } = event { &pieces[..] } else { &[] };
    (size_of::<Event>() + pieces.iter().map(Piece::bytes).sum::<usize>()) as u64
}
