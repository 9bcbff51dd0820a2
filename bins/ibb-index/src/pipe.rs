//! Runs the two programs, relays what they tell each other, and says once how the job ended.
//!
//! `ibb_runtime::process::supervisor` is their side of this.

use std::ffi::OsString;
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender};
use ibb_runtime::error::{Error, Result};
use ibb_runtime::process::size::MIB;
use ibb_runtime::process::supervisor::Message;
use ibb_runtime::process::{interrupt, report};
use ibb_runtime::{failure, threads};
use rustix::io::FdFlags;
use rustix::process::{Pid, Signal, kill_process};

use crate::programs::Program;

/// How soon a signal is passed on.
const PAUSE: Duration = Duration::from_millis(20);

pub struct Pipe {
    pub prep: Vec<OsString>,
    pub build: Vec<OsString>,
    /// For both together.
    pub memory: u64,
    /// Whether to stop at input that another tool might read differently.
    pub heeds_oddities: bool,
}

/// Why a job did not come to its end.
pub enum Stop {
    Failed(Error),
    /// Somebody or something killed one of the programs.
    Killed(Error),
    /// A program has said why by itself, and ended with this status.
    Told(i32),
}

impl Stop {
    pub fn into_error(self) -> Error {
        match self {
            Self::Failed(error) | Self::Killed(error) => error,
            Self::Told(status) => interrupt::exit(status),
        }
    }
}

impl<E: Into<Error>> From<E> for Stop {
    fn from(error: E) -> Self {
        Self::Failed(error.into())
    }
}

/// What a program has said; `None` when it has ended.
type Event = (Program, Option<Message>);

/// One of the two programs.
struct Stage {
    program: Program,
    child: Child,
    socket: UnixStream,
    status: Option<ExitStatus>,
    /// Whether it was told to end, so that its end is no cause of anything.
    is_cancelled: bool,
    error: Option<String>,
    summary: Option<Message>,
}

impl Pipe {
    pub fn run(&self) -> Result<(), Stop> {
        let (sender, events) = crossbeam_channel::unbounded();
        let (store_reader, store_writer) = io::pipe()?;
        // From here on, a signal waits for the programs, which may have a checkpoint to save.
        interrupt::defer(true);
        let mut build =
            self.start(Program::Build, store_reader.into(), Stdio::inherit(), &sender)?;
        let mut prep = self.start(Program::Prep, Stdio::inherit(), store_writer.into(), &sender)?;
        self.supervise(&mut prep, &mut build, &events)?;
        if let Some(stop) = prep.stop().or_else(|| build.stop()) {
            interrupt::defer(false);
            return Err(stop);
        }
        summarise(prep.summary, build.summary);
        Ok(())
    }

    fn start(
        &self,
        program: Program,
        input: Stdio,
        output: Stdio,
        events: &Sender<Event>,
    ) -> Result<Stage> {
        let (socket, its_end) = UnixStream::pair()?;
        // The other program must not inherit it, and does not, since it is closed on return.
        rustix::io::fcntl_setfd(&its_end, FdFlags::empty()).map_err(io::Error::from)?;
        let child = Command::new(program.path()?)
            .arg(format!("--supervisor={}", its_end.as_raw_fd()))
            .arg(format!("--memory={}", self.memory))
            .args(if program == Program::Prep { &self.prep } else { &self.build })
            .stdin(input)
            .stdout(output)
            .spawn()
            .map_err(|error| failure!("cannot start {}: {error}", program.name()))?;
        let incoming = socket.try_clone()?;
        let events = events.clone();
        threads::spawn(program.name(), move || {
            for message in Message::all_from(incoming).map(Some).chain([None]) {
                let _ = events.send((program, message));
            }
        })?;
        let status = None;
        Ok(Stage {
            program,
            child,
            socket,
            status,
            is_cancelled: false,
            error: None,
            summary: None,
        })
    }

