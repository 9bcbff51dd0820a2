//! A build held in mid-course, by giving it only part of its store.

use std::io::Write;
use std::process::{Child, Output, Stdio};
use std::thread;
use std::time::Duration;

use ibb_tests::Sandbox;
use rustix::process::{Pid, Signal, kill_process};

pub struct Paused {
    child: Child,
    rest: Vec<u8>,
}

impl Paused {
    /// `script` must `exec` the build, reading `x.words` from standard input.
    pub fn start(sandbox: &Sandbox, script: &str) -> Self {
        let mut store = sandbox.read("x.words");
        let rest = store.split_off(store.len() / 5 * 4);
        let mut command = sandbox.command(script);
        let mut child = command.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdin.as_mut().unwrap().write_all(&store).unwrap();
        Self { child, rest }
    }

    pub fn signal(mut self, signal: Signal) -> Output {
        let _still_open = self.child.stdin.take();
        kill_process(Pid::from_child(&self.child), signal).unwrap();
        self.child.wait_with_output().unwrap()
    }

    /// Ends the store here, as when `ibb-prep` dies.
    pub fn break_off(self) -> Output {
        self.child.wait_with_output().unwrap()
    }

    pub fn go_on(mut self) -> Output {
        // A build that fails stops reading.
        let _ = self.child.stdin.as_mut().unwrap().write_all(&self.rest);
        self.break_off()
    }
}

pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    for _ in 0..6000 {
        if holds() {
            return;
        }
        thread::sleep(Duration::from_millis(20));
    }
    panic!("waited in vain for {what}");
}
