//! `extract`: sequences, or regions of them, back out of a BWT or an aligner's index as FASTA.

mod direct;
mod requests;
mod stored;

use std::ffi::OsString;
use std::io::{self, Read, Write};
use std::path::PathBuf;

use ibb_dna::alphabet::Symbol;
use ibb_runtime::error::Result;
use ibb_runtime::process::output::Content;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::spill::Spool;

use crate::indexed::IndexedBwt;
use crate::layout::Layout;
use crate::names::{Names, write_name};
use crate::records::RecordChoice;
use crate::spelling::Text;
use crate::target::{self, ToolChoice};
use crate::text_output::TextOutput;
use requests::{Request, write_label};

/// A sequence is turned round this many letters at a time.
const TURNED_AT_ONCE: u64 = 1 << 18;

#[derive(clap::Args)]
#[command(before_help = "Example: ibb-inspect extract genome.ibb chr1 chr2:1001-2000 > two.fa")]
pub struct Options {
    /// The BWT, or the prefix or any file of an aligner's index [default: standard input]
    #[arg(value_name = "BWT|PREFIX")]
    bwt: Option<PathBuf>,

    /// Numbers counted from 0, or names if they were kept; add :FROM-TO for a region, counted
    /// from 1 as in samtools faidx [default: all sequences]
    #[arg(value_name = "NUMBER|NAME")]
    wanted: Vec<OsString>,

    /// Print each input record once, without its reverse complement
    #[arg(long, conflicts_with = "wanted")]
    records: bool,

    /// Where to write [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    #[command(flatten)]
    tool: ToolChoice,
}

pub fn run(options: &Options, resources: &Resources) -> Result<()> {
    let mut out = TextOutput::create(options.output.as_deref(), Content::Fasta)?;
    let path = options.bwt.as_deref();
    if let Some(index) = target::first_of(target::indexes_at(path, options.tool.preset)?) {
        stored::write(&*index, &options.wanted, resources, &mut out)?;
        return out.commit();
    }
    let mut bwt = IndexedBwt::load(path, resources)?;
    let names = Names::of(&mut bwt)?;
    if options.wanted.is_empty() {
        let choice =
            if options.records { RecordChoice::of(&bwt, &names)? } else { RecordChoice::All };
        write_all(&bwt, &names, &choice, &mut out)?;
    } else {
        let requests = requests::parse(&options.wanted, &bwt.name, bwt.index.sequences(), &names)?;
        if requests.iter().any(Request::is_region) {
            bwt.warn_of_shifted_positions();
        }
        write_some(&bwt, &requests, &mut out)?;
    }
    out.commit()
}

fn write_all(
    bwt: &IndexedBwt,
    names: &Names,
    choice: &RecordChoice,
    out: &mut impl Write,
) -> Result<()> {
    let layout = Layout::of(&bwt.index, &bwt.spare, |_, _| {})?;
    let spare = layout.spare(&bwt.spare);
    let text = Text::whole(&bwt.index, &layout, &spare, spare.memory / 2)?;
    let mut letters = text.reader()?;
    let mut records = names.records();
    let is_reversed = matches!(choice, RecordChoice::Reversed);
    let mut is_chosen = choice.flags();
    for sequence in 0..bwt.index.sequences() {
        if !is_chosen()? {
            letters.copy_line(&mut io::sink())?;
            continue;
        }
        out.write_all(b">")?;
        if let Some(records) = records.as_mut().filter(|_| is_reversed) {
            records.advance_to(sequence)?;
            write_name(out, records.name())?;
        } else {
            write_label(out, names, &mut records, sequence)?;
        }
        out.write_all(b"\n")?;
        if is_reversed {
            let mut line = Spool::new(&spare.scratch, (spare.memory / 8) as usize);
            letters.copy_line(&mut line)?;
            write_reverse_complement(&line, out)?;
        } else {
            letters.copy_line(out)?;
        }
    }
    Ok(())
}

fn write_reverse_complement(line: &Spool, out: &mut impl Write) -> Result<()> {
    let complement =
        |letter| Symbol::from_letter(letter).map_or(letter, |it| it.complement().letter());
    let mut end = line.len() - 1;
    while end > 0 {
        let mut letters = vec![0; end.min(TURNED_AT_ONCE) as usize];
        end -= letters.len() as u64;
        line.reader_at(end).read_exact(&mut letters)?;
        letters.reverse();
        letters.iter_mut().for_each(|letter| *letter = complement(*letter));
        out.write_all(&letters)?;
    }
    Ok(out.write_all(b"\n")?)
}

fn write_some(bwt: &IndexedBwt, requests: &[Request], out: &mut impl Write) -> Result<()> {
    let header = |request: &Request| [b">", &request.label[..], b"\n"].concat();
    if let Some(sequences) = direct::spell(bwt, requests)? {
        for (request, letters) in requests.iter().zip(sequences) {
            out.write_all(&[header(request), letters].concat())?;
            out.write_all(b"\n")?;
        }
        return Ok(());
    }
    let mut in_order = Vec::from_iter(0..requests.len());
    in_order.sort_by_key(|&at| requests[at].sequence);
    let mut in_order = in_order.into_iter().peekable();
    let mut ranges = vec![0..0; requests.len()];
    let layout = Layout::of(&bwt.index, &bwt.spare, |sequence, range| {
        while let Some(at) = in_order.next_if(|&at| requests[at].sequence == sequence) {
            requests[at].warn_if_past(range.end - range.start);
            let letters = requests[at].letters_within(range.end - range.start);
            ranges[at] = range.start + letters.start..range.start + letters.end;
        }
    })?;
    let text = Text::covering(&bwt.index, &layout, &ranges, &layout.spare(&bwt.spare))?;
    let mut letters = text.reader()?;
    for (request, range) in requests.iter().zip(ranges) {
        out.write_all(&header(request))?;
        letters.copy(range, out)?;
        out.write_all(b"\n")?;
    }
    Ok(())
}