    /// Returns when both have ended.
    fn supervise(
        &self,
        prep: &mut Stage,
        build: &mut Stage,
        events: &Receiver<Event>,
    ) -> Result<()> {
        let mut passed_on = None;
        let mut oddity = None;
        while prep.status.is_none() || build.status.is_none() {
            if let Some(signal) = interrupt::pending().filter(|_| passed_on.is_none()) {
                passed_on = Some(signal);
                // A terminal sends them SIGINT itself, and a second would cut a checkpoint short.
                let signal = Signal::from_named_raw(signal).filter(|&it| it != Signal::INT);
                build.cancel(signal.unwrap_or(Signal::TERM));
                prep.cancel(signal.unwrap_or(Signal::TERM));
            }
            let Ok((program, message)) = events.recv_timeout(PAUSE) else { continue };
            let (stage, other) = match program {
                Program::Prep => (&mut *prep, &mut *build),
                Program::Build => (&mut *build, &mut *prep),
            };
            match message {
                Some(Message::Error(text)) => drop(stage.error.get_or_insert(text)),
                Some(summary @ Message::Summary(..)) => stage.summary = Some(summary),
                Some(Message::Oddity(text)) if self.heeds_oddities && oddity.is_none() => {
                    oddity = Some(text);
                    other.cancel(Signal::TERM);
                    stage.cancel(Signal::TERM);
                }
                // ibb-build writes nothing before it has heard what ibb-prep holds.
                Some(_) if oddity.is_some() => {}
                Some(message) => drop(message.send(&other.socket)),
                None => {
                    let status = *stage.status.insert(stage.child.wait()?);
                    match program {
                        Program::Prep if oddity.is_none() => {
                            Message::Holds(0).send(&other.socket);
                        }
                        Program::Build if !status.success() => other.cancel(Signal::TERM),
                        _ => {}
                    }
                }
            }
        }
        oddity.map_or(Ok(()), |text| {
            interrupt::defer(false);
            Err(Error::Failure(text))
        })
    }
}

impl Stage {
    fn cancel(&mut self, signal: Signal) {
        if self.status.is_none() && self.child.try_wait().is_ok_and(|status| status.is_none()) {
            self.is_cancelled = true;
            let _ = kill_process(Pid::from_child(&self.child), signal);
            // Where the caller has had that signal ignored, this ends the program.
            Message::Cancel.send(&self.socket);
        }
    }

    /// `None` if it succeeded, or ended only because the other did.
    fn stop(&mut self) -> Option<Stop> {
        let status = self.status.expect("both have ended");
        let is_pipe_closed = status.signal() == Some(Signal::PIPE.as_raw());
        let name = self.program.name();
        match (status.code(), self.error.take(), status.signal()) {
            (Some(0), ..) => None,
            (Some(2), Some(text), _) => Some(Stop::Failed(Error::Usage(text))),
            (_, Some(text), _) => Some(Stop::Failed(Error::Failure(text))),
            // Some systems report a failed `exec` only by this status.
            (Some(127), None, _) => Some(Stop::Failed(failure!(
                "cannot start {name}; see whether it was built for this system"
            ))),
            (Some(status), None, _) => Some(Stop::Told(status)),
            _ if is_pipe_closed => {
                (self.program == Program::Build).then_some(Stop::Killed(Error::ClosedPipe))
            }
            (.., signal) if signal == Some(Signal::KILL.as_raw()) => Some(Stop::Killed(failure!(
                "{name} was killed (SIGKILL); if the system was short of memory, give a lower \
                 --memory"
            ))),
            _ if self.is_cancelled && self.program == Program::Prep => None,
            _ => Some(Stop::Killed(failure!("{name} was ended from outside ({status})"))),
        }
    }
}

fn summarise(prep: Option<Message>, build: Option<Message>) {
    if let (Some(Message::Summary(amount, prep, read)), Some(Message::Summary(_, build, written))) =
        (prep, build)
    {
        let [prep, build] = [prep, build].map(|bytes| bytes.div_ceil(MIB));
        let peak = format!("{prep} MiB in ibb-prep and {build} MiB in ibb-build");
        report::summary_line(&amount, &peak, &(read + &written));
    }
}
