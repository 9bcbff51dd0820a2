//! The errors with which a program stops early. Nothing recovers from one, so an error is only its
//! message and the kind of exit status that goes with it.

use std::{fmt, io};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Clone, Debug)]
pub enum Error {
    /// The work failed (status 1). The text names the file, the cause and the remedy.
    Failure(String),
    /// The call itself is wrong (status 2).
    Usage(String),
    /// Whoever read our output has gone, which ends the program quietly.
    ClosedPipe,
}

/// An [`Error::Failure`] with a formatted message.
#[macro_export]
#[doc(hidden)]
macro_rules! failure {
    ($($message:tt)*) => { $crate::error::Error::Failure(format!($($message)*)) };
}

/// An [`Error::Usage`] with a formatted message.
#[macro_export]
#[doc(hidden)]
macro_rules! usage {
    ($($message:tt)*) => { $crate::error::Error::Usage(format!($($message)*)) };
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Failure(message) | Self::Usage(message) => out.write_str(message),
            Self::ClosedPipe => out.write_str("the output pipe was closed"),
        }
    }
}

impl std::error::Error for Error {}

/// Our readers and writers put the file's name into their I/O errors, so the text carries over.
impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::Failure(error.to_string()),
        }
    }
}
