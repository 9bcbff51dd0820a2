//! The reader's threads. Lane `i` of `n` reads files `i`, `i + n` and so on, running ahead as far
//! as its memory goes, and all lanes hand their chunks to the same workers.

use std::sync::Arc;
use std::thread::{self, JoinHandle};

use crossbeam_channel::{Receiver, Sender, unbounded};

use super::chunks::{Event, FileReader, Job, receive};
use super::files::SequenceFile;
use super::parse::{Packer, Piece};
use super::plan::Plan;
use crate::error::{Error, Result};
use crate::failure;

/// Calls `consume` on this thread with the events of one file after another.
pub fn run(
    files: &[SequenceFile],
    packer: Packer,
    plan: Plan,
    mut consume: impl FnMut(Event) -> Result<()>,
) -> Result<()> {
    if plan.workers == 0 {
        let reader = FileReader { plan, packer: &packer, workers: None };
        return files.iter().try_for_each(|file| reader.read(file, &mut consume));
    }
    let packer = Arc::new(packer);
    let mut threads = Vec::new();
    let (workers, jobs) = unbounded::<Job>();
    for _ in 0..plan.workers {
        let (jobs, packer) = (jobs.clone(), Arc::clone(&packer));
        threads.push(spawn(move || jobs.into_iter().for_each(|job| job.run(&packer)))?);
    }
    let mut lanes = Vec::new();
    for first in 0..plan.lanes {
        let files: Vec<_> = files.iter().skip(first).step_by(plan.lanes).cloned().collect();
        let (packer, workers) = (Arc::clone(&packer), Some(workers.clone()));
        let ((sender, events), (receipts, receiver)) = (unbounded(), unbounded());
        threads.push(spawn(move || {
            lane(&FileReader { plan, packer: &packer, workers }, &files, &sender, &receiver);
        })?);
        lanes.push((events, receipts));
    }
    drop(workers);

    for (events, receipts) in lanes.iter().cycle().take(files.len()) {
        let mut ended = false;
        while !ended {
            // An error leaves the threads to end by themselves: a lane may be waiting on a pipe.
            let event = receive(events)?;
            ended = matches!(event, Event::End(_));
            let bytes = weight(&event);
            consume(event)?;
            let _ = receipts.send(bytes);
        }
    }
    drop(lanes);
    threads.into_iter().for_each(|thread| drop(thread.join()));
    Ok(())
}

fn lane(
    reader: &FileReader,
    files: &[SequenceFile],
    events: &Sender<Result<Event>>,
    receipts: &Receiver<u64>,
) {
    let mut waiting = 0;
    let mut emit = |event: Event| {
        let limit = if matches!(event, Event::AwaitTurn) { 0 } else { reader.plan.look_ahead };
        waiting += weight(&event);
        events.send(Ok(event)).map_err(|_| Error::ClosedPipe)?;
        while waiting > limit {
            waiting -= receipts.recv().map_err(|_| Error::ClosedPipe)?;
        }
        Ok(())
    };
    if let Err(error) = files.iter().try_for_each(|file| reader.read(file, &mut emit)) {
        let _ = events.send(Err(error));
    }
}

fn weight(event: &Event) -> u64 {
    let pieces = if let Event::Read { pieces, .. } = event { &pieces[..] } else { &[] };
    (size_of::<Event>() + pieces.iter().map(Piece::bytes).sum::<usize>()) as u64
}

fn spawn(work: impl FnOnce() + Send + 'static) -> Result<JoinHandle<()>> {
    let thread = thread::Builder::new().name("reader".to_owned()).spawn(work);
    thread.map_err(|error| failure!("cannot start a thread: {error}; lower -t"))
}
