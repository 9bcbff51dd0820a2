//! What `--version` prints. This is a crate of its own, so that a new commit rebuilds no library.

/// The version, and the commit in brackets where that is known.
pub const VERSION: &str = env!("IBB_VERSION");
