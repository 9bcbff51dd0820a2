//! How far a stage has come, and how long it has to go.

use std::io::{self, IsTerminal, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crossbeam_channel::{RecvTimeoutError, Sender};

use super::line::{CLEAR_LINE, detail, is_silenced, print};
use crate::threads::{self, Thread};

/// Shows a stage's progress until it is dropped: a bar on a terminal, a line a minute in a log.
/// With `-v`, the stage's time follows.
pub struct Progress {
    stage: &'static str,
    begun: Instant,
    done: Arc<AtomicU64>,
    painter: Option<(Sender<()>, Thread<()>)>,
}

impl Progress {
    /// Without a `total`, the amount done is shown in millions.
    pub fn start(stage: &'static str, total: Option<u64>) -> Self {
        Self::resume(stage, 0, total)
    }

    /// For a stage that has no measure of its progress, or whose steps show their own.
    pub fn timed(stage: &'static str) -> Self {
        Self { stage, begun: Instant::now(), done: Arc::default(), painter: None }
    }

    /// For a stage of which `already` was done before this process began.
    pub fn resume(stage: &'static str, already: u64, total: Option<u64>) -> Self {
        let done = Arc::new(AtomicU64::new(already));
        let begun = Instant::now();
        let painter = (!is_silenced()).then(|| {
            let (stop, stopped) = crossbeam_channel::bounded(0);
            let done = Arc::clone(&done);
            let on_terminal = io::stderr().is_terminal();
            let pause = Duration::from_millis(if on_terminal { 500 } else { 60_000 });
            let paint = move || {
                while stopped.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
                    let state = describe(already, done.load(Relaxed), total, begun.elapsed());
                    print(&format!("{stage} {state}"), if on_terminal { "" } else { "\n" });
                }
                if on_terminal && begun.elapsed() >= pause {
                    let _ = io::stderr().write_all(CLEAR_LINE.as_bytes());
                }
            };
            // The work can do without a display if the system has no thread for it.
            threads::spawn("progress", paint).ok().map(|painter| (stop, painter))
        });
        Self { stage, begun, done, painter: painter.flatten() }
    }

    pub fn advance(&self, amount: u64) {
        self.done.fetch_add(amount, Relaxed);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some((stop, painter)) = self.painter.take() {
            drop(stop);
            painter.join();
        }
        detail(&format!("{}: {:.2} s", self.stage, self.begun.elapsed().as_secs_f64()));
    }
}

fn describe(already: u64, done: u64, total: Option<u64>, elapsed: Duration) -> String {
    let Some(total) = total.filter(|&total| total >= done.max(1)) else {
        return format!("{} million", done / 1_000_000);
    };
    let percent = (u128::from(done) * 100 / u128::from(total)) as usize;
    let bar = format!("[{:<20}] {percent}%", "#".repeat(percent / 5));
    if done == already {
        return bar;
    }
    let left = (elapsed.as_secs_f64() * (total - done) as f64 / (done - already) as f64) as u64;
    format!("{bar}, {}:{:02}:{:02} left", left / 3600, left / 60 % 60, left % 60)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn time_left_follows_from_the_pace_of_this_process() {
        let line = describe(10, 40, Some(100), Duration::from_secs(1900));
        assert_eq!(line, "[########            ] 40%, 1:03:20 left");
    }
}
