//! `stats`: figures about a BWT or a word store, in one pass and little memory.

mod runs;

use std::fmt::Write as _;
use std::io::{Cursor, Read, Write};
use std::path::PathBuf;

use ibb_shared::dna::alphabet::{Collation, Symbol};
use ibb_shared::error::Result;
use ibb_shared::estimate::BuildEstimate;
use ibb_shared::failure;
use ibb_shared::formats::bwt::BwtReader;
use ibb_shared::formats::manifest::Manifest;
use ibb_shared::formats::store::{self, StoreHeader, StoreReader};
use ibb_shared::process::input::Input;
use ibb_shared::process::output::{Content, Output};
use ibb_shared::process::resources::Resources;
use ibb_shared::process::size;
use ibb_shared::settings::spelling;
use serde_json::{Value, json};

#[derive(clap::Args)]
#[command(before_help = "Example: ibb-inspect stats reads.ibb --json")]
pub struct Options {
    /// A BWT or a word store [default: standard input]
    #[arg(value_name = "BWT|STORE")]
    input: Option<PathBuf>,

    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

/// Both forms of the output, written side by side so that they cannot drift apart.
#[derive(Default)]
struct Report {
    text: String,
    json: serde_json::Map<String, Value>,
}

pub fn run(options: &Options, resources: &Resources) -> Result<()> {
    let Input { mut file, name } = Input::open(options.input.as_deref())?;
    let mut start = Vec::new();
    let read = Read::by_ref(&mut file).take(8).read_to_end(&mut start);
    read.map_err(|error| failure!("{name}: cannot read it: {error}"))?;
    let is_store = start == store::KIND.signature;
    let (input, mut report) = (Cursor::new(start).chain(file), Report::default());
    if is_store {
        let reader = StoreReader::new(input, &name)?;
        report.store(reader.header());
        reader.finish(&resources.scratch)?;
    } else {
        report.bwt(BwtReader::new(input, &name, resources)?)?;
    }
    let text = if options.json { format!("{}\n", Value::Object(report.json)) } else { report.text };
    Ok(Output::create(None, Content::Text)?.write_all(text.as_bytes())?)
}

impl Report {
    fn line(&mut self, label: &str, text: &str) {
        let _ = writeln!(self.text, "{:<20}{text}", label.replace('_', " "));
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

    fn store(&mut self, header: &StoreHeader) {
        self.add("format", "words");
        self.sizes(&header.manifest);
        self.add("longest_sequence", header.longest_sequence);
        self.add("words", header.words);
        self.add("longest_word", header.longest_word);
        self.settings(&header.manifest);
        let BuildEstimate { memory, least_memory, scratch, .. } = BuildEstimate::of(header);
        for (key, bytes, meaning) in [
            ("build_memory", memory, "keeps everything in memory"),
            ("build_least_memory", least_memory, "is the smallest --memory"),
            ("build_scratch", scratch, "in --tmp-dir with that"),
        ] {
            self.add_as(key, bytes, &format!("{} {meaning}", size::flag_value(bytes)));
        }
        self.histogram(&header.length_histogram);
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
        self.add("for", ibb_shared::presets::name(&settings));
        self.add("names", settings.has_names);
        self.add("digest", format!("{digest:016x}"));
    }

    /// Bin `b` holds the lengths that need `b` bits.
    fn histogram(&mut self, bins: &[u64]) {
        let largest = bins.iter().copied().max().unwrap_or(0);
        let mut lengths = Vec::new();
        for (bin, &count) in bins.iter().enumerate().filter(|&(_, &count)| count > 0) {
            let (from, to) = ((1u64 << bin) / 2, (1u64 << bin) - 1);
            let bar = "#".repeat((40 * count).div_ceil(largest) as usize);
            let label = if lengths.is_empty() { "lengths" } else { "" };
            self.line(label, &format!("{:<22}{count:>12} {bar}", format!("{from}-{to}")));
            lengths.push(json!({ "from": from, "to": to, "sequences": count }));
        }
        self.json.insert("lengths".to_owned(), lengths.into());
    }
}
