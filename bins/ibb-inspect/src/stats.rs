//! `stats`: figures about a BWT, a word store or an aligner's index. It reads all of the first two,
//! in little memory, and so also shows whether the file is whole.

mod runs;
mod sequences;

use std::fmt::Write as _;
use std::io::{Cursor, Read, Write};
use std::path::PathBuf;

use ibb_dna::alphabet::{Collation, Symbol};
use ibb_formats::bwt::BwtReader;
use ibb_formats::manifest::Manifest;
use ibb_formats::store::{self, StoreHeader, StoreReader};
use ibb_presets::memory_plan::BuildEstimate;
use ibb_presets::stored::StoredIndex;
use ibb_runtime::error::Result;
use ibb_runtime::process::input::Input;

use ibb_dna::settings::spelling;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::size;
use serde_json::{Value, json};

use crate::target::{self, ToolChoice};
use crate::text_output::TextOutput;

#[derive(clap::Args)]
#[command(before_help = "Example: ibb-inspect stats reads.ibb --json")]
pub struct Options {
    /// A BWT, a word store, or the prefix or any file of an aligner's index [default: standard input]
    #[arg(value_name = "BWT|STORE|PREFIX")]
    input: Option<PathBuf>,

    /// Print JSON: an object on a line for each index, or each sequence
    #[arg(long)]
    json: bool,

    /// List each record's name, a TAB and its length, and nothing else
    #[arg(long)]
    sequences: bool,

    #[command(flatten)]
    tool: ToolChoice,
}

/// Both forms of the output, written side by side so that they cannot drift apart.
#[derive(Default)]
struct Report {
    text: String,
    json: serde_json::Map<String, Value>,
}

pub fn run(options: &Options, resources: &Resources) -> Result<()> {
    let mut out = TextOutput::standard()?;
    let path = options.input.as_deref();
    let indexes = target::indexes_at(path, options.tool.preset)?;
    if options.sequences {
        sequences::list(target::first_of(indexes), path, options.json, resources, &mut out)?;
        return out.commit();
    }
    let reports = match indexes.is_empty() {
        true => vec![Report::of_file(target::open_own(path)?, resources)?],
        false => indexes
            .iter()
            .map(|index| Report::of_index(&**index, resources))
            .collect::<Result<_>>()?,
    };
    let text = |report: Report| match options.json {
        true => format!("{}\n", Value::Object(report.json)),
        false => report.text,
    };
    let texts: Vec<_> = reports.into_iter().map(text).collect();
    out.write_all(texts.join(if options.json { "" } else { "\n" }).as_bytes())?;
    out.commit()
}

impl Report {
    fn of_file(input: Input, resources: &Resources) -> Result<Self> {
        let start = input.read_start()?;
        let Input { file, name } = input;
        let is_store = start == store::KIND.signature;
        let input = Cursor::new(start).chain(file);
        let mut report = Self::default();
        if is_store {
            let mut next = Some(StoreReader::new(input, &name)?);
            let mut texts = Vec::new();
            while let Some(reader) = next {
                texts.push(reader.header().clone());
                next = reader.finish(&resources.scratch)?.next;
            }
            report.store(&texts);
        } else {
            report.bwt(BwtReader::new(input, &name, resources)?)?;
        }
        Ok(report)
    }

    fn of_index(index: &dyn StoredIndex, resources: &Resources) -> Result<Self> {
        let records = index.contents(resources)?.records;
        let mut report = Self::default();
        report.add("format", "index");
        report.add("for", index.tool());
        report.add("path", index.name());
        report.add("sequences", records.count());
        report.add("bases", records.bases());
        index.describe()?.into_iter().for_each(|(key, value)| report.add(key, value));
        Ok(report)
    }

    fn line(&mut self, label: &str, text: &str) {
        let _ = writeln!(self.text, "{:<19} {text}", label.replace('_', " "));
    }

    fn add_as(&mut self, key: &str, value: impl Into<Value>, text: &str) {
        self.line(key, text);
        self.json.insert(key.to_owned(), value.into());
    }

    fn add(&mut self, key: &str, value: impl Into<Value>) {
        let value = value.into();
        let text = match &value {
            Value::String(text) => text.clone(),
            Value::Null => "none".to_owned(),
            Value::Bool(is_so) => if *is_so { "yes" } else { "no" }.to_owned(),
            other => other.to_string(),
        };
        self.add_as(key, value, &text);
    }

