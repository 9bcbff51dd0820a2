//! `ibb-build`, end to end.

mod bucket_files;
mod checkpoints;
mod habits;
mod iterations;
mod paused;
mod ranks;
mod samples;
mod stores;
