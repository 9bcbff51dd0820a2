//! `extract`: sequences back out of a BWT, as FASTA.

mod text;

use std::collections::HashMap;
use std::ffi::OsString;
use std::io::{BufWriter, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use ibb_shared::dna::alphabet::Symbol;
use ibb_shared::error::Result;
use ibb_shared::failure;
use ibb_shared::process::escape;
use ibb_shared::process::output::{Content, Output, refuse_overwrite};
use ibb_shared::process::resources::Resources;
use ibb_shared::process::size::counted;

use crate::indexed::IndexedBwt;
use crate::names::{Lines, Names, write_name};
use text::Text;

/// Follows the name of a sequence that is the reverse complement of the input.
const REVERSED: &[u8] = b"/rc";

#[derive(clap::Args)]
#[command(before_help = "Example: ibb-inspect extract genome.ibb chr1 chr2 > two.fa")]
pub struct Options {
    /// The BWT [default: standard input]
    bwt: Option<PathBuf>,

    /// Numbers counted from 0, or names if they were kept [default: all sequences]
    #[arg(value_name = "NUMBER|NAME")]
    wanted: Vec<OsString>,

    /// Where to write [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub fn run(options: &Options, resources: &Resources) -> Result<()> {
    refuse_overwrite(options.output.as_deref(), options.bwt.as_slice())?;
    let mut output = Output::create(options.output.as_deref(), Content::Text)?;
    let mut bwt = IndexedBwt::load(options.bwt.as_deref(), resources)?;
    let names = Names::of(&mut bwt)?;
    let mut out = BufWriter::with_capacity(1 << 18, &mut output);
    if options.wanted.is_empty() {
        write_all(&bwt, &names, &mut out)?;
    } else {
        write_some(&bwt, &names, &look_up(&options.wanted, &bwt, &names)?, &mut out)?;
    }
    out.flush()?;
    drop(out);
    output.commit()
}

fn write_all(bwt: &IndexedBwt, names: &Names, out: &mut impl Write) -> Result<()> {
    let text = Text::spell(bwt, |_, _| true)?;
    let (mut letters, mut lines) = (text.reader()?, names.lines());
    for sequence in 0..bwt.index.sequences() {
        write_header(out, names, &mut lines, sequence)?;
        letters.copy_line(out)?;
    }
    Ok(())
}

fn write_some(bwt: &IndexedBwt, names: &Names, wanted: &[u64], out: &mut impl Write) -> Result<()> {
    let mut distinct = wanted.to_vec();
    distinct.sort_unstable();
    distinct.dedup();
    let (mut headers, mut lines) = (vec![Vec::new(); distinct.len()], names.lines());
    for (header, &sequence) in headers.iter_mut().zip(&distinct) {
        write_header(header, names, &mut lines, sequence)?;
    }
    let places = wanted.iter().map(|sequence| distinct.partition_point(|other| other < sequence));
    if let Some(sequences) = walk_each(bwt, &distinct)? {
        for place in places {
            out.write_all(&headers[place])?;
            out.write_all(&sequences[place])?;
        }
        return Ok(());
    }
    let mut starts = Vec::new();
    let text = Text::spell(bwt, |sequence, start| {
        let is_wanted = distinct.get(starts.len()) == Some(&sequence);
        starts.extend(is_wanted.then_some(start));
        is_wanted
    })?;
    let mut letters = text.reader()?;
    for place in places {
        out.write_all(&headers[place])?;
        letters.seek(starts[place]);
        letters.copy_line(out)?;
    }
    Ok(())
}

/// The lines of the sequences by one walk each; `None` if walking the whole BWT is cheaper.
fn walk_each(bwt: &IndexedBwt, sequences: &[u64]) -> Result<Option<Vec<Vec<u8>>>> {
    let IndexedBwt { index, spare, .. } = bwt;
    // How much slower a step is alone than among many.
    let slowdown = if index.pages().resident().is_some() { 8 } else { 64 } * spare.threads as u64;
    let mut steps_left = (index.rows() / slowdown).max(1 << 12).min(spare.memory / 4);
    if bwt.mean_length().saturating_mul(sequences.len() as u64) > steps_left {
        return Ok(None);
    }
    let (mut pages, mut lines) = (index.pages().reader()?, Vec::new());
    for &sequence in sequences {
        let (mut row, mut line) = (sequence, vec![b'\n']);
        loop {
            let Some(fewer) = steps_left.checked_sub(1) else { return Ok(None) };
            steps_left = fewer;
            let (letter, next) = index.lf(pages.at(row)?, row);
            if letter == Symbol::Marker {
                break;
            }
            line.push(letter.letter());
            row = next;
        }
        line.reverse();
        lines.push(line);
    }
    Ok(Some(lines))
}

fn write_header(
    out: &mut impl Write,
    names: &Names,
    lines: &mut Option<Lines<'_>>,
    sequence: u64,
) -> Result<()> {
    let Some(lines) = lines else { return Ok(writeln!(out, ">{sequence}")?) };
    let (input, is_reversed) = names.origin(sequence);
    lines.advance_to(input)?;
    out.write_all(b">")?;
    write_name(out, lines.name())?;
    out.write_all(if is_reversed { REVERSED } else { b"" })?;
    Ok(out.write_all(b"\n")?)
}

/// A name goes before a number, as chromosomes are often called 1, 2 and so on.
fn look_up(wanted: &[OsString], bwt: &IndexedBwt, names: &Names) -> Result<Vec<u64>> {
    let wanted = wanted.iter().map(|word| word.as_bytes());
    let keys = wanted.clone().flat_map(|word| [Some(word), word.strip_suffix(REVERSED)]).flatten();
    let mut bearers: HashMap<&[u8], Vec<u64>> = keys.map(|key| (key, Vec::new())).collect();
    if let Some(mut lines) = names.lines() {
        let mut input = 0;
        while lines.advance()? {
            if let Some(inputs) = bearers.get_mut(lines.name()) {
                inputs.push(input);
            }
            input += 1;
        }
    }
    let (mut sequences, count) = (Vec::new(), bwt.index.sequences());
    for word in wanted {
        let before = sequences.len();
        sequences.extend(bearers[word].iter().map(|&input| names.first_strand(input)));
        if let Some(name) = word.strip_suffix(REVERSED) {
            sequences.extend(bearers[name].iter().filter_map(|&input| names.reverse_strand(input)));
        }
        if sequences.len() > before {
            continue;
        }
        let number = str::from_utf8(word).ok().and_then(|word| word.parse::<u64>().ok());
        sequences.push(number.filter(|&number| number < count).ok_or_else(|| {
            let (word, count) = (escape::bytes(word), counted(count, "sequence"));
            let or_names = if names.are_kept() { "or give a name" } else { "and keeps no names" };
            failure!(
                "{}: no sequence '{word}'; it has {count}, numbered from 0, {or_names}",
                bwt.name
            )
        })?);
    }
    Ok(sequences)
}
