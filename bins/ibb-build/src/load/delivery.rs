//! What the thread that reads the store sends to the engine's thread.

use crate::words::batch::Batch;
use crate::words::column::ColumnPage;

/// Deliveries cross between the threads in parcels of about this size.
pub const PARCEL_BYTES: usize = 1 << 19;

pub enum Content {
    Letters(ColumnPage),
    Starts(Batch),
}

pub struct Delivery {
    /// The number of remaining iterations at which it is needed.
    pub due: u64,
    /// A hash of all starts up to here.
    pub fingerprint: u64,
    pub content: Content,
}
