//! Reads several files at once, and delivers them in order.
//!
//! File thread `i` of `n` reads files `i`, `i + n` and so on, and runs ahead of the consumer by up
//! to one large file. All of them hand their chunks to the pool.

mod backlog;
mod sender;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam_channel::{bounded, unbounded};

use super::files::{Effort, SequenceFile};
use super::one_file::{Event, FileReader};
use super::parse::Packer;
use super::plan::Plan;
use super::workers::{Workers, receive};
use ibb_runtime::error::Result;
use ibb_runtime::process::scratch::Scratch;
use ibb_runtime::threads::{Thread, spawn};
use sender::{ConsumerState, EventSender, Message};

/// Calls `consume` on this thread with the events of one file after another.
pub fn run(
    files: &[SequenceFile],
    packer: Packer,
    plan: Plan,
    scratch: &Scratch,
    mut consume: impl FnMut(Event) -> Result<()>,
) -> Result<()> {
    let workers = if plan.workers > 0 { Workers::Pool } else { Workers::ThisThread };
    let reader = FileReader { plan, packer: Arc::new(packer), workers, scratch: scratch.clone() };
    // The files are dealt out once it is known how many threads the system has given.
    let start = |_| {
        let (assign, assignment) = bounded::<(Vec<_>, EventSender)>(1);
        let reader = reader.clone();
        let read = move || {
            assignment.iter().for_each(|(files, sender)| read_ahead(&reader, &files, sender))
        };
        spawn("read", read).ok().map(|thread| (assign, thread))
    };
    let (assigners, threads): (Vec<_>, Vec<_>) =
        (0..plan.file_threads.min(plan.workers)).map_while(start).unzip();
    if threads.is_empty() {
        return files.iter().try_for_each(|file| reader.read(file, &mut consume));
    }
    let consumer = Arc::<ConsumerState>::default();
    let mut channels = Vec::new();
    for (first, assign) in assigners.into_iter().enumerate() {
        let files = files.iter().cloned().enumerate().skip(first).step_by(threads.len()).collect();
        let (messages, from_thread) = unbounded();
        let (to_thread, receipts) = unbounded();
        let sender = EventSender {
            messages,
            receipts,
            consumer: Arc::clone(&consumer),
            look_ahead: plan.look_ahead,
            scratch: Some(scratch.clone()),
            waiting: 0,
            backlog: None,
        };
        let _ = assign.send((files, sender));
        channels.push((from_thread, to_thread));
    }

    // An error leaves the threads to end by themselves: one may be waiting on a pipe.
    for (number, (messages, receipts)) in (0..files.len()).zip(channels.iter().cycle()) {
        consumer.file.store(number, Relaxed);
        let mut ended = false;
        while !ended {
            consumer.is_idle.store(messages.is_empty(), Relaxed);
            let message = receive(messages)?;
            consumer.is_idle.store(false, Relaxed);
            match message {
                Message::Event(event, memory) => {
                    ended = matches!(event, Event::End(_));
                    consume(event)?;
                    let _ = receipts.send(memory);
                }
                Message::Backlog(backlog) => {
                    backlog.replay(|portions, file_bytes| {
                        consume(Event::Read { portions, file_bytes })
                    })?;
                }
                Message::Failed(error) => return Err(error),
            }
        }
    }
    drop(channels);
    threads.into_iter().for_each(Thread::join);
    Ok(())
}

fn read_ahead(reader: &FileReader, files: &[(usize, SequenceFile)], mut sender: EventSender) {
    let outcome = files.iter().try_for_each(|(number, file)| {
        reader.read(file, &mut |event| sender.send(event, *number, file.effort > Effort::None))
    });
    if let Err(error) = outcome {
        let _ = sender.post(Message::Failed(error));
    }
}
