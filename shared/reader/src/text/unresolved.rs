//! Text that was inflated without its window, and the second step that puts the window in.

use std::ops::Range;
use std::sync::Arc;

use crossbeam_channel::{Receiver, Sender};
use flate2::Crc;

use super::deflate::{Output, REFERENCE, WINDOW};
use super::gzip::{Trailer, crc_of};
use ibb_runtime::compiled;

/// Outputs that are free for reuse. A new one costs more in page faults than in decoding.
#[derive(Clone)]
pub struct OutputPool {
    capacity: usize,
    free: (Sender<Output>, Receiver<Output>),
}

impl OutputPool {
    pub fn new(capacity: usize) -> Self {
        Self { capacity, free: crossbeam_channel::unbounded() }
    }

    pub fn take(&self) -> Output {
        self.free.1.try_recv().unwrap_or_else(|_| Output::new(self.capacity))
    }
}

/// A stretch of decoded symbols.
pub struct Unresolved {
    /// `None` only while it is dropped.
    output: Option<Output>,
    /// Where gzip members end among the symbols.
    member_ends: Vec<(usize, Trailer)>,
    pool: Sender<Output>,
}

impl Unresolved {
    pub fn new(output: Output, member_ends: Vec<(usize, Trailer)>, pool: &OutputPool) -> Self {
        Self { output: Some(output), member_ends, pool: pool.free.0.clone() }
    }

    pub fn symbols(&self) -> &[u16] {
        self.output.as_ref().map_or(&[], Output::symbols)
    }
}

impl Drop for Unresolved {
    fn drop(&mut self) {
        if let Some(mut output) = self.output.take() {
            output.clear();
            let _ = self.pool.send(output);
        }
    }
}

/// The byte that each symbol stands for.
pub struct Window(Box<[u8; 1 << 16]>);

impl Window {
    /// That of the start of a stream, where no valid match reaches into it.
    pub fn empty() -> Self {
        let mut bytes = Box::new([0; 1 << 16]);
        bytes.iter_mut().zip(0..=u8::MAX).for_each(|(place, byte)| *place = byte);
        Self(bytes)
    }

    /// That of the text after `text`, whose own window this is.
    pub fn after(&self, text: &Unresolved) -> Self {
        let mut next = Self::empty();
        let symbols = text.output.as_ref().map_or(&[][..], Output::last_window);
        self.resolve(symbols, &mut next.0[usize::from(REFERENCE)..][..WINDOW]);
        next
    }

    fn resolve(&self, symbols: &[u16], text: &mut [u8]) {
        let look_up = |symbols: &[u16], text: &mut [u8]| {
            text.iter_mut()
                .zip(symbols)
                .for_each(|(to, &symbol)| *to = self.0[usize::from(symbol)]);
        };
        let ((groups, last), (places, last_place)) =
            (symbols.as_chunks::<32>(), text.as_chunks_mut::<32>());
        compiled!(|| {
            for (group, place) in groups.iter().zip(places) {
                if group.iter().fold(0, |all, symbol| all | symbol) < REFERENCE {
                    *place = group.map(|symbol| symbol as u8);
                } else {
                    look_up(group, place);
                }
            }
        });
        look_up(last, last_place);
    }
}

/// The checksum of a stretch of text, and the trailer of the member if that ends with it.
pub type Checksum = (Crc, Option<Trailer>);

/// Part of an [`Unresolved`], which any thread can turn into text.
pub struct Part {
    pub text: Arc<Unresolved>,
    pub window: Arc<Window>,
    pub range: Range<usize>,
}

impl Part {
    /// Replaces `text` with its own, and gives the checksums of that in order.
    pub fn resolve(&self, text: &mut Vec<u8>) -> Vec<Checksum> {
        let Range { start, end } = self.range;
        text.resize(end - start, 0);
        self.window.resolve(&self.text.symbols()[start..end], text);
        let ends = &self.text.member_ends;
        let earlier = ends.partition_point(|&(at, _)| start > 0 && at <= start);
        let (mut checksums, mut done) = (Vec::new(), 0);
        for &(at, trailer) in ends[earlier..].iter().take_while(|&&(at, _)| at <= end) {
            checksums.push((crc_of(&text[done..at - start]), Some(trailer)));
            done = at - start;
        }
        checksums.push((crc_of(&text[done..]), None));
        checksums
    }
}