    fn bwt(&mut self, mut reader: BwtReader) -> Result<()> {
        let (counts, runs) = runs::count(&mut reader)?;
        let mut manifest = Manifest { counts, ..reader.manifest().copied().unwrap_or_default() };
        manifest.settings.collation = reader.collation();
        self.add("format", spelling(&reader.format()));
        self.sizes(&manifest);
        self.add("runs", runs);
        let mean = manifest.rows() as f64 / runs.max(1) as f64;
        self.add_as("mean_run_length", mean, &format!("{mean:.3}"));
        self.settings(&manifest);
        Ok(())
    }

    /// Some indexes need several BWTs, and their store has a text for each.
    fn store(&mut self, texts: &[StoreHeader]) {
        let header = &texts[0];
        self.add("format", "words");
        self.sizes(&header.manifest);
        self.add("longest_sequence", header.longest_sequence);
        self.add("words", header.words);
        self.add("longest_word", header.longest_word);
        self.add("reduced_symbols", header.reduced().rows());
        self.add("input_sequences", header.input[0]);
        self.add("input_bases", header.input[1]);
        self.texts(texts);
        self.settings(&header.manifest);
        // The texts are built one after another.
        let estimates: Vec<_> = texts.iter().map(BuildEstimate::of).collect();
        let most =
            |figure: fn(&BuildEstimate) -> u64| estimates.iter().map(figure).max().unwrap_or(0);
        for (key, bytes, meaning) in [
            ("build_memory", most(|text| text.memory), "keeps everything in memory"),
            ("build_least_memory", most(|text| text.least_memory), "is the smallest --memory"),
            ("build_scratch", most(|text| text.scratch), "in --tmp-dir with that"),
        ] {
            self.add_as(key, bytes, &format!("{} {meaning}", size::flag_value(bytes)));
        }
        self.histogram(&header.length_histogram);
    }

    fn texts(&mut self, texts: &[StoreHeader]) {
        let mut list = Vec::new();
        for (number, text) in (1..).zip(texts) {
            let symbols = text.manifest.rows();
            let reduced = text.reduced().rows();
            let words = text.words;
            if texts.len() > 1 {
                let label = format!("text {number} of {}", texts.len());
                self.line(
                    &label,
                    &format!("{symbols} symbols, reduced to {reduced} in {words} words"),
                );
            }
            list.push(json!({ "symbols": symbols, "reduced_symbols": reduced, "words": words }));
        }
        self.json.insert("texts".to_owned(), list.into());
    }

    fn sizes(&mut self, manifest: &Manifest) {
        self.add("symbols", manifest.rows());
        self.add("sequences", manifest.sequences());
        self.add("bases", manifest.bases());
        let counts = Symbol::ALL
            .map(|symbol| (char::from(symbol.letter()).to_string(), manifest.count(symbol)));
        for (letter, count) in &counts {
            self.line(&format!("count of {letter}"), &count.to_string());
        }
        self.json.insert("counts".to_owned(), counts.into_iter().collect());
    }

    fn settings(&mut self, manifest: &Manifest) {
        let settings = manifest.settings;
        self.add(
            "alphabet",
            if settings.collation == Collation::NLast { "$ACGTN" } else { "$ACGNT" },
        );
        let Some(digest) = manifest.digest else { return };
        self.add("strands", spelling(&settings.strands));
        self.add("order", spelling(&settings.order));
        self.add("ambiguous", spelling(&settings.ambiguous));
        self.add("for", ibb_presets::name(&settings));
        self.add("names", settings.has_names);
        self.add("digest", format!("{digest:016x}"));
    }

    /// Bin `b` holds the lengths that need `b` bits.
    fn histogram(&mut self, bins: &[u64]) {
        let largest = bins.iter().copied().max().unwrap_or(0);
        let mut lengths = Vec::new();
        for (bin, &count) in bins.iter().enumerate().filter(|&(_, &count)| count > 0) {
            let from = (1u64 << bin) / 2;
            let to = (1u64 << bin) - 1;
            let bar = "#".repeat((40 * count).div_ceil(largest) as usize);
            let label = if lengths.is_empty() { "lengths" } else { "" };
            self.line(label, &format!("{:<22}{count:>12} {bar}", format!("{from}-{to}")));
            lengths.push(json!({ "from": from, "to": to, "sequences": count }));
        }
        self.json.insert("lengths".to_owned(), lengths.into());
    }
}
