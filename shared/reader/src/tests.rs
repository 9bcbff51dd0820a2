//! No plan may change what is read: each fast path is compared with the plain one, and with a model.

mod bam;
mod gzip;
mod harness;
mod text;
