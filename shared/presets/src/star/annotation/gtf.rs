//! Reads the exons of a GTF or GFF3 file as STAR does, and tells of what STAR loses silently.

use std::collections::HashMap;

use super::lines::{Allowance, BYTE_ORDER_MARK, KnownRecords, Lines, next_word, shown};
use crate::star::options::{NONE, Options};
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::report;
use ibb_runtime::process::size::{counted, grouped};

/// What an exon takes while it is sorted and its introns are found.
const EXON_MEMORY: u64 = 96;
/// What a transcript or gene takes, besides its text.
const NAME_MEMORY: u64 = 160;

#[derive(Clone, Copy)]
pub struct Exon {
    /// Offsets in `Genome`, both included.
    pub start: u64,
    pub end: u64,
    pub transcript: u32,
    pub gene: u32,
}

/// Transcripts and genes are numbered as they first appear.
#[derive(Default)]
pub struct Exons {
    pub exons: Vec<Exon>,
    pub transcripts: HashMap<Box<[u8]>, u32>,
    /// For each transcript: 1 for `+`, 2 for `-`, else 0.
    pub strands: Vec<u8>,
    pub genes: HashMap<Box<[u8]>, u32>,
    /// The lines of `geneInfo.tab`.
    pub gene_lines: Vec<u8>,
}

/// Lines with one kind of trouble: how many, and the first with its remedy.
#[derive(Default)]
struct Trouble(Option<(u64, String)>);

impl Trouble {
    fn add(&mut self, lines: &Lines, detail: impl FnOnce() -> String) {
        let first = || (0, format!("line {}, {}", grouped(lines.number), detail()));
        self.0.get_or_insert_with(first).0 += 1;
    }

    fn describe(&self, what: &str) -> Option<String> {
        let (count, first) = self.0.as_ref()?;
        Some(format!("{what} ({}), first on {first}", counted(*count, "exon")))
    }
}

struct GtfReader<'a> {
    options: &'a Options,
    records: &'a KnownRecords<'a>,
    allowance: &'a mut Allowance,
    kept: Exons,
    /// The transcript and gene of the exon before.
    previous: [Vec<u8>; 2],
    unknown: Trouble,
    beyond: Trouble,
    hidden: Trouble,
    without_transcript: Trouble,
    without_gene: Trouble,
    with_return: Trouble,
}

pub fn read(
    lines: &mut Lines,
    options: &Options,
    records: &KnownRecords<'_>,
    allowance: &mut Allowance,
) -> Result<Exons> {
    let mut reader = GtfReader {
        options,
        records,
        allowance,
        kept: Exons::default(),
        previous: Default::default(),
        unknown: Trouble::default(),
        beyond: Trouble::default(),
        hidden: Trouble::default(),
        without_transcript: Trouble::default(),
        without_gene: Trouble::default(),
        with_return: Trouble::default(),
    };
    while lines.advance()? {
        reader.take_line(lines)?;
    }
    reader.finish(&lines.name)
}

