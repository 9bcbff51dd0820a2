//! What the readers of GTF and of lists of junctions share: lines, words, positions and memory.

use std::collections::HashMap;
use std::io::BufRead;
use std::path::Path;

use crate::star::layout::Layout;
use ibb_runtime::error::{Error, Result};
use ibb_runtime::failure;
use ibb_runtime::process::escape;
use ibb_runtime::process::input::Input;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::size::{MIB, grouped};

/// The rest of a longer line is skipped. GFF3 may end with whole chromosomes on a line each.
const LONGEST_LINE: usize = 1 << 20;
/// A message shows this much of a word.
const SHOWN_BYTES: usize = 60;
pub const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

/// Counts the memory of the tables. Once that is too much, the readers only count, so that the
/// refusal can name a budget that will do.
pub struct Allowance {
    budget: u64,
    needed: u64,
}

impl Allowance {
    pub fn new(resources: &Resources) -> Self {
        Self { budget: resources.memory, needed: 0 }
    }

    /// The tables leave half the budget to a decompressor, and room for the program.
    fn least_budget(&self) -> u64 {
        2 * (self.needed + 12 * MIB)
    }

    /// Whether the caller may keep that many bytes more.
    pub fn take(&mut self, bytes: u64) -> bool {
        self.needed += bytes;
        self.suffices()
    }

    pub fn suffices(&self) -> bool {
        self.least_budget() <= self.budget
    }

    pub fn check(&self, resources: &Resources) -> Result<()> {
        resources.require(self.least_budget())
    }
}

/// The records that an annotation may name.
pub struct KnownRecords<'a> {
    pub layout: &'a Layout,
    pub numbers: HashMap<&'a [u8], usize>,
}

impl KnownRecords<'_> {
    /// What to do about a name that no record has. `can_prefix` if `sjdbGTFchrPrefix` would apply.
    pub fn remedy(&self, name: &[u8], can_prefix: bool) -> String {
        let prefixed = [b"chr", name].concat();
        let has = |name: &&[u8]| self.numbers.contains_key(name);
        if can_prefix && has(&&prefixed[..]) {
            return format!(
                "the FASTA has '{}', so add --set sjdbGTFchrPrefix=chr",
                shown(&prefixed)
            );
        }
        match [Some(&prefixed[..]), name.strip_prefix(b"chr")].into_iter().flatten().find(has) {
            Some(other) => format!("the FASTA has '{}', so give both the same names", shown(other)),
            None => format!(
                "see that it belongs to this FASTA, whose first record is '{}'",
                shown(self.layout.name(0))
            ),
        }
    }
}

pub struct Lines {
    text: Box<dyn BufRead>,
    pub name: String,
    pub number: u64,
    /// Without its line feed.
    pub line: Vec<u8>,
    pub is_cut: bool,
}

impl Lines {
    pub fn open(path: &Path) -> Result<Self> {
        let Input { file, name } = Input::open(Some(path))?;
        let text = ibb_reader::decode(file).map_err(|cause| failure!("{name}: {cause}"))?;
        Ok(Self { text: Box::new(text), name, number: 0, line: Vec::new(), is_cut: false })
    }

    /// Reads the next line; `false` at the end.
    pub fn advance(&mut self) -> Result<bool> {
        self.line.clear();
        self.is_cut = false;
        self.number += 1;
        let mut has_bytes = false;
        loop {
            let text = self.text.fill_buf();
            let text = text.map_err(|error| failure!("{}: {error}", self.name))?;
            let end = memchr::memchr(b'\n', text);
            let part = &text[..end.unwrap_or(text.len())];
            let kept = part.len().min(LONGEST_LINE - self.line.len());
            self.line.extend_from_slice(&part[..kept]);
            self.is_cut |= kept < part.len();
            let used = end.map_or(text.len(), |end| end + 1);
            self.text.consume(used);
            has_bytes |= used > 0;
            if end.is_some() || used == 0 {
                break;
            }
        }
        match memchr::memchr2(b'\r', 0, self.line.trim_ascii_end()).map(|at| self.line[at]) {
            Some(0) => Err(self.fault(
                "NUL bytes, which text never holds; the file is damaged or is no annotation",
            )),
            Some(_) => Err(self.fault(
                "a carriage return (CR) inside the line, which STAR does not take for a line end; \
                 convert the file with tr '\\r' '\\n'",
            )),
            None => Ok(has_bytes),
        }
    }

    pub fn fault(&self, cause: &str) -> Error {
        failure!("{}: line {}: {cause}", self.name, grouped(self.number))
    }

    /// The first and last position of an exon or intron.
    pub fn positions(&self, words: [&[u8]; 2]) -> Result<[u64; 2]> {
        let [first, last] = words.map(|word| match number(word) {
            Some(0) => Err(self.fault(
                "a position is 0, but they count from 1; add 1 to starts that come from BED",
            )),
            Some(position) => Ok(position),
            None => Err(self.fault(&format!(
                "'{}' is no position; write a whole number, and see that no column is missing",
                shown(word)
            ))),
        });
        match [first?, last?] {
            [first, last] if first > last => Err(self.fault(&format!(
                "the start {first} lies after the end {last}; give the lower position first, on \
                 either strand"
            ))),
            positions => Ok(positions),
        }
    }
}

/// Digits alone, and few enough for sums of such numbers not to overflow.
pub fn number(word: &[u8]) -> Option<u64> {
    let is_number = (1..=18).contains(&word.len()) && word.iter().all(u8::is_ascii_digit);
    is_number.then(|| word.iter().fold(0, |sum, digit| 10 * sum + u64::from(digit - b'0')))
}

/// Takes the next word off `text`. STAR parts words at any white space, not only at tabs.
#[inline]
pub fn next_word<'a>(text: &mut &'a [u8]) -> &'a [u8] {
    let is_blank = |byte: &u8| matches!(byte, b' ' | b'\t'..=b'\r');
    let rest = &text[text.iter().take_while(|byte| is_blank(byte)).count()..];
    let word;
    (word, *text) = rest.split_at(rest.iter().position(is_blank).unwrap_or(rest.len()));
    word
}

pub fn shown(word: &[u8]) -> String {
    let more = if word.len() > SHOWN_BYTES { "..." } else { "" };
    escape::bytes(&word[..word.len().min(SHOWN_BYTES)]) + more
}
