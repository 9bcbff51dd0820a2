//! `extract`: sequences, or regions of them, back out of a BWT as FASTA.

mod direct;
mod requests;

use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;

use ibb_runtime::error::Result;
use ibb_runtime::process::output::Content;
use ibb_runtime::process::resources::Resources;

use crate::indexed::IndexedBwt;
use crate::layout::Layout;
use crate::names::Names;
use crate::spelling::Text;
use crate::text_output::TextOutput;
use requests::{Request, write_label};

#[derive(clap::Args)]
#[command(before_help = "Example: ibb-inspect extract genome.ibb chr1 chr2:1001-2000 > two.fa")]
pub struct Options {
    /// The BWT [default: standard input]
    bwt: Option<PathBuf>,

    /// Numbers counted from 0, or names if they were kept; add :FROM-TO for a region, counted
    /// from 1 as in samtools faidx [default: all sequences]
    #[arg(value_name = "NUMBER|NAME")]
    wanted: Vec<OsString>,

    /// Where to write [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub fn run(options: &Options, resources: &Resources) -> Result<()> {
    let mut out = TextOutput::create(options.output.as_deref(), Content::Fasta)?;
    let mut bwt = IndexedBwt::load(options.bwt.as_deref(), resources)?;
    let names = Names::of(&mut bwt)?;
    if options.wanted.is_empty() {
        write_all(&bwt, &names, &mut out)?;
    } else {
        write_some(&bwt, &requests::parse(&options.wanted, &bwt, &names)?, &mut out)?;
    }
    out.commit()
}

fn write_all(bwt: &IndexedBwt, names: &Names, out: &mut impl Write) -> Result<()> {
    let layout = Layout::of(&bwt.index, &bwt.spare, |_, _| {})?;
    let spare = layout.spare(&bwt.spare);
    let text = Text::whole(&bwt.index, &layout, &spare, spare.memory / 2)?;
    let (mut letters, mut records) = (text.reader()?, names.records());
    for sequence in 0..bwt.index.sequences() {
        out.write_all(b">")?;
        write_label(out, names, &mut records, sequence)?;
        out.write_all(b"\n")?;
        letters.copy_line(out)?;
    }
    Ok(())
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
    let (mut in_order, mut ranges) = (in_order.into_iter().peekable(), vec![0..0; requests.len()]);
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