impl GtfReader<'_> {
    fn take_line(&mut self, lines: &Lines) -> Result<()> {
        let options = self.options;
        let mut rest = &lines.line[..];
        let [name, _, feature] = [(); 3].map(|()| next_word(&mut rest));
        if name.strip_prefix(BYTE_ORDER_MARK).unwrap_or(name).starts_with(b"#") {
            return Ok(());
        }
        if feature != options.feature {
            let column = lines.line.split(|&byte| byte == b'\t').nth(2);
            if column.is_some_and(|column| column.trim_ascii() == options.feature) {
                self.hidden.add(lines, || "so write one word in each, such as '.'".to_owned());
            }
            return Ok(());
        }
        let [first, last, _, strand, frame] = [(); 5].map(|()| next_word(&mut rest));
        let fault = if lines.is_cut {
            Some("the line is longer than 1 MiB; see whether the file has lost its line ends")
        } else if name.starts_with(BYTE_ORDER_MARK) {
            Some("a byte-order mark would hide this exon from STAR; save the file without one")
        } else if frame.is_empty() {
            Some("the exon has fewer than 8 columns; mend the line, or fetch the file again")
        } else {
            None
        };
        fault.map_or(Ok(()), |cause| Err(lines.fault(cause)))?;
        let [first, last] = lines.positions([first, last])?;
        let strand = match strand {
            b"+" => 1,
            b"-" => 2,
            [_] => 0,
            _ => {
                return Err(
                    lines.fault(&format!("'{}' is no strand; write +, - or .", shown(strand)))
                );
            }
        };
        let attributes = Attributes(rest);
        let transcript = attributes.value(&options.transcript_key);
        let gene = attributes.value(&options.gene_key);
        if !self.has_room(transcript, gene, rest.len()) {
            return Ok(());
        }

        let has_prefix = options.record_prefix != NONE;
        let prefixed = has_prefix.then(|| [&options.record_prefix, name].concat());
        let name = prefixed.as_deref().unwrap_or(name);
        let Some(&number) = self.records.numbers.get(name) else {
            let remedy = || self.records.remedy(name, !has_prefix);
            self.unknown.add(lines, || format!("with '{}'; {}", shown(name), remedy()));
            return Ok(());
        };
        let record = self.records.layout.records[number];
        if last > record.length {
            self.beyond.add(lines, || {
                format!(
                    "where one ends at {} and '{}' at {}; see that both files are of one assembly",
                    grouped(last),
                    shown(name),
                    grouped(record.length)
                )
            });
            return Ok(());
        }

        self.note_troubles(lines, attributes, transcript, gene);
        let invented;
        let transcript = match transcript {
            Some(transcript) => transcript,
            None => {
                let place = format!("_{first}_{last}_{}", self.kept.exons.len());
                invented = [b"tr_", name, place.as_bytes()].concat();
                &invented
            }
        };
        let exon = Exon {
            start: record.start + first - 1,
            end: record.start + last - 1,
            transcript: self.transcript_number(transcript, strand),
            gene: self.gene_number(gene.unwrap_or(b"MissingGeneID"), attributes),
        };
        self.kept.exons.push(exon);
        Ok(())
    }

    /// Any name that differs from that of the exon before counts as new, so the total does not
    /// depend on what was kept.
    fn has_room(&mut self, transcript: Option<&[u8]>, gene: Option<&[u8]>, text: usize) -> bool {
        let mut bytes = EXON_MEMORY + if transcript.is_none() { 2 * NAME_MEMORY } else { 0 };
        // A gene's name and type come from the text, and its identifier may stand for its name.
        let sizes = [transcript.map_or(0, <[u8]>::len), 2 * gene.map_or(0, <[u8]>::len) + text];
        for ((name, previous), size) in [transcript, gene].iter().zip(&mut self.previous).zip(sizes)
        {
            if let Some(name) = name.filter(|name| name != previous) {
                name.clone_into(previous);
                bytes += NAME_MEMORY + size as u64;
            }
        }
        self.allowance.take(bytes)
    }

    fn note_troubles(
        &mut self,
        lines: &Lines,
        attributes: Attributes<'_>,
        transcript: Option<&[u8]>,
        gene: Option<&[u8]>,
    ) {
        if transcript.is_none() {
            self.without_transcript.add(lines, || match attributes.value(b"Parent") {
                Some(_) => "so for GFF3 add --set sjdbGTFtagExonParentTranscript=Parent".to_owned(),
                None => "so name the key with --set sjdbGTFtagExonParentTranscript=KEY".to_owned(),
            });
        }
        if gene.is_none() {
            let remedy = "so to count reads by gene, add --set sjdbGTFtagExonParentGene=KEY";
            self.without_gene.add(lines, || remedy.to_owned());
        }
        if [transcript, gene].iter().flatten().any(|name| name.ends_with(b"\r")) {
            self.with_return.add(lines, || "so remove those with tr -d '\\r'".to_owned());
        }
    }

    fn transcript_number(&mut self, name: &[u8], strand: u8) -> u32 {
        let Exons { transcripts, strands, .. } = &mut self.kept;
        transcripts.get(name).copied().unwrap_or_else(|| {
            transcripts.insert(name.into(), strands.len() as u32);
            strands.push(strand);
            strands.len() as u32 - 1
        })
    }

    fn gene_number(&mut self, gene: &[u8], attributes: Attributes<'_>) -> u32 {
        let Exons { genes, gene_lines, .. } = &mut self.kept;
        genes.get(gene).copied().unwrap_or_else(|| {
            let last_found =
                |keys: &[Vec<u8>]| keys.iter().rev().find_map(|key| attributes.value(key));
            let name = last_found(&self.options.name_keys).unwrap_or(gene);
            let kind = last_found(&self.options.type_keys).unwrap_or(b"MissingGeneType");
            gene_lines.extend([gene, b"\t", name, b"\t", kind, b"\n"].concat());
            genes.insert(gene.into(), genes.len() as u32);
            genes.len() as u32 - 1
        })
    }

    fn finish(self, file: &str) -> Result<Exons> {
        if !self.allowance.suffices() {
            return Ok(self.kept);
        }
        let [feature, transcript_key, gene_key] =
            [&self.options.feature, &self.options.transcript_key, &self.options.gene_key]
                .map(|word| shown(word));
        let troubles = [
            self.unknown.describe("exons on records that the FASTA lacks are left out"),
            self.beyond.describe("exons that end beyond their record are left out"),
            self.hidden.describe(
                "exons are left out if the record or source column is empty or has a blank",
            ),
            self.without_transcript.describe(&format!(
                "exons without '{transcript_key}' are each a transcript, and give no junction"
            )),
            self.without_gene
                .describe(&format!("exons without '{gene_key}' all belong to MissingGeneID")),
            self.with_return
                .describe("a carriage return (CR) ends up in the name of a transcript or gene"),
        ];
        let mut troubles = troubles.into_iter().flatten();
        if self.kept.exons.is_empty() {
            return Err(match troubles.next() {
                Some(trouble) => failure!("{file}: no exon remains: {trouble}"),
                None => failure!(
                    "{file}: no line has '{feature}' in its third column; give GTF or GFF3 with \
                     tabs between the columns, or another feature, as in --set sjdbGTFfeatureExon=CDS"
                ),
            });
        }
        troubles.for_each(|trouble| report::warning(&format!("{file}: as with STAR, {trouble}")));
        Ok(self.kept)
    }
}

/// The ninth column. STAR cuts it into tokens with no regard for quotes, which serves GTF and GFF3
/// alike.
#[derive(Clone, Copy)]
struct Attributes<'a>(&'a [u8]);

impl<'a> Attributes<'a> {
    /// The token after the first one that equals `key`.
    fn value(self, key: &[u8]) -> Option<&'a [u8]> {
        let tokens = self.0.split(|byte| matches!(byte, b' ' | b'\t' | b';' | b'=' | b'"'));
        tokens.filter(|token| !token.is_empty()).skip_while(|&token| token != key).nth(1)
    }
}
