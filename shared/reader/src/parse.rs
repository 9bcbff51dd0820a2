//! From the chunks of a file to packed letters and the starts of records.
//!
//! Each format has two parsers. One defines what a file may hold, and reads it from front to back.
//! The other reads only tidy records, but can begin anywhere, and so runs on all threads. Its
//! result, the body of a chunk, is a guess that counts only if the first parser agrees on where it
//! begins.

mod bam;
mod growing_planes;
pub mod letters;
mod pack;
mod portion;
mod quick;
mod tolerant;

pub use growing_planes::GrowingPlanes;
pub use pack::Packer;
pub use portion::{Deliver, Portion};
pub use quick::TextFormat;

use super::counts::FileReport;
use ibb_runtime::error::Result;
use ibb_runtime::process::scratch::Scratch;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Text(TextFormat),
    Bam,
}

impl Format {
    /// What the first bytes of a file suggest.
    pub fn of(head: &[u8]) -> Option<Self> {
        match head {
            [b'>', ..] => Some(Self::Text(TextFormat::Fasta)),
            [b'@', ..] => Some(Self::Text(TextFormat::Fastq)),
            _ => head.starts_with(bam::MAGIC).then_some(Self::Bam),
        }
    }
}

pub enum Body {
    Text(quick::Body),
    Bam(bam::Body),
}

impl Body {
    /// `None` leaves the whole chunk to the [`FileParser`].
    pub fn parse(chunk: &[u8], format: Format, packer: &Packer) -> Option<Self> {
        match format {
            Format::Text(format) => quick::parse(chunk, format, packer).map(Self::Text),
            Format::Bam => bam::Body::parse(chunk, packer).map(Self::Bam),
        }
    }
}

/// The parser that sees a whole file in order.
pub enum FileParser<'a> {
    /// With the format that the file seemed to have.
    Text(Box<tolerant::Parser<'a>>, Option<Format>),
    Bam(Box<bam::Parser<'a>>),
}

impl<'a> FileParser<'a> {
    pub fn new(format: Option<Format>, packer: &'a Packer, scratch: &'a Scratch) -> Self {
        match format {
            Some(Format::Bam) => Self::Bam(Box::new(bam::Parser::new(packer, scratch))),
            _ => Self::Text(Box::new(tolerant::Parser::new(packer)), format),
        }
    }

    /// The format that the coming chunks are likely to have.
    pub fn format(&self) -> Option<Format> {
        match self {
            Self::Text(parser, first) => parser.format().map(Format::Text).or(*first),
            Self::Bam(_) => Some(Format::Bam),
        }
    }

    pub fn read(&mut self, chunk: &[u8], body: Option<Body>, deliver: Deliver) -> Result<()> {
        match (self, body) {
            (Self::Text(parser, _), Some(Body::Text(body))) => {
                parser.read(chunk, Some(body), deliver)
            }
            (Self::Text(parser, _), _) => parser.read(chunk, None, deliver),
            (Self::Bam(parser), Some(Body::Bam(body))) => parser.read(chunk, Some(body), deliver),
            (Self::Bam(parser), _) => parser.read(chunk, None, deliver),
        }
    }

    pub fn finish(self, deliver: Deliver) -> Result<FileReport> {
        match self {
            Self::Text(parser, _) => parser.finish(deliver),
            Self::Bam(parser) => parser.finish(deliver),
        }
    }
}
