//! Tells from its beginning whether a file holds sequences, so that no output replaces it.
//!
//! The answer must be "no" for all that IBB writes, some of which begins with `>` or `@` by chance.

use std::fs::File;
use std::io::Read;
use std::os::unix::fs::FileExt;

use ibb_runtime::process::habits::SequenceFormat;

use crate::text::{self, Codec};

const HEAD_BYTES: u64 = 1 << 12;
/// A shorter first line of bases may be a name, or packed bases.
const SHORTEST_LINE: usize = 8;
/// The text of a BWT has a `$` somewhere. One that has none this far is still taken for a BWT.
const LONGEST_LINE: u64 = 64 << 20;

pub fn sequence_format(file: File) -> Option<SequenceFormat> {
    let mut signature = [0; Codec::HEAD_BYTES];
    let count = file.read_at(&mut signature, 0).ok()?;
    let is_compressed = Codec::of(&signature[..count]).is_some();
    let mut text = text::decode(file).ok()?;
    let mut head = Vec::new();
    // What came before any damage is enough to go by.
    let _ = text.by_ref().take(HEAD_BYTES).read_to_end(&mut head);
    if head.starts_with(b"BAM\x01") {
        return Some(SequenceFormat::Bam);
    }
    let is_binary = |byte: &u8| matches!(byte, 0..=8 | 0x0e..=0x19 | 0x1b..=0x1f);
    if head.iter().any(is_binary) {
        return None;
    }
    let lines =
        head.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&head).split(|byte| b"\r\n".contains(byte));
    let lines: Vec<_> =
        lines.map(<[u8]>::trim_ascii).filter(|line| !matches!(line, [] | [b';', ..])).collect();
    let is_name_list = lines.iter().take(2).all(|line| is_name_and_length(line));
    match lines.first()?[0] {
        b'>' | b'@' if is_name_list || (lines.len() < 2 && head.len() < HEAD_BYTES as usize) => {
            None
        }
        b'>' if is_compressed => Some(SequenceFormat::CompressedFasta),
        b'>' => Some(SequenceFormat::Fasta),
        b'@' => Some(SequenceFormat::Fastq),
        _ => {
            let is_base = |byte: &u8| b"ACGTUN".contains(&byte.to_ascii_uppercase());
            let has_only_bases = lines.iter().copied().flatten().all(is_base);
            (has_only_bases
                && lines[0].len() >= SHORTEST_LINE
                && (lines.len() > 1 || ends_unmarked(text)))
            .then_some(SequenceFormat::Lines)
        }
    }
}

/// A line of ropebwt3's `.len.gz`.
fn is_name_and_length(line: &[u8]) -> bool {
    let length = line.splitn(2, |&byte| byte == b'\t').nth(1);
    length.is_some_and(|digits| digits.iter().all(u8::is_ascii_digit))
}

/// Whether the current line ends before any `$`.
fn ends_unmarked(mut text: impl Read) -> bool {
    let mut block = vec![0; 1 << 16];
    let mut searched = 0;
    while searched < LONGEST_LINE {
        let Ok(count @ 1..) = text.read(&mut block) else { return true };
        if let Some(at) = memchr::memchr2(b'\n', b'$', &block[..count]) {
            return block[at] == b'\n';
        }
        searched += count as u64;
    }
    false
}
